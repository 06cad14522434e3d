"""The incidence and survival models, ours or a user's, behind one batched interface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.solver import Solution
from ttepe.registry.model import entries
from ttepe.registry.model.cohort import Cohort
from ttepe.registry.model.survival import Lifetimes, lifetimes
from ttepe.registry.options import RegistryOptions

Rate = Callable[[Array], Array]
Survival = Callable[[pd.DataFrame, Array], Array]

IncidenceModel = Callable[[Array, Array, tuple[float, float]], Rate]
"""`(times, weights, (start, end))` of one stratum gives `rate(times)`, in cases a year.

Times are in years from the index date, so they are negative.
"""
SurvivalModel = Callable[[pd.DataFrame, Array, Array, Array], Survival]
"""`(covariates, years, died, weights)` gives `survival(covariates, years)`.

There, `years` has one row for each row of `covariates`, and the result has the shape of `years`.
"""


@dataclass(frozen=True)
class Fitted:
    """A batch of fits. Each function puts a replicate axis before its argument's shape."""

    survival: Survival
    rates: dict[str, Rate]  # by stratum, at so many years before the index date
    converged: Array
    parameters: pd.DataFrame


class Models:
    """Both models of one cohort, to be fitted under any weights [replicate, case]."""

    def __init__(
        self,
        cohort: Cohort,
        options: RegistryOptions,
        incidence: IncidenceModel | None = None,
        survival: SurvivalModel | None = None,
    ) -> None:
        self.cohort, self.own_incidence, self.own_survival = cohort, incidence, survival
        self.trend = options.incidence == "trend"
        self.rows = np.flatnonzero(cohort.followed)
        # Past the cure time the life table rules, so later deaths must not bend the model.
        cure = options.cure_years or np.inf
        self.traits = cohort.traits.iloc[self.rows]
        self.years = np.minimum(cohort.follow_up[self.rows], cure)
        self.died = cohort.died[self.rows] & (cohort.follow_up[self.rows] <= cure)
        self.parametric: tuple[Lifetimes, Solution] | None = None
        if survival is None:
            model = lifetimes(
                options.distribution, self.traits, cohort.covariates, self.years, self.died
            )
            self.parametric = model, model.fit(np.ones((1, len(self.rows))))

    def fit(self, weights: Array) -> Fitted:
        converged = np.ones(len(weights), dtype=bool)
        parameters: dict[str, Array] = {}
        survival: Survival
        if self.parametric:
            model, whole = self.parametric
            fit = model.fit(weights.take(self.rows, axis=1), whole.theta[0])
            survival, converged = partial(model.survival, fit.theta), fit.converged
            parameters |= {f"survival: {k}": v for k, v in model.coefficients(fit.theta).items()}
        elif self.own_survival:
            data = self.traits, self.years, self.died
            curves = [self.own_survival(*data, w) for w in weights[:, self.rows]]
            survival = partial(_each, "survival", 1, curves)
        rates: dict[str, Rate] = {}
        near, far = self.cohort.window.near, self.cohort.window.far
        for name, rows in self.cohort.strata.items():
            since, own = self.cohort.since[rows], weights.take(rows, axis=1)
            if self.own_incidence:
                lines = [self.own_incidence(-since, w, (-far, -near)) for w in own]
                rates[name] = partial(_own_rate, lines)
                continue
            trend = self.trend and len(rows) >= entries.FEWEST_FOR_TREND
            fit = entries.fit_rate(since, own, near, far, trend)
            rates[name], converged = partial(entries.rate, fit.theta), converged & fit.converged
            parameters[f"cases a year: {name}"] = np.exp(fit.theta[:, 0])
            if trend:
                parameters[f"yearly change: {name}"] = np.expm1(fit.theta[:, 1])
        return Fitted(survival, rates, converged, pd.DataFrame(parameters, range(len(weights))))


def _own_rate(lines: list[Rate], since: Array) -> Array:
    return _each("incidence", np.inf, lines, -since)


def _each(kind: str, most: float, functions: list, *arguments: Array | pd.DataFrame) -> Array:
    """Call a user's fitted functions, and check what they return."""
    shape = arguments[-1].shape
    values = [np.asarray(function(*arguments), dtype=float) for function in functions]
    if any(value.shape not in ((), shape) for value in values):
        raise InputError(f"Your {kind} model must return an array shaped like its times, {shape}.")
    stacked = np.array([np.broadcast_to(value, shape) for value in values])
    if not (np.isfinite(stacked) & (stacked >= 0) & (stacked <= most)).all():
        raise InputError(f"Your {kind} model must return finite values from 0 to {most:g}.")
    return stacked
