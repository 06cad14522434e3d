"""Names that load on first use: the public ones, and modules under the paths of earlier releases.

The command line can thus start without numpy or pandas.
"""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "birth.model.batch": "birth.batch",
    "birth.model.flexible": "birth.flexible",
    "birth.model.flexible.result": "birth.flexible_result",
    "birth.model.result": "birth.result",
    "birth.simulate": "birth.simulation.simulate",
    "birth.study": "birth.simulation.study",
    "config.birth": "birth.options",
    "config.incidence": "incidence.options incidence.reading.options",
    "config.paper": "paper.options",
    "config.partition": "partition.options partition.reading.options",
    "config.registry": "registry.options registry.reading.options",
    "config.run": "runs.config",
    "config.study": "birth.simulation.options",
    "incidence.estimate": "incidence.model.estimate",
    "incidence.result": "incidence.model.result",
    "partition.trend": "partition.model.trend",
    "registry.model.estimate": "registry.estimate",
    "registry.model.results": "registry.results",
    "registry.survival_checks": "registry.checks.survival",
    "tables.checked": "birth.reading.table birth.reading.export",
    "tables.diagnoses": "birth.reading.diagnoses",
    "tables.partition": "partition.reading.counts",
    "tables.partition_checked": "partition.reading.table",
    "tables.registry": "registry.reading.cases",
    "tables.surveys": "incidence.reading.surveys",
}
"""Released modules with public functions, results or options, and where those are now."""


def loader(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`. `homes` gives the module of each name, relative to it."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return load


class _ReleasedPaths:
    """Python's import hook for `MOVED`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        short = name.removeprefix("ttepe.") if name.startswith("ttepe.") else ""
        if short not in MOVED:
            return None
        is_package = any(other.startswith(f"{short}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.removeprefix("ttepe.")].split():
            names = vars(import_module(f"ttepe.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("_")})


sys.meta_path.append(_ReleasedPaths())
