"""Cox models: proportional hazards, the shape of the age effect, and change with year of entry."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.numerics import Array
from ttepe.numerics.intervals import chi_square_p, critical, invert
from ttepe.numerics.splines import natural_spline
from ttepe.registry.thresholds import DEATHS_A_TERM
from ttepe.tables.values.dates import YEAR

AGE_KNOTS = [0.05, 0.275, 0.5, 0.725, 0.95]  # Harrell's quantiles for five knots
_DEATHS_A_BIN = 15
_RUNAWAY_SE = 100  # per standard deviation of a covariate
_SMALL_STEP, _MOST_STEPS = 1e-3, 20  # in standard units, such a step leaves an error near 1e-6


@dataclass(frozen=True)
class Cox:
    """A fit with Efron's ties.

    `death_days`, Schoenfeld's `residuals` and Breslow's cumulative `hazard` at the covariates'
    means have one entry a death, in order of time. `likelihood_ratio` is against no effect.
    `information` takes a weight for each death, and gives the information so weighted.
    """

    terms: list[str]
    beta: Array
    covariance: Array
    death_days: Array
    residuals: Array
    hazard: Array
    likelihood_ratio: float
    information: Callable[[Array], Array]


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
    x = np.column_stack(list(columns.values()))
    x = x - x.mean(axis=0)
    if died.sum() < DEATHS_A_TERM * len(columns) or np.isinf(invert((x.T @ x)[None]).se()).any():
        return None
    units, order = x.std(axis=0), np.argsort(days, kind="stable")
    sets = _RiskSets(days[order], died[order], x[order] / units)
    beta = np.zeros(len(units))
    with np.errstate(all="ignore"):  # a coefficient that runs away shows in its standard error
        null, score, information = sets.partial_likelihood(beta)
        try:
            for _ in range(_MOST_STEPS):
                step = np.linalg.solve(information, score)
                beta = beta + step
                log_likelihood, score, information = sets.partial_likelihood(beta)
                if not np.abs(step).max() > _SMALL_STEP:
                    break
            covariance = np.linalg.inv(information)
        except np.linalg.LinAlgError:
            return None
        if not (np.sqrt(np.diag(covariance)) < _RUNAWAY_SE).all():
            return None
    risk = np.exp(sets.x @ beta)
    return Cox(
        list(columns),
        beta / units,
        covariance / np.outer(units, units),
        sets.days[sets.died],
        sets.residuals(risk) * units,
        np.cumsum(1 / sets.sums(risk)[0][:, 0]),
        2 * (log_likelihood - null),
        lambda weights: sets.information(risk, weights) * np.outer(units, units),
    )


class _RiskSets:
    """Who is at risk at each death, for people in order of their time.

    A few running sums do here what takes statsmodels, with its import, a third of the command.
    """

    def __init__(self, days: Array, died: Array, x: Array) -> None:
        self.days, self.died, self.x = days, died, x
        _, self.first, self.tie, ties = np.unique(
            days[died], return_index=True, return_inverse=True, return_counts=True
        )
        # Efron: the k-th of d tied deaths finds k / d of the tied people already gone.
        self.gone = (np.arange(len(self.tie)) - self.first[self.tie]) / ties[self.tie]
        self.start = np.searchsorted(days, days[died])
        self.deaths_so_far = np.searchsorted(days[died], days, side="right")

    def sums(self, risk: Array) -> tuple[Array, Array]:
        """Of `risk` and `risk` times x, for each death: over its risk set, and over its ties."""
        terms = np.column_stack([risk, risk[:, None] * self.x])
        at_risk = np.cumsum(terms[::-1], axis=0)[::-1][self.start]
        return at_risk, np.add.reduceat(terms[self.died], self.first)[self.tie]

    def _efron(self, risk: Array) -> tuple[Array, Array]:
        """For each death, the total risk of those still there, and their mean of x."""
        at_risk, tied = self.sums(risk)
        sums = at_risk - self.gone[:, None] * tied
        return sums[:, 0], sums[:, 1:] / sums[:, :1]

    def residuals(self, risk: Array) -> Array:
        """Schoenfeld's, which sum to the score. Tied deaths share the average of their means."""
        means = np.add.reduceat(self._efron(risk)[1], self.first) / np.bincount(self.tie)[:, None]
        return self.x[self.died] - means[self.tie]

    def information(self, risk: Array, weights: Array | float = 1.0) -> Array:
        """The sum over the deaths of the covariance of x among those at risk, times `weights`."""
        total, means = self._efron(risk)
        hazard = np.append(0, np.cumsum(weights / total))[self.deaths_so_far]
        hazard[self.died] -= np.add.reduceat(self.gone * weights / total, self.first)[self.tie]
        return self.x.T * (risk * hazard) @ self.x - means.T * weights @ means

    def partial_likelihood(self, beta: Array) -> tuple[float, Array, Array]:
        """Its logarithm, the score and the observed information."""
        risk, dead = np.exp(self.x @ beta), self.x[self.died].sum(axis=0)
        total, means = self._efron(risk)
        return dead @ beta - np.log(total).sum(), dead - means.sum(axis=0), self.information(risk)


def cox_table(cox: Cox, scale: Array, level: float) -> pd.DataFrame:
    """Coefficients, and the score test of a change in each along the time `scale`.

    It is Grambsch and Therneau's test with the exact information, as in R's cox.zph.
    """
    se = np.sqrt(np.diag(cox.covariance))
    centred = scale - scale.mean()
    shared = cox.information(centred)
    variance = np.diag(cox.information(centred**2) - shared @ cox.covariance @ shared)
    statistic = (centred @ cox.residuals) ** 2 / np.where(np.ptp(scale), variance, np.nan)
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


def binned_residuals(cox: Cox, level: float, hide_below: int) -> pd.DataFrame:
    """The first coefficient over time: means of scaled residuals, since each is one person's."""
    deaths = len(cox.residuals)
    scaled = cox.beta[0] + deaths * cox.residuals @ cox.covariance[:, 0]
    count = min(10, deaths // max(_DEATHS_A_BIN, hide_below))
    rows = []
    for run in np.array_split(np.arange(deaths), count) if count else ():
        mean, se = scaled[run].mean(), scaled[run].std(ddof=1) / len(run) ** 0.5
        margin = critical(level, len(run) - 1) * se
        rows.append((cox.death_days[run].mean() / YEAR, mean, mean - margin, mean + margin))
    return pd.DataFrame(rows, columns=["years", "estimate", "lower", "upper"], dtype=float)


def cox_survival(cox: Cox, centred: Array, days: Array) -> Array:
    """Breslow's curve at `days`, averaged over people with the given centred first covariate."""
    hazard = np.append(0, cox.hazard)[np.searchsorted(cox.death_days, days, side="right")]
    return np.exp(-np.outer(hazard, np.exp(cox.beta[0] * centred))).mean(axis=1)


def age_effect(days: Array, died: Array, age: Array, linear: Cox, level: float) -> AgeEffect | None:
    knots = np.quantile(age, AGE_KNOTS)
    if len(np.unique(knots)) < len(knots):
        return None
    basis = natural_spline(age, knots)
    spline = fit_cox(days, died, {str(i): column for i, column in enumerate(basis.T)})
    if spline is None:
        return None
    ratio, nonlinear = spline.likelihood_ratio, spline.likelihood_ratio - linear.likelihood_ratio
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
