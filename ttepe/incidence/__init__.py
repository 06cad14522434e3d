"""Incidence from age-specific prevalence, after Brinks."""

from ttepe.lazy import loader

_HOMES = {"estimate_incidence": "model.estimate", "IncidenceResult": "model.result"}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)
