"""Prevalence from a registry's incidence and survival (Crouch et al. 2014)."""

from ttepe.lazy import loader

_HOMES = {
    "estimate_prevalence": "estimate",
    "Prevalence": "results",
    "SurvivalChecks": "checks.survival",
    "check_survival": "checks.survival",
}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)
