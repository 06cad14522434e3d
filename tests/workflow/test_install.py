"""Cold installs into empty environments outside the clone: `make wheel`."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.cli.invoke import ROOT, need, ok, spawn

pytestmark = pytest.mark.install

VERSIONS = os.environ.get("TTEPE_PYTHONS", "3.11 3.13").split()
CLEAN = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
COMMANDS = {
    "diagnoses": ["analyse", "--synthetic"],
    "incidence": ["incidence", "--onset-age", 20],
    "registry": ["registry", "--synthetic", "--index-date", "2020-01-01"],
    "partition": ["partition", "--synthetic"],
}


def python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    found = [*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")]
    working = [path for path in found if path and spawn(path, "--version").returncode == 0]
    need(working, f"Python {version}")
    return working[0]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_cold_install_runs_everything(source, version, tmp_path):
    """The wheel goes in beside the lock file's versions, and git gets the newest allowed."""

    def call(program, *words):
        return ok(spawn(tmp_path / "env" / "bin" / program, *words, cwd=tmp_path, env=CLEAN)).stdout

    ok(spawn(python(version), "-m", "venv", tmp_path / "env"))
    if source == "wheel":
        ok(
            spawn(
                sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT
            )
        )
        call("pip", "install", *tmp_path.glob("*.whl"), "-r", ROOT / "requirements.lock")
    else:
        call("pip", "install", f"git+{ROOT.as_uri()}")

    assert call("ttepe", "run", "--out", "default").endswith("Index page: default/report.html\n")
    call("ttepe", "verify", "default")
    for kind, (command, *options) in COMMANDS.items():
        (tmp_path / f"{kind}.csv").write_text(call("ttepe", "example", kind), "utf-8")
        assert "Report:" in call("ttepe", command, f"{kind}.csv", *options, "--out", kind)
    call("ttepe", "compare", "diagnoses", "default/analyses/example")

    software = json.loads((tmp_path / "default" / "manifest.json").read_text())["software"]
    assert software["python"].startswith(f"{version}.")
    commit = ok(spawn("git", "-C", ROOT, "rev-parse", "HEAD")).stdout.strip()
    assert software["git_commit"] == (commit if source == "git" else None)
    shutil.rmtree(tmp_path / "env")  # about a gigabyte, which pytest would keep


# Stands in for conda, which these tests do not install. It makes no environment: activating one
# sets the variables of its file, and puts the tests' own Python first on PATH.
CONDA = """#!/bin/sh
case "$1" in
    info) echo '{{"conda_prefix": "{home}", "platform": "linux-64", "envs": []}}' ;;
    --version) echo conda 25.1.0 ;;
    config) echo '{{"get": {{"channel_priority": "strict"}}}}' ;;
    env) for word; do last=$word; done; [ "$2" != create ] || mkdir -p "$last" ;;
esac
"""
ACTIVATE = """export PATH={python}:$PATH
export TTEPE_PYTHON=$(sed -n 's/^  TTEPE_PYTHON: \\([a-z]*\\).*/\\1/p' "$1.yaml")
"""
PYTHON = """#!/bin/sh
echo "[$PYTHONPATH]" >> {home}/seen
exec {python} "$@"
"""
HOST = """
module ttepe:
    snakefile: {!r}
    config: {{"incidence": {{"a": {{"tables": "example:incidence", "figures": False}}}}}}

use rule * from ttepe as ttepe_*
"""


def test_an_environment_that_has_only_snakemake_plans_and_starts_the_jobs(tmp_path):
    bare, home, loaded = tmp_path / "env" / "bin", tmp_path / "conda", tmp_path / "loaded"
    ok(spawn(sys.executable, "-m", "venv", bare.parent))
    ok(spawn(bare / "pip", "install", "snakemake", "-c", ROOT / "requirements.lock", env=CLEAN))
    assert spawn(bare / "python", "-c", "import pandas", env=CLEAN).returncode == 1
    (home / "bin").mkdir(parents=True)
    (home / "bin/conda").write_text(CONDA.format(home=home))
    (home / "bin/conda").chmod(0o755)
    (home / "bin/activate").write_text(ACTIVATE.format(python=loaded))
    loaded.mkdir()
    (loaded / "python").write_text(PYTHON.format(home=home, python=sys.executable))
    (loaded / "python").chmod(0o755)

    def run(name, path, *words):
        """The values of PYTHONPATH that the jobs saw."""
        env = CLEAN | {"PATH": f"{path}:{os.defpath}", "PYTHONPATH": "/from/module/load"}
        ok(spawn(bare / "snakemake", *words, "--cores", 2, cwd=tmp_path / name, env=env))
        ok(spawn(sys.executable, "-m", "ttepe", "verify", tmp_path / name / "results", cwd=ROOT))
        seen = set((home / "seen").read_text().split())
        (home / "seen").unlink()
        return seen

    # As a Snakemake module, with the libraries' Python on PATH, as after `module load`.
    (tmp_path / "module").mkdir()
    (tmp_path / "module/Snakefile").write_text(HOST.format(str(ROOT / "workflow/Snakefile")))
    assert run("module", loaded, "ttepe_all") == {"[/from/module/load]"}

    (tmp_path / "deployed").mkdir()
    config = "incidence={a: {tables: 'example:incidence', figures: false}}"
    words = ["--snakefile", ROOT / "Snakefile", "--config", config, "--sdm", "conda"]
    # Under conda Snakemake clears it, so that nothing gets ahead of the pinned libraries.
    assert run("deployed", f"{bare}:{home / 'bin'}", *words) == {"[]"}
    shutil.rmtree(bare.parent)
