"""One stratum, from its counts to its tables of estimates and intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ttepe.incidence.model.ages import is_tapering, lay_grid, reported_ages
from ttepe.incidence.model.binomial import Fit, assess, join_sparse
from ttepe.incidence.model.likelihood import fit_equation
from ttepe.incidence.model.plugin import plug_in
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.model.warnings import POOR_FIT, of_decline, of_fit, of_incidence, of_mortality
from ttepe.numerics import Array
from ttepe.numerics.intervals import Uncertainty, critical, invert


def estimate_stratum(cells: pd.DataFrame, known: KnownRates) -> IncidenceResult:
    """The tables have no `stratum` column yet. `known.options.method` is not auto."""
    options, steady = known.options, known.options.method == "ml"
    years: list[float | None] = cells["year"].dropna().unique().tolist() or [None]
    middle = None if years == [None] else float(np.mean(cells["year"].unique()))
    cells = cells.assign(age=_mean_ages(cells, known, middle))
    ages = _ages(cells, options.onset_age)
    if steady:
        years, found = [middle], fit_equation(cells, known, middle, ages)
    else:
        found = plug_in(cells, known, years, ages)

    test = assess(cells, found.fit)
    widened = options.widen and test.p_value < POOR_FIT
    dispersion = test.chi_square / test.df if widened else 1.0
    z = critical(options.level, test.df if widened else np.inf)
    uncertainty = _uncertainty(found.fit, cells["population"].to_numpy(), dispersion)

    def limits(value: Array, gradient: Array, errors: Array, log: bool) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            se = np.sqrt(uncertainty.se(gradient)[0] ** 2 + (errors**2).sum(axis=1))
            if log:
                factor = np.exp(z * se / value)
                lower, upper = value / factor, value * factor
            else:
                lower, upper = value - z * se, value + z * se
        # Where the data fix nothing, the value is only where the solver happened to stop.
        estimate = np.where(np.isfinite(se), value, np.nan)
        return {"estimate": estimate, "se": se, "lower": lower, "upper": upper}

    each = (found.incidence, found.gradient, found.incidence_errors)
    over_years = sparse.csr_array(sparse.kron(_time_weights(years), sparse.eye_array(len(ages))))
    value, gradient, errors = (over_years @ part for part in each)
    incidence = pd.DataFrame({"age": ages, **limits(value, gradient, errors, steady)})
    by_year = pd.DataFrame(
        {
            "year": np.repeat(np.array(years, dtype=float), len(ages)),
            "age": np.tile(ages, len(years)),
            **limits(*each, steady),
            "prevalence": found.prevalence,
        }
    )
    theta = found.fit.theta
    columns = limits(theta, np.eye(len(theta)), found.parameter_errors, log=False)
    parameters = pd.DataFrame({"parameter": found.names, **columns})
    share = parameters["parameter"] == "start_prevalence"
    parameters.loc[share, ["lower", "upper"]] = parameters.loc[share, ["lower", "upper"]].clip(0, 1)

    groups = join_sparse(cells, found.fit.p)
    fit = {"method": options.method, "model": found.description, "converged": found.fit.converged}
    warnings = [
        *of_fit(found.fit, test, dispersion, cells, options),
        *of_incidence(by_year, steady),
        *of_mortality(by_year, known),
        *(of_decline(groups, known, middle) if steady else ()),
    ]
    fits = pd.DataFrame([{**fit, **vars(test), "dispersion": dispersion}])
    return IncidenceResult(
        incidence, by_year, parameters, groups, fits, options.level, tuple(warnings), (), ()
    )


def _mean_ages(cells: pd.DataFrame, known: KnownRates, year: float | None) -> Array:
    low, high = cells["age_from"].to_numpy(), cells["age_to"].to_numpy()
    age, wide = (low + high) / 2, is_tapering(low, high)
    if wide.any():
        midpoints = known.options.midpoints
        grid = lay_grid(low[wide], high[wide], known.thinning(year), midpoints, low[wide].min())
        age[wide] = grid.means @ grid.ages
    return age


def _ages(cells: pd.DataFrame, onset: float | None) -> Array:
    """The ages that the table covers; of a tapering group, those up to its mean."""
    low, high = cells["age_from"], cells["age_to"]
    ends = np.where(is_tapering(low, high) | (high == low), cells["age"], high - 1e-6)
    return reported_ages(max(low.min(), onset or 0), ends.max())


def _time_weights(years: list[float | None]) -> Array:
    """The trapezoid rule [1, year] for a mean over the time from the first survey to the last."""
    if len(years) == 1:
        return np.ones((1, 1))
    spans = np.convolve(np.diff(np.array(years, dtype=float)), [1, 1])
    return spans[None] / spans.sum()


def _uncertainty(fit: Fit, population: Array, dispersion: float) -> Uncertainty:
    """The sandwich, which for maximum likelihood is the inverse of the Fisher information."""
    bread = invert(fit.information[None])
    spread = fit.weights * np.sqrt(dispersion * fit.p * (1 - fit.p) / population)
    with np.errstate(invalid="ignore"):
        root = bread.covariance[0] @ (fit.jacobian.T * spread)
    return replace(bread, covariance=(root @ root.T)[None])
