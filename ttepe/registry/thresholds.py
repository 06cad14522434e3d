"""The thresholds that decide the registry's warnings, and what is fitted or shown."""

MATERIAL = 0.02
"""The share by which a figure must be off to deserve a warning.

A large registry rejects every model, often for an error that no planner would notice.
"""

FEW_DEATHS = 30
"""With fewer, the bootstrap of the survival model is too rough to rely on."""

FEWEST_FOR_TREND = 20
"""Cases in a stratum. With fewer a trend is noise, and with one it gives away the date of entry."""

FEWEST_AT_RISK = 10
"""A Kaplan-Meier curve stops here, beyond which each step would show one person's death."""

DEATHS_A_TERM = 5
"""For a Cox model. With fewer, its coefficients are biased and often infinite."""

MUCH_BETTER_AIC = 10
"""By the usual reading of AIC, a model this far behind the best has no support."""

VISIBLE_GAP, GAP_IN_SE = 0.02, 3
"""Between the model and the Kaplan-Meier curve: in the share alive, and in standard errors.

Three standard errors, because the curves are compared at many times.
"""

UNDETERMINED = 5
"""An upper limit over this many times the estimate says that the data cannot tell."""

UNTESTED = 4
"""The ratio of the limits of a prediction beyond which a backtest could hardly have failed.

Such a prediction would hold a count half or twice its own size.
"""

FEWEST_YEARS_KEPT = 2
"""Years that a backtest leaves to fit to. Within one year, a trend would follow the seasons."""

MANY_INCOMPLETE = 0.05
"""The share of rows without an age or covariate at which it matters whether they are typical."""

CHANCE_GAP, REAL_GAP = 3, 10
"""Cases expected in a stretch without any. Chance explains the first (p = 0.05), not the second."""

STRAY_YEARS = 5
"""Exits so long after every other date are mistyped, or a code for the living."""


def significance(level: float, checks: int = 1) -> float:
    """The p-value below which one of `checks` like tests fails, by Bonferroni's rule."""
    return (1 - level) / checks


SURVIVAL_CHECKS = 5
"""The tests of the survival model share one error rate, so that each warning means something."""
