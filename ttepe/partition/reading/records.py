"""Read the individual follow-up of cases. No message quotes a cell."""

from collections.abc import Callable

import numpy as np

from ttepe.messages import InputError
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.table import Array, Records
from ttepe.tables import limits
from ttepe.tables.headers import Role, key
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Sheet
from ttepe.tables.values import follow_up
from ttepe.tables.values.follow_up import NO_STATUS, has_died
from ttepe.tables.values.labels import folded, yes_or_no

ROLES = (
    *follow_up.ROLES,
    Role.of("year", "year_of_diagnosis diagnosis_year entry_year"),
    Role.of("time", "follow_up follow_up_years survival_time survival_years"),
    Role.of("prevalent", "prevalent_case already_ill"),
)


def read_records(source: Source, options: PartitionReading) -> tuple[Records, list[str]]:
    sheet = _read(source, options)
    for pair in ("entry_date year", "age birth_date", "exit_date time", "status death_date"):
        sheet.require(*pair.split())
    prevalent = np.zeros(len(sheet), bool)
    if sheet.has("prevalent"):
        prevalent = _coded(sheet, "prevalent", _was_ill, "is neither 1 (yes) nor 0 (no). Recode it")
    death = np.full(len(sheet), np.nan)
    if sheet.has("death_date"):
        death = _decimal(sheet.dates("death_date"))
    if sheet.has("entry_date"):
        year = _time(sheet, "entry_date")
    else:
        year = _exact(sheet, "year", prevalent, limits.YEAR)
    if sheet.has("birth_date") and (sheet.has("entry_date") or not sheet.has("age")):
        age = year - _time(sheet, "birth_date")
        sheet.refuse(age < 0, "is after the entry. Correct it", "birth_date")
    else:
        age = _exact(sheet, "age", prevalent, limits.AGE)
    if sheet.has("exit_date") and (sheet.has("entry_date") or not sheet.has("time")):
        sheet.require("entry_date")
        exit_ = _decimal(sheet.dates("exit_date"))
        time = np.where(np.isnan(exit_), death, exit_) - year
        sheet.refuse(np.isnan(time), "is missing. Fill it in, or leave the row out", "exit_date")
        sheet.refuse(time < 0, "is before the entry. Correct it", "exit_date")
    else:
        time = sheet.numbers("time", blank=False)
        sheet.refuse(time < 0, "is negative. Correct it", "time")
        sheet.refuse(age + time > limits.AGE, "is too long. Give follow-up in years", "time")
        if (time % 1 == 0).all():
            raise InputError(
                f"{sheet.source}: time is in whole units, and the Weibull model needs exact "
                "times. Give years with decimals, or entry_date and exit_date."
            )
    died = _coded(sheet, "status", has_died, NO_STATUS) if sheet.has("status") else ~np.isnan(death)
    if sheet.has("entry_date") or not sheet.has("status"):  # a year of entry may be a midpoint
        apart = died & (abs(death - year - time) > 2 / 365)
        problem = "is not the day of exit. Correct it, or give status 0 for a death after follow-up"
        sheet.refuse(apart, problem, "death_date")
    return Records(age, year, time, died, prevalent), list(sheet.notes)


def _read(source: Source, options: PartitionReading) -> Sheet:
    """The table's --where also applies, so that one sex's counts never meet both sexes' records."""

    def read(where: dict[str, tuple[str, ...]]) -> Sheet:
        own = options.secondary("records").but(where=where)
        return read_sheet(source, ROLES, own, individual=True, flag="--records-")

    sheet = read(options.records_where)
    present = set(map(key, sheet.others()))
    shared = {name: values for name, values in options.where.items() if key(name) in present}
    if shared:
        return read(shared | options.records_where)
    if options.where and not options.records_where:
        sheet.note(f"{sheet.source} lacks the columns of --where, so all of its rows are used.")
    return sheet


def _was_ill(text: str) -> bool | None:
    return {"prevalent": True, "incident": False}.get(folded(text), yes_or_no(text))


def _coded(sheet: Sheet, name: str, meaning: Callable[[str], bool | None], problem: str) -> Array:
    sheet.refuse(sheet.test(name, lambda text: meaning(text) is None), problem, name)
    return sheet.test(name, meaning)


def _exact(sheet: Sheet, name: str, prevalent: Array, most: int) -> Array:
    """Completed years become midpoints, but for those already ill when observation begins."""
    values = sheet.numbers(name, blank=False)
    sheet.refuse((values < 0) | (values > most), f"is not between 0 and {most}. Correct it", name)
    if (values % 1).any():
        return values
    sheet.note(f"In {sheet.source}, {name} is in whole years, so each is taken at its midpoint.")
    return np.where(prevalent & (values == values.min()), values, values + 0.5)


def _time(sheet: Sheet, name: str) -> Array:
    return _decimal(sheet.dates(name, blank=False))


def _decimal(days: Array) -> Array:
    year = days.astype("datetime64[Y]")
    start, end = year.astype("datetime64[D]"), (year + 1).astype("datetime64[D]")
    return 1970 + year.astype(int) + (days - start) / (end - start)
