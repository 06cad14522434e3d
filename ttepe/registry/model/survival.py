"""Accelerated failure time models, fitted under a batch of case weights.

With log(days) = x'beta + sigma * error, the likelihood is concave in gamma = beta / sigma and
alpha = 1 / sigma, so those are what is fitted: theta is gamma followed by alpha.

With delayed entry, a case's likelihood is divided by its chance of living until it was first seen.
That is one more row, censored at that time, with the case's weight negated.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ttepe.messages import InputError, listing
from ttepe.numerics import Array
from ttepe.numerics.intervals import critical, invert
from ttepe.numerics.solver import Solution, minimise
from ttepe.tables.values.dates import YEAR

DISTRIBUTIONS = ("weibull", "lognormal", "exponential")
ENTRY_YEAR = "year of entry"
_CACHE = 20_000  # cases times replicates taken at once, few enough to stay in the cache


def design(traits: pd.DataFrame, covariates: tuple[str, ...]) -> dict[str, Array]:
    """The columns of the model by name. A category is compared with the most common one."""
    columns = {"intercept": np.ones(len(traits))}
    for name in covariates:
        column = traits[name].array
        if isinstance(column, pd.Categorical):
            for code, level in enumerate(column.categories.tolist()[1:], start=1):
                columns[f"{name}={level}"] = (column.codes == code).astype(float)
        else:
            columns[name] = column.to_numpy()
    return columns


@dataclass(frozen=True)
class Lifetimes:
    """The data of one model. `columns` [case, p] times theta is the standardised log time.

    With `trend`, the last term is the time of entry, in years from the index date. The cases
    in `delayed` each have a second row, at the end.
    """

    distribution: str
    covariates: tuple[str, ...]
    terms: tuple[str, ...]
    columns: Array
    died: Array
    trend: bool
    delayed: Array

    def fit(self, weights: Array, start: Array | None = None) -> Solution:
        """One fit for each row of `weights`."""
        columns = self.columns
        if self.delayed.size:
            weights = np.hstack([weights, -weights[:, self.delayed]])
        deaths = weights @ self.died
        errors = _normal if self.distribution == "lognormal" else _extreme_value

        def objective(theta: Array, rows: Array) -> tuple[Array, Array, Array]:
            loss, gradient = -deaths[rows] * np.log(theta[:, -1]), np.zeros_like(theta)
            curvature, alpha = np.zeros((*theta.shape, theta.shape[1])), theta[:, -1]
            size = max(256, _CACHE // len(rows))
            for cases in (slice(first, first + size) for first in range(0, len(columns), size)):
                x, w = columns[cases], weights[rows, cases]
                each, slope, bend = errors(theta @ x.T, self.died[cases])
                loss += np.vecdot(w, each)
                gradient += (w * slope) @ x
                curvature += (x.T * (w * bend)[:, None]) @ x
            gradient[:, -1] -= deaths[rows] / alpha
            curvature[:, -1, -1] += deaths[rows] / alpha**2
            return loss, gradient, _positive(curvature) if self.delayed.size else curvature

        if start is None:
            start = np.zeros(len(self.terms) + 1)
            start[[0, -1]] = np.log(np.exp(columns[:, -1]).sum() / self.died.sum()), 1
        held = np.zeros(len(start), dtype=bool)
        held[-1] = self.distribution == "exponential"
        starts = np.tile(start, (len(weights), 1))
        return minimise(objective, starts, np.where(held, 1, -np.inf), np.where(held, 1, np.inf))

    def survival(self, theta: Array, traits: pd.DataFrame, years: Array, since: Array) -> Array:
        """The probability [replicate, person, time] of living for `years` [person, time].

        `since` broadcasts to `years`, and dates each entry in years before the index date.
        """
        x = np.array(list(design(traits, self.covariates).values()))
        with np.errstate(divide="ignore", over="ignore"):
            z = theta[:, -1, None, None] * np.log(years * YEAR)
            z -= (theta[:, : len(x)] @ x)[..., None]
            if self.trend:
                z += theta[:, -2, None, None] * since
            # In place, since most of a bootstrap's time is spent on this array.
            if self.distribution == "lognormal":
                return special.ndtr(np.negative(z, out=z), out=z)
            return np.exp(np.negative(np.exp(z, out=z), out=z), out=z)

    def coefficients(self, theta: Array) -> dict[str, Array]:
        """Beta and log(sigma) by name, with one value a replicate."""
        named = dict(zip(self.terms, theta[:, :-1].T / theta[:, -1], strict=True))
        if self.distribution != "exponential":
            named["log(scale)"] = -np.log(theta[:, -1])
        return named

    def summary(self, fit: Solution, level: float) -> pd.DataFrame:
        """The coefficients of a single fit, with Wald intervals."""
        (theta,), estimates = fit.theta, pd.DataFrame(self.coefficients(fit.theta)).iloc[0]
        gradient = np.eye(len(theta)) / theta[-1]
        gradient[:, -1] = -theta / theta[-1] ** 2
        free = slice(len(estimates))
        se = invert(fit.information[:, free, free]).se(gradient[free, free])[0]
        margin = critical(level) * se
        limits = {"lower": estimates - margin, "upper": estimates + margin}
        frame = pd.DataFrame({"estimate": estimates, "se": se, **limits})
        return frame.rename_axis("term").reset_index()

    def log_likelihood(self, fit: Solution) -> float:
        """Of the times in days."""
        return float(-fit.loss[0] - self.died @ self.columns[:, -1])


def lifetimes(
    distribution: str,
    traits: pd.DataFrame,
    covariates: tuple[str, ...],
    years: Array,
    died: Array,
    since: Array | None = None,
    delay: Array | None = None,
) -> Lifetimes:
    """Set up a model, or say why these data cannot support it.

    `since`, the years from each entry to the index date, adds a trend by year of entry. `delay`
    is how long each case had lived when it came under observation.
    """
    x = design(traits, covariates)
    if since is not None:
        if ENTRY_YEAR in x:
            raise InputError(f"--survival-trend adds {ENTRY_YEAR!r}; leave it out of --covariates.")
        x[ENTRY_YEAR] = -since
    if died.sum() < len(x) + 3:
        raise InputError(
            f"There are too few deaths for a survival model with {len(x)} terms, which needs at "
            f"least {len(x) + 3}. Check that the status marks deaths, or use fewer --covariates."
        )
    matrix = np.array(list(x.values())).T
    tangled = np.isinf(invert((matrix.T @ matrix)[None]).se()[0])
    if tangled.any():
        raise InputError(
            f"The survival model cannot tell apart {listing(np.array(list(x))[tangled])}: one "
            "follows from the others, or has no case with follow-up. Use fewer --covariates."
        )
    delay = np.zeros(len(years)) if delay is None else delay
    delayed = np.flatnonzero(delay)
    days = np.append(years, delay[delayed]) * YEAR
    columns = np.asfortranarray(
        np.column_stack([-np.vstack([matrix, matrix[delayed]]), np.log(days)])
    )
    died = np.append(died, np.zeros(len(delayed)))
    return Lifetimes(distribution, covariates, tuple(x), columns, died, since is not None, delayed)


def _positive(curvature: Array) -> Array:
    """With delayed entry the loss may not be convex far from its minimum, as the solver needs."""
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature, posinf=0, neginf=0))
    return vectors * np.abs(values)[:, None] @ vectors.mT


def _extreme_value(z: Array, died: Array) -> tuple[Array, Array, Array]:
    """Minus the log density (deaths) or log survival (others), and two derivatives in z."""
    hazard = np.exp(z)
    return hazard - died * z, hazard - died, hazard


def _normal(z: Array, died: Array) -> tuple[Array, Array, Array]:
    loss, slope, bend = (z**2 + np.log(2 * np.pi)) / 2, z.copy(), np.ones_like(z)
    living = died == 0
    tail = special.log_ndtr(-z[:, living])
    hazard = np.exp(-loss[:, living] - tail)
    loss[:, living], slope[:, living] = -tail, hazard
    bend[:, living] = hazard * (hazard - z[:, living])
    return loss, slope, bend
