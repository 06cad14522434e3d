"""Read the individual follow-up of cases. No message quotes a cell."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ttepe.messages import InputError, listing
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.table import Array, Records
from ttepe.tables import account, limits
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import SEX, Form, Role
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed import codes, follow_up
from ttepe.tables.typed.follow_up import Spans
from ttepe.tables.values.dates import YEAR
from ttepe.tables.values.labels import folded, key, sex_of, spelling, yes_or_no

_FORM = Form(
    (*follow_up.ROLES, Role.of("prevalent", "prevalent_case already_ill")),
    needs=(
        ("entry_date", "year"),
        ("age", "birth_date"),
        ("exit_date", *follow_up.DURATIONS),
        ("status", "death_date"),
    ),
    individual=True,
    flag="--records-",
)
_MISSING = "is missing. Fill it in, or leave the row out"
_LONG_AFTER = 15  # years past the last entry; months read as years go far beyond it


def read_records(source: Source, table: Sheet, options: PartitionReading) -> dict[str, Records]:
    """The records of each stratum of `table`."""
    sheet = follow_up.with_durations(_read(source, options))
    prevalent = np.zeros(len(sheet), bool)
    if sheet.has("prevalent"):
        prevalent = _coded(sheet, "prevalent", _was_ill, "is neither 1 (yes) nor 0 (no). Recode it")
    entry = _dates(sheet, "entry_date")
    death, seen = (follow_up.spans(sheet, role, entry) for role in ("death_date", "exit_date"))
    status = follow_up.status(sheet, options)
    sheet.refuse(np.isnan(status) & sheet.has("status"), _MISSING, "status")
    died = status == 1 if sheet.has("status") else death.known
    exit_ = seen.otherwise(death)
    start = entry.within(-np.inf, exit_.last).at()
    if sheet.has("entry_date"):
        year = _decimal(start)
    else:
        year = follow_up.entry_years(sheet)
        sheet.refuse(np.isnan(year), _MISSING, "year")
        year = _exact(sheet, "year", year, prevalent)
    if sheet.has("exit_date") and (sheet.has("entry_date") or not sheet.has("time")):
        sheet.require("entry_date")
        time = _decimal(exit_.within(start, np.inf).at()) - year
        sheet.refuse(np.isnan(time), _MISSING, "exit_date")
        sheet.refuse(time < 0, "is before the entry. Correct it", "exit_date")
    else:
        time = _durations(sheet, year, died, options)
    age = _ages(sheet, year, prevalent, options)
    problem = "is too long. Give follow-up in years, or its unit with --time-unit"
    sheet.refuse(age + time > limits.AGE, problem, "time" if sheet.has("time") else "exit_date")

    follow_up.check_deaths(sheet, np.round((year + time - 1970) * YEAR), died, options)
    if sheet.has("entry_date") or not sheet.has("status"):  # a year of entry may be a midpoint
        slack = (2 + death.last - death.first + np.nan_to_num(entry.last - entry.first)) / 365
        apart = died & (abs(_decimal(death.at()) - year - time) > slack)
        problem = "is not the day of exit. Correct it, or give status 0 for a death after follow-up"
        sheet.refuse(apart, problem, "death_date")
    records = {
        name: Records(age[rows], year[rows], time[rows], died[rows], prevalent[rows])
        for name, rows in _strata(sheet, table, options).items()
    }
    if not options.hide_below:
        account.state("Cases", f"{len(sheet):,} records, with {died.sum():,} deaths")
    return records


def _read(source: Source, options: PartitionReading) -> Sheet:
    """The table's --where also applies, so that one sex's counts never meet both sexes' records."""

    def read(where: dict[str, tuple[str, ...]]) -> Sheet:
        own = options.secondary("records").but(where=where, age_unit=options.records_age_unit)
        return read_sheet(source, _FORM, own, options.by)

    with account.opened() as first:
        sheet = read(options.records_where)
    present = set(map(key, [*sheet.others(), *options.by]))
    shared = {
        name: values
        for name, values in options.where.items()
        if key(name.removesuffix("!")) in present
    }
    if shared:
        return read(shared | options.records_where)
    account.add(first.entries)
    if options.where and not options.records_where:
        account.warn(
            "records_not_selected",
            f"{sheet.source} lacks the columns of --where, so all of its rows are used. If they "
            "include people whom the counts do not, select them with --records-where.",
        )
    return sheet


def _strata(sheet: Sheet, table: Sheet, options: PartitionReading) -> dict[str, Array]:
    """Which records belong to each stratum of the table, whose labels may be spelt otherwise."""

    def spelt(rows: Sheet, name: str) -> pd.Series:
        is_sex = key(name) in map(key, SEX.names)
        labels = codes.sexes(rows, options, name) if is_sex else pd.Series(rows.text(name))
        spell = spelling(*(own.unfiltered.labels(name).categories for own in (table, sheet)))
        return labels.map({t: sex_of(t) or spell(t) for t in labels.dropna().unique()})

    pairs = [(spelt(table, name), spelt(sheet, name)) for name in options.by]
    strata, found = table.strata(options.by), {}
    for code, stratum in enumerate(strata.categories):
        found[stratum] = np.ones(len(sheet), dtype=bool)
        for ours, theirs in pairs:
            found[stratum] &= (theirs == ours[(strata.codes == code).argmax()]).to_numpy()
    if lacking := [repr(stratum) for stratum, rows in found.items() if not rows.any()]:
        raise InputError(
            f"{sheet.source} has no records for the stratum {listing(lacking)}. Code "
            f"{listing(options.by)} alike in both files, or leave the stratum out with --where."
        )
    sheet.keep(np.any(list(found.values()), axis=0), "of strata that the counts do not have")
    return found


def _durations(sheet: Sheet, year: Array, died: Array, options: PartitionReading) -> Array:
    time, in_whole_years = follow_up.durations(sheet, options, died)
    sheet.refuse(np.isnan(time), _MISSING, "time")
    sheet.refuse(time < 0, "is negative. Correct it", "time")
    if in_whole_years:
        raise InputError(
            f"{sheet.source}: time is in whole units, and the Weibull model needs exact times. "
            "If they are days or months, say so with --time-unit. Otherwise give years with "
            "decimals, or entry_date and exit_date."
        )
    if follow_up.without_time_unit(sheet, options):
        account.state("Units", "time in years")
        if (year + time).max() > year.max() + _LONG_AFTER:
            account.warn(
                "unit_assumed",
                f"The time in {sheet.source} was read as years, and then follow-up ends long "
                "after the last entry. If it is in months or days, give --time-unit.",
            )
    return time


def _ages(sheet: Sheet, year: Array, prevalent: Array, options: PartitionReading) -> Array:
    if sheet.has("birth_date") and (sheet.has("entry_date") or not sheet.has("age")):
        age = year - _decimal(_dates(sheet, "birth_date").at())
        sheet.refuse(age < 0, "is after the entry. Correct it", "birth_date")
        return age
    age, grouped = follow_up.ages(sheet, options)
    sheet.refuse(np.isnan(age), _MISSING, "age")
    follow_up.warn_of_age_groups(sheet, grouped)
    age[~grouped] = _exact(sheet, "age", age[~grouped], prevalent[~grouped])
    return age


def _was_ill(text: str) -> bool | None:
    return {"prevalent": True, "incident": False}.get(folded(text), yes_or_no(text))


def _coded(sheet: Sheet, name: str, meaning: Callable[[str], bool | None], problem: str) -> Array:
    sheet.refuse(sheet.test(name, lambda text: meaning(text) is None), problem, name)
    return sheet.test(name, meaning)


def _exact(sheet: Sheet, name: str, values: Array, prevalent: Array) -> Array:
    """Completed years become midpoints, but for those already ill when observation begins."""
    if (values % 1).any() or not len(values):
        return values
    account.note(f"In {sheet.source}, {name} is in whole years, so each is taken at its midpoint.")
    return np.where(prevalent & (values == values.min()), values, values + 0.5)


def _dates(sheet: Sheet, name: str) -> Spans:
    spans = follow_up.spans(sheet, name)
    sheet.refuse(~spans.known & sheet.has(name), _MISSING, name)
    return spans


def _decimal(days_since_1970: Array) -> Array:
    days = days_since_1970.astype("datetime64[D]")
    year = days.astype("datetime64[Y]")
    start, end = year.astype("datetime64[D]"), (year + 1).astype("datetime64[D]")
    return 1970 + year.astype(int) + (days - start) / (end - start)
