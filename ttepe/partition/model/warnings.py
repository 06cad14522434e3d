"""What a partition assumed, and where its models do not fit."""

import numpy as np
import pandas as pd

from ttepe.messages import Notice, listing
from ttepe.numerics import Array
from ttepe.numerics.intervals import chi_square_p
from ttepe.partition.model.counts import RateFit
from ttepe.partition.model.fit import Fitted
from ttepe.partition.model.survival import ExcessHazard
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.table import PartitionTable
from ttepe.tables.hiding import count_text

_OVERDISPERSED = 1.5
_MISFIT = {"prevalence": 0.05, "mortality": 0.10}  # relative gaps that are worth a warning
_CHANCE = 3.5  # standard errors within which the worst of some tens of years is no surprise


def fit_summary(fitted: Fitted) -> pd.DataFrame:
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


def warnings(
    table: PartitionTable, fits: pd.DataFrame, levels: dict[str, pd.DataFrame]
) -> tuple[Notice, ...]:
    found = []
    if not fits.converged.all():
        message = (
            f"The fit of {listing(fits.component[~fits.converged])} did not converge, so do not "
            "rely on the terms. Narrow the ages to those with cases, or raise --knot-years."
        )
        found.append(Notice("not_converged", message))
    df = fits.degrees_of_freedom.to_numpy()
    beyond_chance = chi_square_p(fits.dispersion.to_numpy() * df, df) < 0.01
    noisy = fits[(fits.dispersion > _OVERDISPERSED) & beyond_chance]
    if table.life_rates is not None:  # a life table's rates are no counts
        noisy = noisy[noisy.component != "general mortality"]
    if len(noisy):
        named = (f"{row.component} ({row.dispersion:.1f} times)" for row in noisy.itertuples())
        message = (
            f"Counts vary about the model more than chance allows, in {listing(named)}. The "
            "bootstrap allows for this as noise; it cannot allow for a model of the wrong shape."
        )
        found.append(Notice("overdispersed", message))
    counts = {"prevalence": table.case_person_years, "mortality": table.case_deaths}
    for measure, count in counts.items():
        if count is not None:
            found += _misfit(measure, levels[measure], _standard_error(table, count))
    return tuple(found)


def _standard_error(table: PartitionTable, count: Array) -> Array:
    people = np.where(table.person_years > 0, table.person_years, np.inf)
    return np.sqrt(table.standard**2 @ (count / people**2))


def _misfit(measure: str, level: pd.DataFrame, error: Array) -> list[Notice]:
    gap = level.total - level.observed
    beyond = (gap.abs() > _MISFIT[measure] * level.observed) & (gap.abs() > _CHANCE * error)
    beyond &= level.observed > 0
    if not beyond.any():
        return []
    relative = (gap / level.observed)[beyond]
    worst = relative.abs().idxmax()
    message = (
        f"Modelled {measure} is {abs(relative[worst]):.1%} "
        f"{'above' if relative[worst] > 0 else 'below'} the observed in {level.year[worst]}. "
        "Migration, recovery, a change in registration, or survival of another shape can cause "
        "this. The terms partition the modelled trend, and do not explain that gap."
    )
    return [Notice("poor_fit", message)]


def assumptions(table: PartitionTable, fitted: Fitted, options: PartitionOptions) -> list[str]:
    by_age = {"spline": "a spline", "linear": "a straight line", "gompertz": "a Gompertz curve"}
    notes = [
        "Incidence is diagnoses per head of the whole population, and is "
        f"{by_age[options.incidence_model]} in age. General mortality is "
        f"{by_age[options.mortality_model]} in age. The coefficients "
        "of both are splines in year, as smooth as the data suggest.",
        "A cell of age x and year y runs from x to the next age and from y to y + 1. Results for a "
        "year are for its midpoint.",
    ]
    survival = fitted.model.survival
    if isinstance(survival, ExcessHazard):
        form = "a multiple of" if survival.general else "an excess over"
        notes.append(
            f"There are no individual records, so cases' mortality is {form} general mortality, "
            "smooth in age and year, and the same whatever the time since diagnosis."
        )
    if fitted.groups and table.records:
        notes.append(
            "Relative survival is Weibull, fitted to the individual records. Follow-up ends at the "
            "last age or year, and for cases diagnosed earlier it starts at the first."
        )
        left = len(table.records.age) - len(fitted.groups.incident) - len(fitted.groups.prevalent)
        if left:
            many = count_text(left, table.hide_below, "record")
            notes.append(f"Left out {many} with no time in these ages and years.")
        if (table.records.died & (table.records.time == 0)).any():
            notes.append("A death on the day of diagnosis counts as half a day of follow-up.")
    if options.bootstraps:
        known = " The life table is taken as known." if table.life_rates is not None else ""
        notes.append(
            f"Intervals are {100 * options.level:g}% percentile limits from {options.bootstraps} "
            f"bootstrap replicates (seed {options.seed}), each of which refits the models.{known}"
        )
    return notes
