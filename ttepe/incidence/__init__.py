"""Incidence from age-specific prevalence, after Brinks."""

from ttepe.incidence.estimate import estimate_incidence
from ttepe.incidence.result import IncidenceResult

__all__ = ["IncidenceResult", "estimate_incidence"]
