import shutil

import pytest

from tests.cli.invoke import invoke, ok


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    (folder / "survey.csv").write_text(ok(invoke("example", "incidence")).stdout)
    ok(invoke("incidence", folder / "survey.csv", "--onset-age", 20, "--out", folder / "out"))
    return folder


@pytest.fixture
def project(made, tmp_path):
    """A copy of a folder with survey.csv and its results in out/, as a third party would get it."""
    return shutil.copytree(made, tmp_path / "project")
