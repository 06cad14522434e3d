"""What an estimate of incidence consists of."""

from dataclasses import dataclass, field

import pandas as pd

from ttepe.messages import Notice


@dataclass(frozen=True)
class IncidenceResult:
    """Every table starts with `stratum`. Rates are per person-year.

    incidence   age, estimate, se, lower, upper; with several years, the mean over them
    by_year     year, age, the same four columns and the model's prevalence
    parameters  parameter, estimate, se, lower, upper
    groups      year, age_from, age_to, age, cases, population, expected and residual of the
                groups in the test of fit, which joins sparse ones
    fits        method, model, converged, chi_square, df, p_value, and the dispersion applied

    `strata` holds the warnings of each stratum, even of one that has no estimate.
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
