"""Cox models: proportional hazards, the shape of the age effect, and change with year of entry."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ttepe.numerics import Array
from ttepe.numerics.intervals import chi_square_p, critical, invert
from ttepe.numerics.splines import natural_spline
from ttepe.tables.values.dates import YEAR

_KNOTS = [0.05, 0.275, 0.5, 0.725, 0.95]  # Harrell's quantiles for five knots
_DEATHS_A_BIN = 15
_RUNAWAY_SE = 100  # per standard deviation of a covariate


@dataclass(frozen=True)
class Cox:
    """A fit with Efron's ties. `residuals` are Schoenfeld's, for the deaths in order of time."""

    terms: list[str]
    beta: Array
    covariance: Array
    death_days: Array
    residuals: Array
    fit: Any  # statsmodels' own result, in standard units


@dataclass(frozen=True)
class AgeEffect:
    """Age as a restricted cubic spline, tested against no effect and against a straight line."""

    likelihood_ratio: float
    p: float
    nonlinear_ratio: float
    nonlinear_p: float
    knots: tuple[float, ...]
    curve: pd.DataFrame


def fit_cox(days: Array, died: Array, columns: dict[str, Array]) -> Cox | None:
    """None if the data do not determine the coefficients. Columns are centred on their means."""
    from statsmodels.duration.hazard_regression import PHReg  # takes a second to import

    x = np.column_stack(list(columns.values()))
    x = x - x.mean(axis=0)
    if died.sum() < 5 * len(columns) or np.isinf(invert((x.T @ x)[None]).se()).any():
        return None
    # Newton's steps are slow here. In standard units, one under 1e-3 leaves an error near 1e-6.
    units = x.std(axis=0)
    model = PHReg(days, x / units, died.astype(int), ties="efron")
    with warnings.catch_warnings(action="ignore"):  # a failure shows in the check below
        try:
            fit = model.fit(tol=1e-3, maxiter=20)
        except (np.linalg.LinAlgError, ValueError):
            return None
        if not (fit.bse < _RUNAWAY_SE).all():
            return None
    order = np.argsort(days[died], kind="stable")
    residuals = fit.schoenfeld_residuals[died][order] * units
    covariance = fit.cov_params() / np.outer(units, units)
    return Cox(list(columns), fit.params / units, covariance, days[died][order], residuals, fit)


def cox_table(cox: Cox, scale: Array, level: float) -> pd.DataFrame:
    """Coefficients, and Grambsch and Therneau's test of each against the time `scale`."""
    se = np.sqrt(np.diag(cox.covariance))
    centred = scale - scale.mean()
    drift = centred @ cox.residuals @ cox.covariance
    spread = np.mean(centred**2) or np.nan
    statistic = drift**2 / (se**2 * spread)
    margin = critical(level) * se
    columns = {
        "term": cox.terms,
        "estimate": cox.beta,
        "se": se,
        "hazard_ratio": np.exp(cox.beta),
        "lower": np.exp(cox.beta - margin),
        "upper": np.exp(cox.beta + margin),
        "p": chi_square_p((cox.beta / se) ** 2, 1),
        "proportional_chi_square": statistic,
        "p_proportional": chi_square_p(statistic, 1),
    }
    return pd.DataFrame(columns)


def binned_residuals(cox: Cox, level: float, fewest: int) -> pd.DataFrame:
    """The first coefficient over time: means of scaled residuals, since each is one person's."""
    deaths = len(cox.residuals)
    scaled = cox.beta[0] + deaths * cox.residuals @ cox.covariance[:, 0]
    count = min(10, deaths // max(_DEATHS_A_BIN, fewest))
    rows = []
    for part in np.array_split(np.arange(deaths), count) if count else ():
        mean, se = scaled[part].mean(), scaled[part].std(ddof=1) / len(part) ** 0.5
        margin = critical(level, len(part) - 1) * se
        rows.append((cox.death_days[part].mean() / YEAR, mean, mean - margin, mean + margin))
    return pd.DataFrame(rows, columns=["years", "estimate", "lower", "upper"], dtype=float)


def cox_survival(cox: Cox, centred: Array, days: Array) -> Array:
    """Breslow's curve at `days`, averaged over people with the given centred first covariate."""
    times, before, _ = cox.fit.baseline_cumulative_hazard[0]
    # statsmodels gives the hazard just before each death, which holds back to the previous one.
    hazard = before[np.minimum(np.searchsorted(times, days, side="right"), len(times) - 1)]
    return np.exp(-np.outer(hazard, np.exp(cox.beta[0] * centred))).mean(axis=1)


def age_effect(days: Array, died: Array, age: Array, linear: Cox, level: float) -> AgeEffect | None:
    knots = np.quantile(age, _KNOTS)
    if len(np.unique(knots)) < len(knots):
        return None
    basis = natural_spline(age, knots)
    spline = fit_cox(days, died, {str(i): column for i, column in enumerate(basis.T)})
    if spline is None:
        return None
    ratio = 2 * (spline.fit.llf - linear.fit.model.loglike(np.zeros(1)))
    nonlinear = 2 * (spline.fit.llf - linear.fit.llf)
    low, middle, high = np.quantile(age, [0.02, 0.5, 0.98]).round()
    grid = np.linspace(low, high, 61)
    contrast = natural_spline(grid, knots) - natural_spline(middle, knots)
    estimate = contrast @ spline.beta
    margin = critical(level) * np.sqrt(((contrast @ spline.covariance) * contrast).sum(axis=1))
    curve = {
        "age": grid,
        "estimate": estimate,
        "lower": estimate - margin,
        "upper": estimate + margin,
        "linear": (grid - middle) * linear.beta[0],
    }
    return AgeEffect(
        float(ratio),
        float(chi_square_p(ratio, len(knots) - 1)),
        float(nonlinear),
        float(chi_square_p(nonlinear, len(knots) - 2)),
        tuple(knots.round().tolist()),
        pd.DataFrame(curve),
    )
