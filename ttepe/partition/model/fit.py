"""Fit the component models, each with its bootstrap replicates."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.splines import BSplines
from ttepe.numerics.streams import stream
from ttepe.partition.model import data_requirements
from ttepe.partition.model.bootstrap import resample
from ttepe.partition.model.boundary import fit_boundary
from ttepe.partition.model.curves import Curve, Edge, Plane, age_basis, year_basis
from ttepe.partition.model.excess import fit_by_age_and_year, fit_by_duration
from ttepe.partition.model.follow_up import Groups, assign
from ttepe.partition.model.hidden import with_expected_counts
from ttepe.partition.model.lexis import Region
from ttepe.partition.model.rates import Counts, RateFit, fit_rate
from ttepe.partition.model.survival import WeibullSurvival
from ttepe.partition.model.terms import Model, Survival
from ttepe.partition.model.weibull import WeibullFit, fit_incident, fit_prevalent
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.table import PartitionTable


@dataclass(frozen=True)
class Fitted:
    """The model, and the `fits` of its components by name.

    `traced` is that of `Boundary`. With records, `groups` holds the individual cases. With counts,
    the draws of `alternatives` are the estimate and then other falls in mortality after diagnosis
    that the counts allow, and `case_hazard` is cases' modelled death rate [age, year]. `table` has
    its hidden counts as the fit expects them.
    """

    model: Model
    fits: dict[str, RateFit | WeibullFit]
    traced: Array
    groups: Groups | None
    alternatives: Model | None
    case_hazard: Array | None
    table: PartitionTable


def fit_model(table: PartitionTable, options: PartitionOptions) -> Fitted:
    """Fit incidence, general mortality, survival and the prevalence on the boundaries.

    Parameters
    ----------
    table
        One population's counts, and its records if there are any.
    options
        The shapes of the curves, and the size and seed of the bootstrap.

    Returns
    -------
    Fitted
        Each curve has the estimate as its first draw, and then the bootstrap replicates.
    """
    data_requirements.check_table(table)
    region = Region(*map(float, (*table.edges[[0, -1]], table.years[0], table.years[-1] + 1)))
    groups = assign(table.records, region) if table.records else None
    if groups:
        data_requirements.check_groups(groups, table, region)
    smooth = Plane(age_basis(region), year_basis(region, options.knot_years))
    straight = Plane(BSplines(region.x0, region.x_max, 2), smooth.year)
    table = with_expected_counts(table, smooth)

    linear = options.incidence_model == "linear"
    incidence, incidence_fit = _incidence(table, straight if linear else smooth, options)
    plane = straight if options.mortality_model == "gompertz" else smooth
    mortality, mortality_fit = _mortality(table, plane, options)
    fits: dict[str, RateFit | WeibullFit] = {
        "incidence": incidence_fit,
        "general mortality": mortality_fit,
    }
    survival: Survival
    if groups:
        # Each cohort of cases blends many years of care, so fewer knots do.
        given = region, mortality.draws(slice(1)), 2 * options.knot_years
        new, old = fit_incident(groups.incident, *given), fit_prevalent(groups.prevalent, *given)
        fits |= {"survival after diagnosis": new, "survival of those already ill": old}
        rng = stream(options.seed, "partition", "records")
        survival = WeibullSurvival(*(fit.draws(options.bootstraps, rng) for fit in (new, old)))
    else:
        survival = fit_by_age_and_year(table, smooth, mortality)

    boundary_from = partial(fit_boundary, table, region, Edge(smooth.age, smooth.year))
    rng = stream(options.seed, "partition", "boundary")
    first_pass = boundary_from(incidence.draws(slice(1)), survival.draws(slice(1)), rng).curve
    model = Model(region, first_pass, incidence, mortality, survival)
    others = case_hazard = None
    if not groups:
        excess = fit_by_duration(table, model)
        fits["excess mortality"] = excess.level
        deaths = table.to_fit("case_deaths", table.case_person_years)[0]
        replicate = partial(_case_deaths, deaths, excess.level.dispersion, options)
        survival = excess.draws(replicate, stream(options.seed, "partition", "excess"))
        others, case_hazard = excess.alternatives(options.level), excess.hazard()
    boundary = boundary_from(incidence, survival, rng, first_pass)
    fits["boundary prevalence"] = boundary.fit
    model = replace(model, boundary=boundary.curve, survival=survival)
    alternatives = replace(model.draws(slice(1)), survival=others) if others else None
    return Fitted(model, fits, boundary.traced, groups, alternatives, case_hazard, table)


def _incidence(
    table: PartitionTable, plane: Plane, options: PartitionOptions
) -> tuple[Curve, RateFit]:
    log = options.incidence_model == "spline"
    cells = Counts(*table.to_fit("diagnoses", table.person_years))
    fit = fit_rate(cells, plane.grid(table.ages, table.times), plane.roughness(), log)
    if not log and not (fit.smooth.converged and (fit.rate() > 0).all()):
        raise InputError(
            "A straight line in age cannot fit these diagnoses without falling below zero. "
            "Use --incidence-model spline, or narrow the ages."
        )
    rng = stream(options.seed, "partition", "diagnoses")
    replicates = (
        Counts(resample(cells.count, fit.dispersion, rng), cells.exposure)
        for _ in range(options.bootstraps)
    )
    return Curve(plane, fit.draws(replicates, rng), log), fit


def _mortality(
    table: PartitionTable, plane: Plane, options: PartitionOptions
) -> tuple[Curve, RateFit]:
    """From the table's deaths, or from a life table, which is smoothed but not resampled."""
    design, people = plane.grid(table.ages, table.times), table.person_years
    if table.life_rates is not None:
        fit = fit_rate(Counts(table.life_rates * people, people), design, plane.roughness())
        return Curve(plane, np.tile(fit.smooth.theta[:, None], options.bootstraps + 1)), fit
    deaths, people = table.to_fit("deaths", people)
    fit = fit_rate(Counts(deaths, people), design, plane.roughness())
    # Cases' deaths are among all deaths, so both models see the same draw of them.
    of_cases = 0 * people if table.case_deaths is None else np.minimum(table.case_deaths, deaths)
    rng = stream(options.seed, "partition", "deaths")
    replicates = (
        Counts(
            _case_deaths(of_cases, fit.dispersion, options, i)
            + resample(deaths - of_cases, fit.dispersion, rng),
            people,
        )
        for i in range(options.bootstraps)
    )
    return Curve(plane, fit.draws(replicates, rng)), fit


def _case_deaths(count: Array, dispersion: float, options: PartitionOptions, i: int) -> Array:
    """Replicate i of the cases' deaths: the same shocks, whatever dispersion scales them."""
    shock = resample(count, 1.0, stream(options.seed, "partition", "case deaths", i)) - count
    return np.maximum(count + shock * max(dispersion, 1.0) ** 0.5, 0)


def fit_summary(fitted: Fitted) -> pd.DataFrame:
    """A row for each component: its effective parameters, dispersion and convergence."""
    return pd.DataFrame(
        {
            "component": name,
            "effective_parameters": fit.smooth.edf,
            "dispersion": fit.dispersion if isinstance(fit, RateFit) else np.nan,
            "degrees_of_freedom": fit.df if isinstance(fit, RateFit) else np.nan,
            "converged": fit.smooth.converged,
        }
        for name, fit in fitted.fits.items()
    )
