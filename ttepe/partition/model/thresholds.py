"""The thresholds that decide the partition's refusals and warnings, each with its reason."""

# Data too thin for a spline

FEWEST_POINTS = 4
"""Ages and years. A cubic has four coefficients."""
FEWEST_EVENTS = 30
"""Of each kind. With fewer, even the overall rate is uncertain by more than a third."""
LONGEST_GAP = 2
"""Years in a row without events. The default knots are this far apart."""
NEGLIGIBLE_BOUNDARY = 0.05
"""Of the average prevalence. Survival on a boundary this empty cannot matter."""

# A register's run-in

EMPTY_OPENING = 0.6
"""Case person-years for each diagnosis in the first year. New cases alone give 0.5 or less."""
FILLING = 1.5
"""How many times that ratio must then grow. A quickly fatal disease has a low one in every year."""
LEGACY_OF_A_RUN_IN = 1.0
"""The legacy, over the first year's prevalence, at which a run-in is suspected: at its own rates
that prevalence would double. Danish diabetes, complete but long on the rise, has about 0.7."""
LEGACY_AFTER_A_RUN_IN = 0.1
"""The same ratio, below which a register that is known to have opened empty has filled."""

# Lack of fit

OVERDISPERSED = 1.5
"""Times Poisson's variance. Below it, standard errors change by less than a quarter."""
POOR_FIT = {"prevalence": 0.05, "mortality": 0.10}
"""Relative gaps between modelled and observed rates. Smaller ones come from migration in most
registers, and a year's deaths also vary with its winter."""


def false_alarm(level: float) -> float:
    """The chance that one check warns in error. A report has about five, which share 1 - level."""
    return (1 - level) / 5


# Privacy

FEWEST_AT_RISK = 20
"""Cases. An observed survival curve stops before single deaths show in it."""
