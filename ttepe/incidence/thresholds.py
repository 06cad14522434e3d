"""The thresholds that decide the warnings about incidence, and what is quoted."""

WIDEN_BELOW = 0.05
"""The p-value of the test of fit below which standard errors are scaled by the dispersion.

It is the same at every level. Otherwise a 99% interval could be narrower than the 95% one.
"""

VAGUE = 1000
"""The ratio of upper to lower limit at which an interval says nothing, and is not quoted.

For a plug-in interval, which may span zero, it is the ratio of its width to the estimate.
"""

FEWEST_EXPECTED = 5
"""Cases and non-cases that a group needs for Pearson's statistic, or its logit, to be sound."""

RAREST_CHECKED = 0.001
"""The prevalence below which mortality is not checked, since one case's death could set it off."""

INFANTS_BELOW = 0.01
"""The p-value below which infants are positive from birth. It is strict, as it heads the answer."""

AT_RISK = (0.1, 0.5, 0.9)
"""Incidence is quoted at these quantiles of age among the people without the condition.

Where few are left at risk, a rate concerns few people and rests on little data.
"""


def significance(level: float) -> float:
    """The p-value below which a test fails."""
    return 1 - level
