"""Read the individual follow-up of cases. No message quotes a cell."""

import numpy as np

from ttepe.config.partition import PartitionReading
from ttepe.messages import InputError
from ttepe.tables import limits
from ttepe.tables.headers import Role, key
from ttepe.tables.labels import folded
from ttepe.tables.partition_checked import Array, Records
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Sheet


def _role(name: str, synonyms: str, guesses: str = "") -> Role:
    return Role(name, tuple(synonyms.split()), tuple(guesses.split()), required=False)


ROLES = (
    _role("age", "age_at_diagnosis age_at_entry entry_age diagnosis_age"),
    _role("birth_date", "date_of_birth dob", "dobth"),
    _role("year", "year_of_diagnosis diagnosis_year entry_year"),
    _role("entry_date", "diagnosis_date date_of_diagnosis", "dodm"),
    _role("time", "follow_up follow_up_years survival_time survival_years"),
    _role("exit_date", "end_date last_contact", "dox"),
    _role("status", "died dead death event vital_status"),
    _role("death_date", "date_of_death", "dodth"),
    _role("prevalent", "prevalent_case already_ill"),
)
_YES = {"1", "true", "t", "yes", "y", "dead", "died", "deceased", "prevalent"}
_NO = {"0", "false", "f", "no", "n", "alive", "censored", "incident"}


def read_records(source: Source, options: PartitionReading) -> tuple[Records, list[str]]:
    sheet = _read(source, options)
    for pair in ("entry_date year", "age birth_date", "exit_date time", "status death_date"):
        sheet.require(*pair.split())
    prevalent = _yes(sheet, "prevalent") if sheet.has("prevalent") else np.zeros(len(sheet), bool)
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
        time = _time(sheet, "exit_date") - year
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
    if sheet.has("status"):
        died = _yes(sheet, "status")
    else:
        died = ~np.isnat(sheet.dates("death_date"))
        apart = abs(_decimal(sheet.dates("death_date")[died]) - (year + time)[died]) > 2 / 365
        sheet.keep(died).refuse(
            apart, "is not the day of exit. Correct it, or add status", "death_date"
        )
    return Records(age, year, time, died, prevalent), list(sheet.notes)


def _read(source: Source, options: PartitionReading) -> Sheet:
    """The table's --where also applies, so that one sex's counts never meet both sexes' records."""

    def read(where: dict[str, tuple[str, ...]]) -> Sheet:
        own = options.secondary(column=options.records_column, where=where)
        return read_sheet(source, ROLES, own, individual=True, flag="--records-")

    sheet = read(options.records_where)
    present = set(map(key, sheet.others()))
    shared = {name: values for name, values in options.where.items() if key(name) in present}
    if shared:
        return read(shared | options.records_where)
    if options.where and not options.records_where:
        sheet.note(f"{sheet.source} lacks the columns of --where, so all of its rows are used.")
    return sheet


def _yes(sheet: Sheet, name: str) -> Array:
    known = sheet.test(name, lambda text: folded(text) in _YES | _NO)
    sheet.refuse(~known, "is neither 1 (yes) nor 0 (no). Recode it", name)
    return sheet.test(name, lambda text: folded(text) in _YES)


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
