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
