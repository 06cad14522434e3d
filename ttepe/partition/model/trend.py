"""Partition the trends of age-adjusted prevalence and mortality, by year and over a period."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ttepe.edges.flaws import Flaw, all_seen, flaw_notes
from ttepe.messages import InputError, Notice, worst_first
from ttepe.partition.model import edges, observed, warnings
from ttepe.partition.model.assumptions import assumptions
from ttepe.partition.model.contributions import Terms, period_table, yearly_table
from ttepe.partition.model.drivers import find_drivers
from ttepe.partition.model.fit import fit_model, fit_summary
from ttepe.partition.model.result import Partition, stack, stratum_name
from ttepe.partition.model.run_in import find_run_in
from ttepe.partition.model.terms import CAUSES, PAPER_GROUPS
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.counts import read_partition
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.table import PartitionTable, StratifiedTable
from ttepe.tables.reading import Source

__all__ = ["CAUSES", "PAPER_GROUPS", "Partition", "partition_trend"]


def partition_trend(table: PartitionTable | StratifiedTable | Source, **options: Any) -> Partition:
    """Split the trends in prevalence and mortality into incidence, survival and other parts.

    Parameters
    ----------
    table
        From `read_partition`, or a path or DataFrame for it to read.
    **options
        Those of `ttepe partition`, such as `period`, `bootstraps` and `level`. With a path or a
        DataFrame, also those that say how to read it, such as `ages` and `by`.

    Returns
    -------
    Partition
        Prevalence as a proportion, and mortality per person-year of the whole population.

    Examples
    --------
    >>> from ttepe.partition.simulate import simulate
    >>> result = partition_trend(simulate(1)[0], bootstraps=0)
    >>> result.drivers.measure.tolist()
    ['prevalence', 'mortality']
    """
    if not isinstance(table, PartitionTable | StratifiedTable):
        reading = {key: options.pop(key) for key in PartitionReading.model_fields if key in options}
        table = read_partition(table, **reading)
    settings = PartitionOptions.parse(options)
    period = _period(edges.strata_of(table)[0], settings)
    flaws, over_time = edges.find(table)
    if not flaws:
        return _partition(table, period, settings)
    try:
        result = _without(table, [flaw for flaw in flaws if not flaw.kept], period, settings)
    except InputError as error:
        raise InputError(f"{all_seen(flaws)}. {error}") from None
    notices = []
    for flaw in flaws:
        # Treat this flaw the other way, to show how far it moves the answer.
        cut = [other for other in flaws if other.kept == (other is flaw)]
        try:
            moved = _without(table, cut, period, settings.but(bootstraps=0))
        except InputError:
            moved = None
        notices.append(edges.warning(table, flaw, edges.remaining(table, [*cut, flaw]), moved))
    return replace(
        result,
        warnings=worst_first([*notices, *result.warnings], warnings.WARNING_ORDER),
        notes=(*result.notes, *flaw_notes(flaws)),
        flaws=tuple(flaws),
        over_time=over_time,
    )


def _without(
    table: PartitionTable | StratifiedTable,
    flaws: list[Flaw],
    period: tuple[int, int],
    options: PartitionOptions,
) -> Partition:
    """The partition without the doubtful years, over as much of the period as remains."""
    first, last = edges.remaining(table, flaws)
    start, end = max(period[0], first), min(period[1], last)
    if end <= start:
        raise InputError(
            "Under two years of the period are free of doubt. Choose another --period, or if the "
            "counts are right, state their years with --observed."
        )
    return _partition(edges.within(table, first, last), (start, end), options)


def _partition(
    table: PartitionTable | StratifiedTable, period: tuple[int, int], options: PartitionOptions
) -> Partition:
    if isinstance(table, StratifiedTable):
        return _by_stratum(table, period, options)
    return _one_population(table, period, options)


def _one_population(
    table: PartitionTable, period: tuple[int, int], options: PartitionOptions
) -> Partition:
    fitted, level = fit_model(table, options), options.level
    table = fitted.table
    terms = Terms(fitted.model, table)
    frames = {name: yearly_table(table.years, c, level) for name, c in terms.by_year().items()}
    for name, count in (("prevalence", table.case_person_years), ("mortality", table.case_deaths)):
        frames[name].insert(1, "observed", observed.adjusted(table, count))
    changes = terms.over(period)
    contributions = period_table(changes, period, level)
    others = (
        Terms(fitted.alternatives, table).over(period, changes) if fitted.alternatives else None
    )
    run_in = find_run_in(table, frames["prevalence"], frames["prevalence_trend"])
    result = Partition(
        **frames,
        contributions=contributions,
        drivers=find_drivers(contributions, others, run_in, level),
        components=observed.components(table, fitted),
        standard=pd.DataFrame(
            {"age_min": table.edges[:-1], "age_max": table.edges[1:] - 1, "share": table.standard}
        ),
        fits=fit_summary(fitted),
        region=fitted.model.region,
        period=period,
        from_records=table.records is not None,
        level=level,
        warnings=(),
        notes=(*table.notes, *assumptions(table, fitted, options)),
        read=table.read,
    )
    return replace(result, warnings=warnings.find_warnings(table, result, run_in, options))


def _by_stratum(
    table: StratifiedTable, period: tuple[int, int], options: PartitionOptions
) -> Partition:
    """A stratum that is too thin gets a warning, and does not stop the others."""
    results: dict[str, Partition] = {}
    refused: dict[str, tuple[str]] = {}
    for label, own in table.strata.items():
        try:
            results[label] = _one_population(own, period, options)
        except InputError as error:
            refused[label] = (str(error),)
    notices = [
        Notice("stratum_not_fitted", f"There is no result for {stratum_name(table.by, who)}. {why}")
        for why, who in _shared(refused).items()
    ]
    if not results:
        raise InputError(f"No stratum could be fitted. {notices[0].message}")

    def labelled(text: str, who: list[str]) -> str:
        return text if len(who) == len(results) else f"For {stratum_name(table.by, who)}: {text}"

    found = _shared({label: result.warnings for label, result in results.items()})
    notices += [Notice(each.code, labelled(each.message, who)) for each, who in found.items()]
    notes = _shared({label: result.notes for label, result in results.items()})
    return replace(
        stack(results, table.by),
        warnings=worst_first([*table.warnings, *notices], warnings.WARNING_ORDER),
        notes=(*table.notes, *(labelled(text, who) for text, who in notes.items())),
        read=table.read,
    )


def _shared(by_stratum: dict[str, tuple[Any, ...]]) -> dict[Any, list[str]]:
    """Each distinct warning or note, with the strata that have it."""
    strata: dict[Any, list[str]] = {}
    for label, items in by_stratum.items():
        for item in items:
            strata.setdefault(item, []).append(label)
    return strata


def _period(table: PartitionTable, options: PartitionOptions) -> tuple[int, int]:
    first, last = int(table.years[0]), int(table.years[-1])
    start, end = options.period or (first, last)
    if start < first or end > last:
        raise InputError(
            f"The period {start}-{end} reaches beyond the data, which cover {first} to {last}. "
            "Give --period two years in that range."
        )
    return start, end
