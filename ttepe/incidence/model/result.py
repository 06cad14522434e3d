"""What an estimate of incidence consists of."""

from dataclasses import dataclass, field

import pandas as pd

from ttepe.messages import Notice
from ttepe.method import Shown

AGES_AT_RISK = ("at_risk_young", "at_risk_median", "at_risk_old")


@dataclass(frozen=True)
class IncidenceResult(Shown, view="ttepe.incidence.report.page:incidence_report"):
    """Incidence by age. Every table starts with `stratum`, and rates are per person-year.

    Attributes
    ----------
    incidence
        age, estimate, se, lower and upper; with several years, the mean over them.
    by_year
        year, age, the same four columns and the model's prevalence.
    parameters
        parameter, estimate, se, lower and upper.
    groups
        year, age_from, age_to, age, cases, population, expected and residual of the groups in the
        test of fit, which joins sparse ones. Where a count is hidden or suppressed, cases and
        residual are NaN, and cases_min and cases_max bound it.
    fits
        method, model, converged, chi_square, df, p_value and the dispersion applied; the 10th,
        50th and 90th centiles of age among those at risk; and peak_age, NaN without a clear peak.
    level
        Of the intervals.
    warnings
        The gravest first.
    assumptions, notes, read
        What the model assumes, what was assumed in reading, and a few labelled facts on the data.
    strata
        The warnings of each stratum, even of one that has no estimate.
    smooth
        The result of ``shape="smooth"`` for the strata in which another shape failed its test.
    by
        The columns that define the strata.
    remission
        The recoveries per case-year that were assumed.
    """

    incidence: pd.DataFrame
    by_year: pd.DataFrame
    parameters: pd.DataFrame
    groups: pd.DataFrame
    fits: pd.DataFrame
    level: float
    warnings: tuple[Notice, ...]
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    strata: dict[str, tuple[Notice, ...]] = field(default_factory=dict)
    smooth: "IncidenceResult | None" = None
    by: tuple[str, ...] = ()
    read: tuple[tuple[str, str], ...] = ()
    remission: float = 0.0
