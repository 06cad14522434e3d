import sys

from tests.cli.invoke import ok, spawn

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


def test_no_figures_never_imports_matplotlib(tmp_path):
    words = ["incidence", "example:incidence", "--no-figures", "--out", tmp_path]
    ok(spawn(sys.executable, "-c", WITHOUT_FIGURES, *words))
    assert (tmp_path / "report.html").is_file()
