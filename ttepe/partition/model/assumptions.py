"""What a partition assumed, in the words of its report."""

from ttepe.partition.model.duration import ExcessByDuration
from ttepe.partition.model.fit import Fitted
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.table import PartitionTable
from ttepe.tables.hiding import count_text


def assumptions(table: PartitionTable, fitted: Fitted, options: PartitionOptions) -> list[str]:
    """One sentence or two for each model, and for what was left out."""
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
    if isinstance(survival, ExcessByDuration):
        form = "a multiple of" if survival.base.general else "an excess over"
        notes += [
            f"There are no individual records, so cases' mortality is {form} general mortality, "
            "smooth in age and year. It may be higher soon after diagnosis, and the diagnoses "
            "along each cohort say how many cases are new.",
            "Those who were ill at the first age or in the first year are taken to be the "
            "survivors of the latest diagnoses before then.",
        ]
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
            f"Intervals are {100 * options.level:.12g}% percentile limits from "
            f"{options.bootstraps} bootstrap replicates (seed {options.seed}), each of which "
            f"refits the models.{known}"
        )
    return notes
