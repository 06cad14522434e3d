"""Time-to-event estimation of birth prevalence trends, with three companion methods."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without numpy or pandas.
_HOMES = {
    "InputError": "ttepe.messages",
    "Notice": "ttepe.messages",
    "read_diagnoses": "ttepe.tables.diagnoses",
    "fit": "ttepe.birth.result",
    "fit_many": "ttepe.birth.batch",
    "analyse": "ttepe.birth.stages",
    "simulate": "ttepe.birth.simulate",
    "run_study": "ttepe.birth.study",
    "read_prevalence": "ttepe.tables.surveys",
    "read_mortality": "ttepe.tables.mortality",
    "estimate_incidence": "ttepe.incidence",
    "read_registry": "ttepe.tables.registry",
    "estimate_prevalence": "ttepe.registry",
    "check_survival": "ttepe.registry",
    "read_partition": "ttepe.tables.partition",
    "partition_trend": "ttepe.partition",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ttepe' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])
