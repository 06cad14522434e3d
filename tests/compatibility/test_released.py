"""The two promises: released names stay valid, and released results open, verify and rerun.

Each folder of `RELEASES` was written by that commit through `record.py`, and is never edited.
"""

import hashlib
import json
import shutil
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd
import pytest

import ttepe
from tests.cli.invoke import invoke, ok
from tests.compatibility import interface
from ttepe.runs import launch
from ttepe.runs.config import RunConfig
from ttepe.runs.rerun import rerun

HERE = Path(__file__).parent
RELEASES = {"6d7bfd6": HERE / "released", "172e1c9": HERE / "released-172e1c9"}
RUNS = {
    commit: json.loads((folder / "results/manifest.json").read_text())
    for commit, folder in RELEASES.items()
}
CORRECTIONS = tomllib.loads((HERE / "corrections.toml").read_text()).get("correction", [])
# A fit stops within 0.003 SE of its optimum, and just where depends on the processor's rounding.
TOLERANCE = 1e-5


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
        if getattr(job, "exit_rate", 0) is None:  # releases recorded an unstated rate as 0
            job = job.but(exit_rate=0)
        assert job.model_dump(exclude={"tables"}) == old.model_dump(exclude={"tables"})


def test_a_released_run_verifies_but_for_the_files_that_are_not_stored(release):
    outputs = RUNS[release]["outputs"]
    left_out = [name for name in outputs if name.endswith((".png", ".svg", ".html"))]
    said = invoke("verify", RELEASES[release] / "results").stdout
    assert said.splitlines() == [f"missing: {name}" for name in left_out]


@pytest.mark.parametrize(
    ("release", "part"), [(commit, part) for commit, run in RUNS.items() for part in run["parts"]]
)
def test_a_rerun_has_every_released_file_column_warning_and_number(stored, part):
    faults = []
    for name, found in rerun(stored / "results" / part, None, TOLERANCE, 1, lambda *_: 0).items():
        own = [c for c in CORRECTIONS if fnmatch(f"{part}/{name}", c["file"]) and c["reason"]]
        patterns = [pattern for correction in own for pattern in correction["columns"]]
        moved = {move.row if name == "summary.json" else move.column for move in found.moves}
        faults += [f"{name}: {c} moved" for c in moved if not any(fnmatch(c, p) for p in patterns)]
        rows_may_go = any(correction.get("rows") for correction in own)
        faults += [] if rows_may_go else [f"{name}: {text}" for text in found.shape]
        if not (rows_may_go and name == "summary.json"):
            faults += [f"{name}: lost {what}" for what in found.only_first]
    assert not faults, "if the released numbers were wrong, say so in corrections.toml"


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
    edit_manifest(new, lambda m: m["software"].update(code_sha256="earlier"))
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
    said = ok(invoke("compare", *pair, "--tolerance", TOLERANCE)).stdout
    assert "Settings:\n  figures: True -> False\nSoftware:" in said
