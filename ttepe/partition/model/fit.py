"""Fit the component models, each with its bootstrap replicates."""

from dataclasses import dataclass

import numpy as np

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.smoothing import Design
from ttepe.numerics.splines import BSplines
from ttepe.numerics.streams import stream
from ttepe.partition.model import data_requirements
from ttepe.partition.model.boundary import fit_boundary
from ttepe.partition.model.counts import Counts, RateFit, fit_rate, resample
from ttepe.partition.model.curves import Curve, Edge, Plane, age_basis, year_basis
from ttepe.partition.model.follow_up import Groups, assign
from ttepe.partition.model.lexis import Region
from ttepe.partition.model.survival import ExcessHazard, Survival, WeibullSurvival
from ttepe.partition.model.terms import Model
from ttepe.partition.model.weibull import WeibullFit, fit_incident, fit_prevalent
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.table import PartitionTable

_RATIO_MARGIN = 5.0  # gain in log-likelihood, net of parameters, that a hazard ratio must show


@dataclass(frozen=True)
class Fitted:
    """`fits` are by component; `traced` is from `fit_boundary`; `groups` holds individual cases."""

    model: Model
    fits: dict[str, RateFit | WeibullFit]
    traced: Array
    groups: Groups | None


def fit_model(table: PartitionTable, options: PartitionOptions) -> Fitted:
    data_requirements.check_table(table)
    region = Region(*map(float, (*table.edges[[0, -1]], table.years[0], table.years[-1] + 1)))
    groups = assign(table.records, region) if table.records else None
    if groups:
        data_requirements.check_groups(groups, table, region)
    smooth = Plane(age_basis(region), year_basis(region, options.knot_years))
    straight = Plane(BSplines(region.x0, region.x_max, 2), smooth.year)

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
        survival, fits["excess mortality"] = _excess(table, smooth, mortality, options)
    boundary, fits["boundary prevalence"], traced = fit_boundary(
        table,
        region,
        Edge(smooth.age, smooth.year),
        incidence,
        survival,
        stream(options.seed, "partition", "boundary"),
    )
    return Fitted(Model(region, boundary, incidence, mortality, survival), fits, traced, groups)


def _design(table: PartitionTable, plane: Plane) -> Design:
    return Design(plane.age(table.ages), plane.year(table.times))


def _incidence(
    table: PartitionTable, plane: Plane, options: PartitionOptions
) -> tuple[Curve, RateFit]:
    log = options.incidence_model == "spline"
    cells = Counts(table.diagnoses, table.person_years)
    fit = fit_rate(cells, _design(table, plane), plane.roughness(), log)
    if not log and not (fit.smooth.converged and (fit.rate(fit.smooth.theta) > 0).all()):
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
    design, people = _design(table, plane), table.person_years
    if table.life_rates is not None:
        fit = fit_rate(Counts(table.life_rates * people, people), design, plane.roughness())
        return Curve(plane, np.tile(fit.smooth.theta[:, None], options.bootstraps + 1)), fit
    assert table.deaths is not None
    fit = fit_rate(Counts(table.deaths, people), design, plane.roughness())
    # Cases' deaths are among all deaths, so both models see the same draw of them.
    of_cases = 0 * people if table.case_deaths is None else table.case_deaths
    rng = stream(options.seed, "partition", "deaths")
    replicates = (
        Counts(
            _case_deaths(of_cases, fit.dispersion, options, i)
            + resample(table.deaths - of_cases, fit.dispersion, rng),
            people,
        )
        for i in range(options.bootstraps)
    )
    return Curve(plane, fit.draws(replicates, rng)), fit


def _case_deaths(count: Array, dispersion: float, options: PartitionOptions, i: int) -> Array:
    """Replicate i of the cases' deaths: the same shocks, whatever dispersion scales them."""
    shock = resample(count, 1.0, stream(options.seed, "partition", "case deaths", i)) - count
    return np.maximum(count + shock * max(dispersion, 1.0) ** 0.5, 0)


def _excess(
    table: PartitionTable, plane: Plane, mortality: Curve, options: PartitionOptions
) -> tuple[ExcessHazard, RateFit]:
    """A positive excess, unless a ratio of hazards, which may be under 1, is clearly better."""
    count, years = table.case_deaths, table.case_person_years
    assert count is not None and isinstance(mortality.basis, Plane)
    design, general = _design(table, plane), _design(table, mortality.basis)

    def cells(deaths: Array, draw: int, ratio: bool) -> Counts:
        expected = years * np.exp(general.predict(mortality.theta[:, draw]))
        return Counts(deaths, expected) if ratio else Counts(deaths, years, expected)

    added, scaled = (fit_rate(cells(count, 0, r), design, plane.roughness()) for r in (False, True))
    gain = (added.smooth.loss - scaled.smooth.loss) / scaled.scale
    ratio = gain + added.smooth.edf - scaled.smooth.edf > _RATIO_MARGIN
    # An excess that is near zero cannot be told from a deficit, and its logarithm cannot show that.
    expected = np.sum(cells(count, 0, False).offset)
    ratio |= count.sum() - expected < 4 * expected**0.5 or not added.smooth.converged
    fit = scaled if ratio else added
    replicates = (
        cells(_case_deaths(count, fit.dispersion, options, i), i + 1, ratio)
        for i in range(options.bootstraps)
    )
    theta = fit.draws(replicates, stream(options.seed, "partition", "excess"))
    return ExcessHazard(Curve(plane, theta), mortality if ratio else None), fit
