"""Time-to-event estimation of birth prevalence trends, with three companion methods."""

from ttepe.lazy import loader

__version__ = "0.3.0"

_HOMES = {
    "InputError": "messages",
    "Notice": "messages",
    "read_diagnoses": "birth.reading.diagnoses",
    "fit": "birth.result",
    "fit_flexible": "birth.flexible_result",
    "fit_many": "birth.batch",
    "analyse": "birth.analysis",
    "simulate": "birth.simulation.simulate",
    "run_study": "birth.simulation.study",
    "read_prevalence": "incidence.reading.surveys",
    "read_mortality": "tables.mortality",
    "estimate_incidence": "incidence",
    "read_registry": "registry.reading.cases",
    "estimate_prevalence": "registry",
    "check_survival": "registry",
    "read_partition": "partition.reading.counts",
    "partition_trend": "partition",
}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])
