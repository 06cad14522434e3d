"""The parts of a trend in prevalence and mortality (Akushevich et al. 2017)."""

from ttepe.lazy import loader

_HOMES = {"Partition": "model.trend", "partition_trend": "model.trend"}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)
