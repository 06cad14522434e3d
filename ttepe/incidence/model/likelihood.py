"""Maximum likelihood through the illness-death equation, for a population in a steady state."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ttepe.incidence.model.ages import Grid, lay_grid
from ttepe.incidence.model.binomial import Fit, maximise_likelihood, maximise_penalised
from ttepe.incidence.model.curves import Basis, Estimate, age_spline, penalised_spline
from ttepe.incidence.model.equation import solve_linear, solve_prevalence
from ttepe.incidence.model.rates import KnownRates, Outflow
from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.intervals import invert


@dataclass(frozen=True)
class _Model:
    """Log incidence is linear in `design`. Without an onset age, p0 is the last parameter."""

    grid: Grid
    outflow: Outflow
    basis: Basis
    design: Array
    onset: float | None

    def solve(self, theta: Array) -> tuple[Array, Array]:
        """Prevalence at the grid's ages, and incidence at its nodes."""
        incidence = np.exp(self.design @ theta[: self.basis.terms + 1])
        if self.onset is None:
            return solve_prevalence(self.grid, incidence, self.outflow, theta[-1]), incidence
        incidence *= self.grid.nodes.ravel() > self.onset
        return solve_prevalence(self.grid, incidence, self.outflow, 0), incidence

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        solved, incidence = self.solve(theta)
        p = solved[len(self.grid.edges) :]
        source, start = np.zeros((len(p), len(theta))), np.zeros(len(theta))
        source[:, : self.basis.terms + 1] = ((1 - p) * incidence)[:, None] * self.design
        start[-1] = self.onset is None
        slopes = solve_linear(self.grid, incidence + self.outflow(p)[1], source, start)
        return self.grid.means @ solved, self.grid.means @ slopes

    def parameter_errors(self, fit: Fit) -> Array:
        """How far the estimate moves to make up for an error in each known rate."""
        solved, incidence = self.solve(fit.theta)
        p = solved[len(self.grid.edges) :]
        source = self.outflow.errors(p).toarray()
        decay = incidence + self.outflow(p)[1]
        fall = self.grid.means @ solve_linear(self.grid, decay, source, np.zeros(source.shape[1]))
        return invert(fit.information[None]).covariance[0] @ (fit.jacobian.T * fit.weights) @ fall


def fit_equation(
    cells: pd.DataFrame, known: KnownRates, year: float | None, ages: Array
) -> Estimate:
    """Incidence at `ages`, with the mortality of `year`."""
    options, onset = known.options, known.options.onset_age
    low, high = cells["age_from"].to_numpy(), cells["age_to"].to_numpy()
    if onset is not None:
        _check_onset(cells, onset, options.midpoints)
    grid = lay_grid(
        low,
        high,
        known.thinning(year),
        options.midpoints,
        start=low.min() if onset is None else onset,
        step=1 / np.clip(options.remission / 2, 1, 8),
    )
    nodes = grid.nodes.ravel()
    outflow = known.outflow(nodes, year)

    # Unless the groups outnumber the exponential's parameters, only the prior would shape a bend.
    penalised = options.shape == "smooth" and cells["age"].nunique() > 2 + (onset is None)
    if penalised:
        basis = penalised_spline(cells)
    elif options.shape == "spline":  # integrating incidence adds a degree of freedom of its own
        basis = age_spline(cells, options.age_terms, fewer=1)
    else:
        basis = Basis(0 if options.shape == "constant" else 1)
    model = _Model(grid, outflow, basis, basis(nodes), onset)
    start, lower, upper = _start_and_bounds(cells, model, options.remission)
    if penalised:
        roughness = np.pad(basis.roughness(), (0, int(onset is None)))
        fit = maximise_penalised(model, cells, start, lower, upper, roughness)
    else:
        fit = maximise_likelihood(model, cells, start, lower, upper)

    names = ["intercept", *model.basis.names("age"), *(["start_prevalence"] * (onset is None))]
    design = np.pad(model.basis(ages), [(0, 0), (0, int(onset is None))])
    with np.errstate(all="ignore"):  # a fit that ran away is reported as not identified
        incidence = np.exp(design @ fit.theta)
        gradient = incidence[:, None] * design
        errors = model.parameter_errors(fit)
        prevalence = _prevalence_at(ages, model, fit)
        shifts = sparse.csr_array(gradient @ errors)
    shape = {0: "constant over age", 1: "exponential in age"}.get(
        basis.terms, f"a spline in age with {basis.terms} terms, on the log scale"
    )
    if fit.penalty is not None:
        shape = (
            "a penalised spline in age, on the log scale, and the model has "
            f"{fit.effective_parameters:.1f} effective parameters"
        )
    return Estimate(
        fit, names, f"Incidence is {shape}", prevalence, incidence, gradient, shifts, errors
    )


def _prevalence_at(ages: Array, model: _Model, fit: Fit) -> Array:
    order = np.argsort(model.grid.ages)
    solved = model.solve(fit.theta)[0][order]
    return np.interp(ages, model.grid.ages[order], solved, right=np.nan)


def _start_and_bounds(
    cells: pd.DataFrame, model: _Model, remission: float
) -> tuple[Array, Array, Array]:
    """Start from the constant incidence that builds up the mean prevalence by the middle age."""
    p = (cells["cases"] + 0.5) / (cells["population"] + 1)
    rate = -np.log1p(-p.mean()) * (2 / np.ptp(model.grid.edges) + remission)
    rows = [(np.log(rate), -np.inf, np.inf), *[(0, -np.inf, np.inf)] * model.basis.terms]
    if model.onset is None:
        rows.append((p.iloc[0] / 2, 0, 1))
    start, lower, upper = np.array(rows).T
    return start, lower, upper


def _check_onset(cells: pd.DataFrame, onset: float, midpoints: bool) -> None:
    early = cells[(cells["age" if midpoints else "age_to"] <= onset) & (cells["cases_min"] > 0)]
    if len(early):
        raise InputError(
            f"--onset-age is {onset:g}, but there are cases by then, in the group that starts at "
            f"age {early['age_from'].min():g}. Lower it, or leave it out to have the starting "
            "prevalence estimated."
        )
