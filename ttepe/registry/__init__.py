"""Prevalence from a registry's incidence and survival (Crouch et al. 2014)."""

from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.results import Prevalence
from ttepe.registry.survival_checks import SurvivalChecks, check_survival

__all__ = ["Prevalence", "SurvivalChecks", "check_survival", "estimate_prevalence"]
