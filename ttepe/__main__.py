"""`python -m ttepe`. The rules run this file by its path, which needs no installation."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

if not __package__:
    # Only the package is loaded from here. Its parent folder may hold other libraries, which must
    # not get ahead of those of the job's environment, so it stays off sys.path.
    spec = PathFinder.find_spec("ttepe", [str(Path(__file__).parents[1])])
    assert spec and spec.loader
    sys.modules["ttepe"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["ttepe"])

from ttepe.cli import program

program()
