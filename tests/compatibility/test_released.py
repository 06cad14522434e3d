"""The two promises: released names stay valid, and released results open, verify and rerun.

Each folder of `RELEASES` was written by that commit through `record.py`, and is never edited.
"""

import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ttepe
from tests.cli.invoke import invoke, ok
from tests.compatibility import interface
from ttepe.audit import corrections, manifest
from ttepe.audit.compare import changes
from ttepe.runs import launch
from ttepe.runs.config import RunConfig

HERE = Path(__file__).parent
RELEASES = {"6d7bfd6": HERE / "released", "172e1c9": HERE / "released-172e1c9"}
RUNS = {
    commit: json.loads((folder / "results/manifest.json").read_text())
    for commit, folder in RELEASES.items()
}


def edit_manifest(folder, change):
    record = json.loads((folder / "manifest.json").read_text())
    change(record)
    (folder / "manifest.json").write_text(json.dumps(record))


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def stored(tmp_path, release):
    """A copy whose jobs' manifests do not ask for the figures and pages, which are not stored."""
    copy = shutil.copytree(RELEASES[release], tmp_path / "released")
    for part in RUNS[release]["parts"]:
        folder = copy / "results" / part
        edit_manifest(
            folder,
            lambda m, folder=folder: m.update(
                outputs={n: sha for n, sha in m["outputs"].items() if (folder / n).exists()}
            ),
        )
    return copy


def test_every_flag_key_rule_and_python_name_is_still_there(release):
    released = json.loads((RELEASES[release] / "interface.json").read_text())
    today = interface.describe()
    sources = "".join(path.read_text("utf-8") for path in Path(ttepe.__path__[0]).rglob("*.py"))
    today["names"]["warnings"] = [c for c in released["names"]["warnings"] if f'"{c}"' in sources]
    gone = {
        owner: missing
        for kind, lists in released.items()
        for owner, names in lists.items()
        if (missing := sorted(set(names) - set(today[kind].get(owner, ()))))
    }
    assert not gone


def test_an_old_import_path_gives_the_same_object():
    from ttepe.tables.checked import Diagnoses

    from ttepe.birth import result

    assert result.fit is ttepe.fit
    assert isinstance(ttepe.read_diagnoses(ttepe.simulate(1)), Diagnoses)
    with pytest.raises(ModuleNotFoundError):
        import ttepe.birth.never_released as _  # noqa: F401


def test_a_released_config_means_what_it_meant(stored, release):
    now = launch.configure(stored / "config.yaml", [])
    then = RunConfig.parse(RUNS[release]["config"])
    for (_, part, job), (_, old_part, old) in zip(now.jobs(), then.jobs(), strict=True):
        assert part == old_part
        settings = (manifest.flatten(each.model_dump(exclude={"tables"})) for each in (job, old))
        # Releases recorded an exit rate that was not given as 0, and their results keep that.
        assert {(k.rpartition(".")[2], *v) for k, v in changes(*settings).items()} <= {
            ("exit_rate", None, 0)
        }


def test_a_released_run_verifies_but_for_the_files_that_are_not_stored(release):
    outputs = RUNS[release]["outputs"]
    left_out = [name for name in outputs if name.endswith((".png", ".svg", ".html"))]
    said = invoke("verify", RELEASES[release] / "results").stdout
    assert said.splitlines() == [f"missing: {name}" for name in left_out]


@pytest.mark.parametrize(
    ("release", "part"), [(commit, part) for commit, run in RUNS.items() for part in run["parts"]]
)
def test_a_rerun_has_every_released_file_column_warning_and_number(stored, part):
    """If a released number was wrong, list its correction in ttepe/audit/corrections.toml."""
    ok(invoke("verify", stored / "results" / part, "--rerun", "--cores", 1))


def tamper(folder, name, row, shift):
    """Move one estimate, and mend its hash."""
    table = pd.read_csv(folder / name, dtype=str, keep_default_na=False)
    table.loc[row, "estimate"] = repr(float(table.loc[row, "estimate"]) + shift(table.loc[row]))
    table.to_csv(folder / name, index=False)
    sha256 = hashlib.sha256((folder / name).read_bytes()).hexdigest()
    edit_manifest(folder, lambda m: m["outputs"].update({name: sha256}))


@pytest.mark.parametrize(
    ("release", "part", "name"),
    [
        ("6d7bfd6", "analyses/resampled", "estimates.csv"),
        ("6d7bfd6", "incidence/survey", "incidence.csv"),
        ("172e1c9", "registry/cases", "cox.csv"),
        ("172e1c9", "analyses/caseloads", "flexible.csv"),  # a value that a correction changes
    ],
)
def test_an_estimate_edited_by_a_tenth_of_its_se_fails(stored, part, name):
    def tenth(row):
        return float(row["se"]) / 10 if "se" in row else (float(row.upper) - float(row.lower)) / 40

    tamper(stored / "results" / part, name, 0, tenth)
    done = invoke("verify", stored / "results" / part, "--rerun", "--cores", 1)
    assert done.returncode == 1 and f"{name}: 1 of" in done.stdout.partition("No correction")[2]


def test_between_versions_rounding_passes_and_the_precision_is_stated(stored):
    folder = stored / "results/incidence/survey"
    tamper(folder, "incidence.csv", 0, lambda row: 1e-6 * float(row["estimate"]))
    said = ok(invoke("verify", folder, "--rerun")).stdout
    assert "Rounding: " in said and "agree (between versions, to 0.01 of an estimate's SE" in said
    assert invoke("verify", folder, "--rerun", "--tolerance", 1e-8).returncode == 1
    edit_manifest(folder, lambda m: m["software"].update(version=ttepe.__version__))
    assert invoke("verify", folder, "--rerun").returncode == 1, "one version is held strictly"


@pytest.mark.parametrize("release", ["172e1c9"])
def test_compare_names_the_correction_whichever_result_comes_first(stored):
    words = [stored / "caseloads.csv", "--synthetic", "--no-figures", "--out", stored / "today"]
    ok(invoke("analyse", *words))
    pair = stored / "results/analyses/caseloads", stored / "today"
    for first, second in (pair, pair[::-1]):
        said = ok(invoke("compare", first, second)).stdout
        assert "Correction unequal-gains, in version 0.3.0" in said and "apart from the" in said
    edit_manifest(pair[0], lambda m: m["config"].update(level=0.9))
    assert invoke("compare", *pair).returncode == 1, "the settings may explain it"


def test_a_correction_excuses_only_the_jobs_that_it_concerns(stored):
    job = manifest.read(stored / "results/registry/cases")

    def names(job, notes=""):
        return {c.name for c in corrections.listed() if c.concerns(job, notes)}

    hiding = job.model_copy(update={"config": job.config | {"hide_below": 5}})
    assert names(job) == {"proportional-hazards"}
    assert names(hiding) - names(job) == {"merge-hidden-years"}
    assert names(job, "Some dates have no day") - names(job) == {"month-only-dates"}


def test_a_released_job_file_runs_as_a_step(stored):
    job = json.loads((stored / "job.json").read_text())
    job["settings"]["tables"] = [str(stored / "survey.csv")]
    (path := stored / "job.json").write_text(json.dumps(job))
    result, report, out = (stored / name for name in ("result", "report", "by hand"))
    ok(invoke("step", "compute", path, "--out", result))
    ok(invoke("step", "report", path, result, "--results", out, "--out", report))
    ok(invoke("step", "publish", path, report, "--results", out))
    ok(invoke("verify", out))


def test_what_a_later_version_adds_is_listed_and_is_no_disagreement(stored):
    """The study is the result that the fewest corrections could touch."""
    new = stored / "results/studies/power"
    edit_manifest(
        new, lambda m: m["software"].update(code_sha256="earlier", version=ttepe.__version__)
    )
    old = shutil.copytree(new, stored / "results/studies/older")
    table = pd.read_csv(old / "performance.csv", dtype=str).drop(columns="power")
    table.to_csv(old / "performance.csv", index=False)
    sha256 = hashlib.sha256((old / "performance.csv").read_bytes()).hexdigest()
    edit_manifest(old, lambda m: m["outputs"].update({"performance.csv": sha256}))
    assert "performance.csv: the columns power" in ok(invoke("verify", old, "--rerun")).stdout
    assert invoke("compare", old, new).returncode == 1, "one version wrote both"

    edit_manifest(new, lambda m: m["software"].update(code_sha256="later"))
    for pair in ((old, new), (new, old)):
        assert "not compared:\n  performance.csv" in ok(invoke("compare", *pair)).stdout
    edit_manifest(new, lambda m: m["config"].update(seed=6))
    assert invoke("compare", old, new).returncode == 1, "the settings may explain it"


def test_a_released_result_agrees_with_todays_of_the_same_command(stored):
    words = [stored / "survey.csv", "--onset-age", 20, "--synthetic", "--no-figures"]
    ok(invoke("incidence", *words, "--out", stored / "today"))
    pair = stored / "results/incidence/survey", stored / "today"
    said = ok(invoke("compare", *pair)).stdout
    assert "Settings:\n  figures: True -> False\nSoftware:" in said
