"""One stratum, from its counts to its tables of estimates and intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ttepe.incidence.model.ages import is_tapering, lay_grid, reported_ages
from ttepe.incidence.model.binomial import Fit, join_sparse, pearson_test
from ttepe.incidence.model.bounds import is_bounded
from ttepe.incidence.model.landmarks import ages_at_risk, peak_age
from ttepe.incidence.model.likelihood import fit_equation
from ttepe.incidence.model.plugin import plug_in
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.model.result import AGES_AT_RISK, IncidenceResult
from ttepe.incidence.model.warnings import of_decline, of_fit, of_incidence, of_mortality
from ttepe.incidence.model.weights import observed_design_effects, weighted
from ttepe.incidence.thresholds import WIDEN_BELOW
from ttepe.numerics import Array
from ttepe.numerics.intervals import Uncertainty, critical, invert


def estimate_stratum(cells: pd.DataFrame, known: KnownRates) -> IncidenceResult:
    """The tables have no `stratum` column yet. `known.options.method` is not auto."""
    options, steady = known.options, known.options.method == "ml"
    years: list[float | None] = cells["year"].dropna().unique().tolist() or [None]
    middle = None if years == [None] else float(np.mean(cells["year"].unique()))
    cells = weighted(cells).assign(age=_mean_ages(cells, known, middle))
    ages = _ages(cells, options.onset_age)
    if steady:
        years, model = [middle], fit_equation(cells, known, middle, ages)
    else:
        model = plug_in(cells, known, years, ages)

    groups = join_sparse(cells, model.fit.p)
    test = pearson_test(groups, model.fit)
    widened = options.widen and test.p_value < WIDEN_BELOW
    dispersion = test.chi_square / test.df if widened else 1.0
    z = critical(options.level, test.df if widened else np.inf)
    uncertainty = _uncertainty(model.fit, cells, dispersion)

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

    each = (model.incidence, model.gradient, model.incidence_errors)
    over_years = sparse.csr_array(sparse.kron(_time_weights(years), sparse.eye_array(len(ages))))
    value, gradient, errors = (over_years @ array for array in each)
    incidence = pd.DataFrame({"age": ages, **limits(value, gradient, errors, steady)})
    by_year = pd.DataFrame(
        {
            "year": np.repeat(np.array(years, dtype=float), len(ages)),
            "age": np.tile(ages, len(years)),
            **limits(*each, steady),
            "prevalence": model.prevalence,
        }
    )
    theta = model.fit.theta
    columns = limits(theta, np.eye(len(theta)), model.parameter_errors, log=False)
    parameters = pd.DataFrame({"parameter": model.names, **columns})
    share = parameters["parameter"] == "start_prevalence"
    parameters.loc[share, ["lower", "upper"]] = parameters.loc[share, ["lower", "upper"]].clip(0, 1)

    if is_bounded(cells).any():  # a hidden count should not take its neighbour's out of sight
        groups = join_sparse(cells, model.fit.p, apart=True)
        groups.loc[is_bounded(groups), ["cases", "residual"]] = np.nan
    fit = {"method": options.method, "model": model.description, "converged": model.fit.converged}
    warnings = [
        *of_fit(model.fit, test, dispersion, cells, options),
        *of_incidence(by_year, options),
        *of_mortality(by_year, known),
    ]
    if steady and not any(warning.code == "positive_from_birth" for warning in warnings):
        warnings += of_decline(groups, known, middle)
    landmarks = dict(zip(AGES_AT_RISK, ages_at_risk(cells, ages), strict=True))
    landmarks["peak_age"] = peak_age(incidence, steady)
    fits = pd.DataFrame([{**fit, **vars(test), "dispersion": dispersion, **landmarks}])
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


def _uncertainty(fit: Fit, cells: pd.DataFrame, dispersion: float) -> Uncertainty:
    """The sandwich, which for an unweighted likelihood is the inverse of the information.

    A penalty joins its middle. That makes Wahba's intervals, which allow for the smoothing's bias.
    """
    bread = invert(fit.information[None])
    inverse = bread.covariance[0]
    with np.errstate(invalid="ignore"):
        variances = fit.variances * observed_design_effects(cells, fit.p)
        root = inverse @ (fit.jacobian.T * np.sqrt(variances))
    covariance = root @ root.T
    if fit.penalty is not None:
        # The fit is made to bend by one parameter more than the data show, and that one brings no
        # bias. Half is always kept, for the bends that a few wide groups cannot show.
        shown = max(fit.bending / (fit.bending + 1), 0.5)
        covariance += shown * inverse @ fit.penalty @ inverse
    return replace(bread, covariance=dispersion * covariance[None])
