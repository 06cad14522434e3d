"""Snakemake's own ways of starting the workflow: as a remote module, and under a profile."""

import os
import re
import shutil

import pytest

import ttepe
from tests.cli.invoke import ROOT, SNAKEMAKE, TTEPE, need_programs, ok, spawn
from ttepe.runs import launch

HOST = """
module ttepe:
    snakefile: gitfile({!r}, path="workflow/Snakefile", tag="v1")
    config: {{"incidence": {{"a": {{"tables": "example:incidence"}}}}}}

use rule * from ttepe as ttepe_*
"""


def test_the_rules_name_the_version_of_the_package():
    rules = (ROOT / "workflow/rules/common.smk").read_text()
    assert re.findall(r'^VERSION = "(.+)"', rules, re.M) == [ttepe.__version__]


def test_a_remote_module_runs_with_its_package_and_otherwise_says_how_to_get_it(tmp_path):
    need_programs("git")
    remote = tmp_path / "remote"
    shutil.copytree(ROOT / "workflow", remote / "workflow")
    shutil.copy(ROOT / "environment.yml", remote)
    git = ["git", "-C", remote, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Rules"], ["tag", "v1"]):
        ok(spawn(*git, *words))
    (tmp_path / "Snakefile").write_text(HOST.format(str(remote)))
    plan = [*SNAKEMAKE, "--dry-run", "ttepe_all"]
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert "ttepe_compute" in ok(spawn(*plan, cwd=tmp_path, env=env)).stdout

    (tmp_path / "older/ttepe").mkdir(parents=True)
    (tmp_path / "older/ttepe/__init__.py").write_text("")
    done = spawn(*plan, cwd=tmp_path, env=env | {"PYTHONPATH": str(tmp_path / "older")})
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert f"-m pip install git+{remote.as_uri()}@v1" in done.stderr


@pytest.mark.parametrize(
    ("profile", "extra", "cores", "is_named"),
    [
        ("executor: slurm\njobs: 50", [], None, True),
        ("executor: slurm\njobs: 50", ["--profile", "none"], "all", False),
        ("latency-wait: 30", [], "all", False),
        ("cores: 1", [], None, False),
    ],
)
def test_a_profile_in_the_environment_is_respected(
    tmp_path, monkeypatch, profile, extra, cores, is_named
):
    (tmp_path / "config.yaml").write_text(profile)
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path))
    monkeypatch.setattr(launch.slurm, "prefix", lambda out: "ttepe-0")
    given = []
    monkeypatch.setattr(launch, "_follow", lambda words, *_: (given.extend(words), (0, []))[1])
    launch.run(launch.configure(None, []), tmp_path / "out", None, extra, None)
    assert (given[given.index("--cores") + 1] if "--cores" in given else None) == cores
    assert ("--slurm-jobname-prefix" in given) == is_named


def test_a_single_stratum_shows_its_steps(tmp_path):
    ttepe.simulate(1, cohorts=8, max_age=6).to_csv(tmp_path / "table.csv", index=False)
    quickly = "from ttepe.cli import main, show; show.SECONDS_BETWEEN_LINES = 0.02; main()"
    words = ["analyse", "table.csv", "--no-figures", "--cores", 2, "--out", "out"]
    said = ok(spawn(TTEPE[0], "-c", quickly, *words, cwd=tmp_path)).stderr
    assert "Fitting strata (the flexible model, " in said
