"""The incidence and survival models, ours or a user's, behind one batched interface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.solver import Solution
from ttepe.registry.model import entries
from ttepe.registry.model.cohort import Cohort
from ttepe.registry.model.survival import Lifetimes, lifetimes
from ttepe.registry.options import RegistryOptions
from ttepe.registry.thresholds import FEWEST_FOR_TREND

Rate = Callable[[Array], Array]
Survival = Callable[[pd.DataFrame, Array, Array], Array]
"""`(covariates, years lived, years from entry to the index date)` gives a new array of survival."""

IncidenceModel = Callable[[Array, Array, tuple[float, float]], Rate]
"""`(times, weights, (start, end))` of one stratum gives `rate(times)`, in cases a year.

Times are in years from the index date, so they are negative.
"""
SurvivalModel = Callable[
    [pd.DataFrame, Array, Array, Array], Callable[[pd.DataFrame, Array], Array]
]
"""`(covariates, years, died, weights)` gives `survival(covariates, years)`.

There, `years` has one row for each row of `covariates`, and the result has the shape of `years`.
"""


@dataclass(frozen=True)
class FittedSurvival:
    """A batch of fits. `function` puts a replicate axis before its argument's shape."""

    function: Survival
    converged: Array
    parameters: dict[str, Array]


@dataclass(frozen=True)
class FittedIncidence:
    """A batch of fits. `rates` gives a stratum's cases a year, so long before the index date."""

    rates: dict[str, Rate]
    converged: Array
    parameters: dict[str, Array]


@dataclass(frozen=True)
class Fitted:
    survival: FittedSurvival
    incidence: FittedIncidence

    @property
    def converged(self) -> Array:
        return self.survival.converged & self.incidence.converged

    @property
    def parameters(self) -> pd.DataFrame:
        """One row a replicate."""
        columns = self.survival.parameters | self.incidence.parameters
        return pd.DataFrame(columns, range(len(self.converged)))


class Models:
    """Both models of one cohort, to be fitted under any weights [replicate, case]."""

    def __init__(
        self,
        cohort: Cohort,
        options: RegistryOptions,
        incidence: IncidenceModel | None = None,
        survival: SurvivalModel | None = None,
        solved: dict[tuple[str, bool], tuple[Lifetimes, Solution]] | None = None,
    ) -> None:
        if survival and options.survival_trend:
            raise InputError(
                "survival_trend belongs to the built-in survival models; with a survival_model of "
                "your own, leave it out."
            )
        self.cohort, self.options = cohort, options
        self.own_incidence, self.own_survival = incidence, survival
        self.trend = options.incidence == "trend"
        self.survival_options = options.distribution, options.survival_trend
        # A user's own model has no argument for delayed entry.
        usable = cohort.followed & (cohort.delay == 0) if survival else cohort.followed
        self.rows = np.flatnonzero(usable)
        # Past the cure time the life table rules, so later deaths must not bend the model.
        cure = options.cure_years or np.inf
        self.traits = cohort.traits if usable.all() else cohort.traits.take(self.rows)
        self.years = np.minimum(cohort.follow_up[self.rows], cure)
        self.died = cohort.died[self.rows] & (cohort.follow_up[self.rows] <= cure)
        self._solved = {} if solved is None else solved
        if survival is None and self.survival_options not in self._solved:
            since = cohort.since[self.rows] if options.survival_trend else None
            times = self.years, self.died, since, np.minimum(cohort.delay[self.rows], cure)
            model = lifetimes(options.distribution, self.traits, cohort.covariates, *times)
            self._solved[self.survival_options] = model, model.fit(np.ones((1, len(self.rows))))
        self.parametric = self._solved.get(self.survival_options)

    def under(self, cohort: Cohort | None = None, **changes: Any) -> "Models":
        """The models of another cohort, or with other trends or another distribution."""
        cohort = cohort or self.cohort
        solved = self._solved if cohort is self.cohort else None
        options = self.options.but(**changes)
        return Models(cohort, options, self.own_incidence, self.own_survival, solved)

    @cached_property
    def fitted(self) -> Fitted:
        """The point estimates: the replicate in which every weight is one."""
        return self.fit(np.ones((1, len(self.cohort.since))))

    def fit(self, weights: Array) -> Fitted:
        return Fitted(self.fit_survival(weights), self.fit_incidence(weights))

    def fit_survival(self, weights: Array) -> FittedSurvival:
        if self.own_survival:
            data = self.traits, self.years, self.died
            curves = [self.own_survival(*data, w) for w in weights[:, self.rows]]
            return FittedSurvival(partial(_own_survival, curves), np.ones(len(weights), bool), {})
        assert self.parametric
        model, whole = self.parametric
        fit = model.fit(weights.take(self.rows, axis=1), whole.theta[0])
        parameters = {f"survival: {k}": v for k, v in model.coefficients(fit.theta).items()}
        return FittedSurvival(partial(model.survival, fit.theta), fit.converged, parameters)

    def fit_incidence(self, weights: Array) -> FittedIncidence:
        converged = np.ones(len(weights), dtype=bool)
        parameters: dict[str, Array] = {}
        rates: dict[str, Rate] = {}
        cohort = self.cohort.incident
        near, far = cohort.window.near, cohort.window.far
        for name, rows in cohort.strata.items():
            since, own = cohort.since[rows], weights.take(rows, axis=1)
            if self.own_incidence:
                lines = [self.own_incidence(-since, w, (-far, -near)) for w in own]
                rates[name] = partial(_own_rate, lines)
                continue
            trend = self.trend and len(rows) >= FEWEST_FOR_TREND
            fit = entries.fit_rate(since, own, near, far, trend)
            rates[name], converged = partial(entries.rate, fit.theta), converged & fit.converged
            parameters[f"cases a year: {name}"] = np.exp(fit.theta[:, 0])
            if trend:
                parameters[f"yearly change: {name}"] = np.expm1(fit.theta[:, 1])
        return FittedIncidence(rates, converged, parameters)


def _own_survival(curves: list, traits: pd.DataFrame, years: Array, since: Array) -> Array:
    return _each("survival", 1, curves, traits, years)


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
