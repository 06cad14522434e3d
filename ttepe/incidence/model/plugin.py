"""The plug-in estimates: smooth the prevalence, then solve the equation for incidence (eq. 10)."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse, special

from ttepe.incidence.model.ages import lay_grid
from ttepe.incidence.model.binomial import Fit, empirical_logit, least_squares, maximise_likelihood
from ttepe.incidence.model.curves import Basis, Estimate, affordable_terms, age_spline
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.options import IncidenceOptions
from ttepe.numerics import Array

_STEP = 1e-3  # years; a central difference over it is exact to about nine digits


@dataclass(frozen=True)
class _Surface:
    """The design of logit prevalence in age and calendar time."""

    age: Basis
    year: Basis
    interaction: bool

    def __call__(self, age: Array, year: Array) -> Array:
        by_age, by_year = self.age(age), self.year(year)[:, 1:]
        varying = by_age if self.interaction else by_age[:, :1]
        both = (by_year[:, :, None] * varying[:, None, :]).reshape(len(age), -1)
        return np.hstack([by_age, both])

    @property
    def names(self) -> list[str]:
        ages = self.age.names("age")
        varying = ["", *(f":{name}" for name in ages if self.interaction)]
        return ["intercept", *ages, *(y + a for y, a in product(self.year.names("year"), varying))]

    def __str__(self) -> str:
        def phrase(basis: Basis, variable: str) -> str:
            if basis.terms == 1:
                return f"linear in {variable}"
            if basis.knots is None:
                return f"a polynomial of degree {basis.terms} in {variable}"
            return f"a spline in {variable} with {basis.terms} terms"

        text = f"Logit prevalence is {phrase(self.age, 'age')}"
        if not self.year.terms:
            return text
        trend = "a trend that varies with age" if self.interaction else "one trend for all ages"
        return f"{text} and {phrase(self.year, 'calendar time')}, with {trend}"


def plug_in(
    cells: pd.DataFrame, known: KnownRates, years: list[float | None], ages: Array
) -> Estimate:
    """Incidence at `ages` in each of the table's `years`."""
    means, node_age, node_year = _integration(cells, known, years)
    surface = _choose_surface(cells, known.options, years)
    fit = _fit(cells, means, surface(node_age, node_year), known.options)

    age, year = np.tile(ages, len(years)), np.repeat([y or 0.0 for y in years], len(ages))
    design = surface(age, year)
    ahead, behind = surface(age + _STEP, year + _STEP), surface(age - _STEP, year - _STEP)
    along_cohort = (ahead - behind) / (2 * _STEP)
    p = special.expit(np.minimum(design @ fit.theta, 30))
    rise = along_cohort @ fit.theta
    outflow = known.outflow(age, None if years == [None] else year)
    lost, slope = outflow(p)
    by_logit = p * ((1 - p) * rise + slope + lost / (1 - p))
    return Estimate(
        fit,
        surface.names,
        str(surface),
        prevalence=p,
        incidence=p * rise + lost / (1 - p),
        gradient=p[:, None] * along_cohort + by_logit[:, None] * design,
        incidence_errors=sparse.csr_array(outflow.errors(p) / (1 - p)[:, None]),
        parameter_errors=np.zeros((len(fit.theta), 0)),
    )


def _integration(
    cells: pd.DataFrame, known: KnownRates, years: list[float | None]
) -> tuple[sparse.csr_array, Array, Array]:
    """The matrix that averages over each cell, and the ages and years at which it needs values."""
    blocks, ages, times = [], [], []
    for year, (_, survey) in zip(years, cells.groupby("year", dropna=False), strict=True):
        low, high = survey["age_from"].to_numpy(), survey["age_to"].to_numpy()
        grid = lay_grid(low, high, known.thinning(year), known.options.midpoints, low.min(), 2.5)
        used = grid.means.any(axis=0)
        blocks.append(sparse.csr_array(grid.means[:, used]))
        ages.append(grid.ages[used])
        times.append(np.full(used.sum(), year or 0.0))
    return sparse.block_diag(blocks, "csr"), np.concatenate(ages), np.concatenate(times)


def _fit(
    cells: pd.DataFrame, means: sparse.csr_array, design: Array, options: IncidenceOptions
) -> Fit:
    def model(theta: Array) -> tuple[Array, Array]:
        p = special.expit(design @ theta)
        return means @ p, means @ ((p * (1 - p))[:, None] * design)

    c, n = cells["cases"].to_numpy(), cells["population"].to_numpy()
    root = np.sqrt((c + 0.5) * (n - c + 0.5) / (n + 1))
    start = np.linalg.lstsq(root[:, None] * (means @ design), root * empirical_logit(cells))[0]
    return (least_squares if options.method == "logit" else maximise_likelihood)(
        model, cells, start
    )


def _choose_surface(
    cells: pd.DataFrame, options: IncidenceOptions, years: list[float | None]
) -> _Surface:
    times, trend = np.array([year or 0.0 for year in years]), len(years) > 1
    if options.method == "logit":
        return _Surface(Basis(1), Basis(int(trend), times[0]), interaction=False)
    if options.shape == "polynomial":
        in_age = Basis(options.age_terms or 2, origin=round(cells["age"].mean()))
        in_time = Basis((options.year_terms or 1) * trend, origin=times[0])
    else:
        in_age = age_spline(cells, options.age_terms)
        terms = min(max(affordable_terms(cells) // 4, 1), len(years) - 1)
        in_time = Basis.spline((options.year_terms or terms) * trend, times, origin=times[0])
    return _Surface(in_age, in_time, options.interaction)
