"""Partition the trends of age-adjusted prevalence and mortality, by year and over a period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import InputError, Notice
from ttepe.numerics import Array
from ttepe.numerics.intervals import percentile_interval
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.partition.model import observed, warnings
from ttepe.partition.model.fit import fit_model
from ttepe.partition.model.lexis import Region, Rule
from ttepe.partition.model.terms import COARSE, FINE, MEDIUM, Model, Quantities, age_adjusted
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.counts import read_partition
from ttepe.partition.reading.table import PartitionTable
from ttepe.tables.reading import Source

PAPER_GROUPS = {
    "prevalence": ("t_inc", "t_s", "t_0", "t_00"),
    "mortality": ("t_p", "t_mu", "t_inc", "t_s", "t_0", "t_00"),
}
"""Terms that add up to each trend, grouped by when the cases fell ill."""
CAUSES = {
    "prevalence": ("t_inc", "t_survival", "t_p0", "t_legacy"),
    "mortality": ("t_p", "t_mu", "t_inc", "t_survival", "t_p0", "t_legacy"),
}
"""The same, grouped by what changed. The paper's t_00 can be mostly better survival."""

_DRAWS_AT_ONCE = 250  # bounds the memory of a long bootstrap


@dataclass(frozen=True)
class Partition:
    """The first four tables have a row a year, for its midpoint, and limits named <column>_lower
    and <column>_upper. Prevalence is a proportion, mortality is per person-year of the whole
    population, and trends are those per year.

    `contributions` integrates each term over `period`; for the CAUSES, `leads` is the share
    of bootstrap replicates in which that one adds most to the change.
    """

    prevalence: pd.DataFrame
    mortality: pd.DataFrame
    prevalence_trend: pd.DataFrame
    mortality_trend: pd.DataFrame
    contributions: pd.DataFrame
    components: dict[str, pd.DataFrame]
    standard: pd.DataFrame
    fits: pd.DataFrame
    region: Region
    period: tuple[int, int]
    from_records: bool
    level: float
    warnings: tuple[Notice, ...]
    notes: tuple[str, ...]


def partition_trend(table: PartitionTable | Source, **options: Any) -> Partition:
    """Partition a table from `read_partition`; the options are those of `PartitionOptions`."""
    settings = PartitionOptions.parse(options)
    if not isinstance(table, PartitionTable):
        table = read_partition(table)
    period = _period(table, settings)
    fitted = fit_model(table, settings)
    yearly = _evaluate(fitted.model, table, table.times, FINE)
    frames = {name: _by_year(table, part, settings.level) for name, part in yearly.items()}
    for name, count in (("prevalence", table.case_person_years), ("mortality", table.case_deaths)):
        frames[name].insert(1, "observed", observed.adjusted(table, count))
    fits = warnings.fit_summary(fitted)
    return Partition(
        **frames,
        contributions=_contributions(fitted.model, table, period, settings.level),
        components=observed.components(table, fitted),
        standard=pd.DataFrame(
            {"age_min": table.edges[:-1], "age_max": table.edges[1:] - 1, "share": table.standard}
        ),
        fits=fits,
        region=fitted.model.region,
        period=period,
        from_records=table.records is not None,
        level=settings.level,
        warnings=warnings.warnings(table, fits, frames),
        notes=(*table.notes, *warnings.assumptions(table, fitted, settings)),
    )


def _period(table: PartitionTable, options: PartitionOptions) -> tuple[int, int]:
    first, last = int(table.years[0]), int(table.years[-1])
    start, end = options.period or (first, last)
    if start < first or end > last:
        raise InputError(
            f"The period {start}-{end} reaches beyond the data, which cover {first} to {last}. "
            "Give --period two years in that range."
        )
    return start, end


def _evaluate(model: Model, table: PartitionTable, times: Array, rule: Rule) -> Quantities:
    """Every quantity [time, draws].

    Replicates use the coarse rule and are moved by its error in the estimate, which they share.
    """
    total = model.incidence.theta.shape[1]
    starts = range(0, total if total > 1 else 0, _DRAWS_AT_ONCE)
    runs = [(slice(1), rule), *((slice(i, i + _DRAWS_AT_ONCE), COARSE) for i in starts)]
    found = [
        [age_adjusted(model.draws(d), table.edges, table.standard, t, own) for d, own in runs]
        for t in times
    ]

    def gather(name: str, column: str) -> Array:
        values = np.array([np.concatenate([run[name][column] for run in row]) for row in found])
        return values[:, 1:] - values[:, 1:2] + values[:, :1] if total > 1 else values

    return {name: {c: gather(name, c) for c in columns} for name, columns in found[0][0].items()}


def _limits(draws: Array, level: float) -> tuple[Array, Array]:
    if draws.shape[-1] == 1:
        return draws[..., 0] * np.nan, draws[..., 0] * np.nan
    return percentile_interval(draws[..., 1:].T, level)


def _by_year(table: PartitionTable, columns: dict[str, Array], level: float) -> pd.DataFrame:
    frame = {"year": table.years} | {name: draws[:, 0] for name, draws in columns.items()}
    for name, draws in columns.items():
        frame[f"{name}_lower"], frame[f"{name}_upper"] = _limits(draws, level)
    return pd.DataFrame(frame)


def _contributions(
    model: Model, table: PartitionTable, period: tuple[int, int], level: float
) -> pd.DataFrame:
    """Terms have kinks at whole years, and with a Weibull shape below 1 they are steep near y00."""
    start, end = period
    cuts = np.unique(np.r_[start + np.array([0.5, 0.7, 1.4]), np.arange(start, end) + 1, end + 0.5])
    times, weights = (part.ravel() for part in gauss_legendre(cuts[:-1], cuts[1:], 2))
    slopes = _evaluate(model, table, times, MEDIUM)
    rows = []
    for measure, causes in CAUSES.items():
        change = {name: weights @ draws for name, draws in slopes[f"{measure}_trend"].items()}
        total = change["total"][0]
        leader = np.argmax([change[name][1:] * np.sign(total) for name in causes], axis=0)
        for name, draws in change.items():
            lower, upper = _limits(draws, level)
            ranked = name in causes and len(leader)
            rows.append(
                {
                    "measure": measure,
                    "term": name,
                    "from_year": start,
                    "to_year": end,
                    "estimate": draws[0],
                    "lower": float(lower),
                    "upper": float(upper),
                    "leads": np.mean(leader == causes.index(name)) if ranked else np.nan,
                }
            )
    return pd.DataFrame(rows)
