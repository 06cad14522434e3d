"""Warnings about a partition, in order of how far each could move the answer."""

import numpy as np
import pandas as pd

from ttepe.edges.flaws import CODES
from ttepe.messages import Notice, listing, worst_first
from ttepe.numerics import Array
from ttepe.numerics.intervals import chi_square_p, critical
from ttepe.partition.model import thresholds
from ttepe.partition.model.result import Partition
from ttepe.partition.model.run_in import RunIn
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.table import PartitionTable

# First what leaves no answer, then what changes its meaning, its parts, its size and its intervals.
# None stands for the reader's warnings: a column that was misread can change anything after it.
WARNING_ORDER = (
    *("stratum_not_fitted", "not_converged", *CODES, "run_in", None),
    *("case_mix", "poor_fit", "overdispersed", "few_bootstraps"),
)


def find_warnings(
    table: PartitionTable, result: Partition, run_in: RunIn | None, options: PartitionOptions
) -> tuple[Notice, ...]:
    """The reader's warnings and those about one population's `result`, worst first."""
    counts = {"prevalence": table.case_person_years, "mortality": table.case_deaths}
    found = [
        *table.warnings,
        _not_converged(result.fits),
        _run_in(table, result, run_in),
        _case_mix(result),
        *(_poor_fit(table, result, name, n) for name, n in counts.items() if n is not None),
        _overdispersed(table, result),
        _few_bootstraps(options),
    ]
    return worst_first(filter(None, found), WARNING_ORDER)


def _not_converged(fits: pd.DataFrame) -> Notice | None:
    if fits.converged.all():
        return None
    message = (
        f"The fit of {listing(fits.component[~fits.converged])} did not converge, so do not "
        "rely on the terms. Narrow the ages to those with cases, or raise --knot-years."
    )
    return Notice("not_converged", message)


def _run_in(table: PartitionTable, result: Partition, run_in: RunIn | None) -> Notice | None:
    if not run_in:
        return None
    first, last = table.years[[0, -1]]
    if run_in.opened:
        what = (
            f"The register opened empty in {run_in.opened}, and these years lie in its run-in. It "
            "lacks everyone diagnosed earlier, so its prevalence is too low, and rises as it fills"
        )
    else:
        what = (
            f"The register may still be in its run-in in {first}, with too few cases for its "
            "diagnoses and survival. If it lacks those diagnosed before it opened, its prevalence "
            "rises as it fills; a new disease or treatment can look the same"
        )
    message = (
        f"{what}. Had incidence and survival stayed as in {first}, it would still have grown "
        f"{run_in.growth:.1f}-fold by {last}. That growth shows as legacy and as prevalence at age "
        f"{result.region.x0:g}, and is no evidence that the disease became more common. Quote the "
        "parts for incidence and survival, not the total or shares of it. The command ttepe "
        "registry estimates the cases that a register lacks."
    )
    return Notice("run_in", message)


def _case_mix(result: Partition) -> Notice | None:
    found = result.drivers.set_index("measure").loc["prevalence"]
    if result.from_records or not (found.run_in or found.verdict == "case_mix"):
        return None
    least, most = 100 * found.survival_least, 100 * found.survival_most
    decimals = max(1 - int(np.floor(np.log10(max(abs(least), abs(most), 1e-9)))), 0)
    known = "cannot separate" if least <= 0 <= most else "can only partly separate"
    message = (
        f"Counts {known} a change in survival from a change in how many cases are new, and new "
        "cases often die sooner. In percentage points of prevalence, survival's part may lie "
        f"anywhere from {least:+z.{decimals}f} to {most:+z.{decimals}f}. Individual records "
        "(--records) show when each case fell ill, and would narrow that."
    )
    return Notice("case_mix", message)


def _poor_fit(
    table: PartitionTable, result: Partition, measure: str, count: Array
) -> Notice | None:
    rates = getattr(result, measure)
    people = np.where(table.person_years > 0, table.person_years, np.inf)
    error = np.sqrt(table.standard**2 @ (count / people**2))
    chance = critical(1 - thresholds.false_alarm(result.level) / len(rates)) * error
    gap = rates.total - rates.observed
    beyond = gap.abs() > np.maximum(thresholds.POOR_FIT[measure] * rates.observed, chance)
    beyond &= rates.observed > 0
    if not beyond.any():
        return None
    relative = (gap / rates.observed)[beyond]
    worst = relative.abs().idxmax()
    message = (
        f"Modelled {measure} is {abs(relative[worst]):.1%} "
        f"{'above' if relative[worst] > 0 else 'below'} the observed in {rates.year[worst]}. "
        "Migration, recovery, a change in registration, or survival of another shape can cause "
        "this. The terms partition the modelled trend, and do not explain that gap."
    )
    return Notice("poor_fit", message)


def _overdispersed(table: PartitionTable, result: Partition) -> Notice | None:
    fits = result.fits
    df = fits.degrees_of_freedom.to_numpy()
    beyond = chi_square_p(fits.dispersion.to_numpy() * df, df) < thresholds.false_alarm(
        result.level
    )
    noisy = fits[(fits.dispersion > thresholds.OVERDISPERSED) & beyond]
    if table.life_rates is not None:  # a life table's rates are no counts
        noisy = noisy[noisy.component != "general mortality"]
    if noisy.empty:
        return None
    named = (f"{row.component} ({row.dispersion:.1f} times)" for row in noisy.itertuples())
    message = (
        f"Counts vary about the model more than chance allows, in {listing(named)}. The "
        "bootstrap allows for this as noise; it cannot allow for a model of the wrong shape."
    )
    return Notice("overdispersed", message)


def _few_bootstraps(options: PartitionOptions) -> Notice | None:
    """The lowest and highest of n replicates hold the truth with chance (n - 1) / (n + 1)."""
    needed = int(np.ceil(2 / (1 - options.level) - 1 - 1e-9))
    if not 0 < options.bootstraps < needed:
        return None
    message = (
        f"The intervals are too narrow for their level, since {options.bootstraps} replicates do "
        f"not reach so far out. Give --bootstraps {needed} or more."
    )
    return Notice("few_bootstraps", message)
