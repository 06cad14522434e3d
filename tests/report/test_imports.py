import sys

import pytest

from tests.cli.invoke import ROOT, ok, spawn

# Every module of every method, and then a whole command.
WITHOUT_FIGURES = """
import importlib, pkgutil, sys
import ttepe.cli
for method in ("birth", "incidence", "registry", "partition", "paper"):
    package = importlib.import_module(f"ttepe.{method}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
try:
    ttepe.cli.main()
finally:
    assert "matplotlib" not in sys.modules
"""


# The program leaves without Python's own tidying. This is what must still happen.
ENDING = """
import atexit, sys, ttepe.cli
def main():
    atexit.register(print, "tidied")
    print("unflushed", end=" ")
    {}
ttepe.cli.main = main
ttepe.cli.program()
"""


@pytest.mark.parametrize(("ending", "status"), [("sys.exit(0)", 0), ("sys.exit(3)", 3), ("1/0", 1)])
def test_the_program_keeps_its_status_its_output_and_its_exit_handlers(ending, status):
    done = spawn(sys.executable, "-E", "-c", ENDING.format(ending), cwd=ROOT)
    assert (done.returncode, done.stdout) == (status, "unflushed tidied\n")


def test_no_figures_never_imports_matplotlib(tmp_path):
    words = ["incidence", "example:incidence", "--no-figures", "--out", tmp_path]
    ok(spawn(sys.executable, "-c", WITHOUT_FIGURES, *words))
    assert (tmp_path / "report.html").is_file()
