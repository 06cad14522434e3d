"""A registry's cases, one row a person. No message here quotes a cell."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import InputError, Notice, nearest
from ttepe.registry.reading.options import RegistryReading
from ttepe.tables import limits
from ttepe.tables.headers import Role, bare, key
from ttepe.tables.hiding import count_text
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.values import follow_up
from ttepe.tables.values.dates import YEAR
from ttepe.tables.values.follow_up import NO_STATUS, has_died
from ttepe.tables.values.labels import MISSING, sex_of

_ROLES = (*follow_up.ROLES, Role.of("sex", "gender"), Role.of("id", "person_id patient_id"))


@dataclass(frozen=True)
class Registry:
    """Individual data, which are never stored or printed.

    `cases` has `entry` and `exit` in days since 1970 (NaN for an unknown exit) and `died`.
    `traits` has `age` at entry, `sex` if the file does, and the file's other columns.
    """

    cases: pd.DataFrame = field(repr=False)
    traits: pd.DataFrame = field(repr=False)
    headers: dict[str, str]  # the file's own names for age and sex
    hide_below: int
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...]

    def column(self, name: str, flag: str) -> str:
        """The column of `traits` that a user means by `name`."""
        known = {
            **{header: role for role, header in self.headers.items()},
            **{c: c for c in self.traits},
        }
        for spelling, wanted in ((str, name), (key, key(name)), (bare, key(name))):
            if found := [column for header, column in known.items() if spelling(header) == wanted]:
                return found[0]
        raise InputError(
            f"{flag}: the registry has no column {name!r} that can be used; the nearest is "
            f"{nearest(name, known)!r}. Write none for no column."
        )


def read_registry(source: Source | Registry, keep: Iterable[str] = (), **options: Any) -> Registry:
    """Read files or a DataFrame with the options of `RegistryReading`.

    `keep` names the covariates, which matters in a file so large that only known columns are read.
    """
    if isinstance(source, Registry):
        return source
    settings = RegistryReading.parse(options)
    keep = [keep] if isinstance(keep, str) else list(keep)
    sheet = read_sheet(source, _ROLES, settings, extra=keep, individual=True)
    sheet.require("entry_date")
    sheet.require("exit_date", "death_date")
    sheet.require("status", "death_date")
    sheet.require("age", "birth_date")
    read = len(sheet)

    sheet = sheet.keep(~np.isnan(_days(sheet, "entry_date")), "without an entry date")
    if len(sheet) and sheet.has("status"):
        unknown = sheet.test("status", _is_missing) & np.isnan(_days(sheet, "death_date"))
        sheet = sheet.keep(~unknown, "without a status")
    if not len(sheet):
        raise InputError(f"{sheet.source}: no row has both an entry date and a status.")
    cases = _histories(sheet, settings)
    backwards = (cases["exit"] < cases["entry"]).to_numpy()
    if not settings.skip_reversed or backwards.all():
        sheet.refuse(
            backwards,
            "the exit is before the entry. Correct the dates, or give --skip-reversed to leave "
            "such rows out",
        )
    sheet = sheet.keep(~backwards, "with an exit before the entry")
    cases = cases[~backwards].reset_index(drop=True)

    traits: dict[str, Any] = {"age": _ages(sheet, cases["entry"].to_numpy())}
    if sheet.has("sex") and not sheet.test("sex", _is_missing).all():
        traits["sex"] = _sexes(sheet)
    else:
        sheet.note("Found no sex, so it is neither a stratum nor a covariate.")
    taken = {sheet.header(role.name) for role in _ROLES}
    asked = {sheet.header(name): name for name in keep}
    for header, name in ({header: header for header in sheet.others()} | asked).items():
        if header not in taken and header not in traits:
            traits[header] = _covariate(sheet, name, strict=header in asked)
    headers: dict[str, str] = {
        role: sheet.header(role) for role in ("age", "sex") if role in traits
    }
    warnings = _warnings(sheet, read)
    return Registry(
        cases, pd.DataFrame(traits), headers, settings.hide_below, sheet.notes, warnings
    )


def _is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def _days(sheet: Sheet, role: str) -> Floats:
    if not sheet.has(role):
        return np.full(len(sheet), np.nan)
    dates = sheet.dates(role)
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


def _died(sheet: Sheet, dated: Mask) -> Mask:
    if not sheet.has("status"):
        sheet.note("Took those with a date of death to have died then, and the rest to be alive.")
        return dated
    unknown = sheet.test("status", lambda text: not _is_missing(text) and has_died(text) is None)
    sheet.refuse(unknown, NO_STATUS, "status")
    sheet.refuse(
        dated & sheet.test("status", lambda text: has_died(text) is False),
        "says alive, but there is a date of death. Correct one of them",
        "status",
    )
    return dated | sheet.test("status", has_died)


def _histories(sheet: Sheet, settings: RegistryReading) -> pd.DataFrame:
    death = _days(sheet, "death_date")
    died = _died(sheet, ~np.isnan(death))
    exit_ = np.where(np.isnan(death), _days(sheet, "exit_date"), death)
    open_ended, undated = np.isnan(exit_) & ~died, np.isnan(exit_) & died
    fate = "counted as lost at entry"
    if settings.follow_up_end:
        exit_[open_ended] = np.datetime64(settings.follow_up_end).astype(np.int64)
        fate = f"taken as alive until {settings.follow_up_end}"
    elif open_ended.sum() > (~died).sum() / 2:
        raise InputError(
            f"{sheet.source}: most of the living have no exit date. Give --follow-up-end, the last "
            "day on which a death would have been recorded, or --column exit_date=NAME."
        )
    if undated.sum() > died.sum() / 2:
        raise InputError(
            f"{sheet.source}: most deaths have no date. Name the column that holds it with "
            "--column death_date=NAME."
        )
    for rows, what in (
        (open_ended, f"alive without an exit date: {fate}"),
        (
            undated,
            "dead without a date: kept for incidence, and taken to have died before the index date",
        ),
    ):
        if rows.any():
            sheet.note(f"Found {count_text(rows.sum(), settings.hide_below, 'case')} {what}.")
    return pd.DataFrame({"entry": _days(sheet, "entry_date"), "exit": exit_, "died": died})


def _ages(sheet: Sheet, entry: Floats) -> Floats:
    age = sheet.numbers("age") if sheet.has("age") else np.full(len(sheet), np.nan)
    problem = f"is not an age from 0 to {limits.AGE}. Give it in years, or blank if unknown"
    sheet.refuse((age < 0) | (age > limits.AGE), problem, "age")
    if sheet.has("birth_date") and np.isnan(age).any():
        age = np.where(np.isnan(age), (entry - _days(sheet, "birth_date")) / YEAR, age)
        problem = f"is after the entry, or over {limits.AGE} years before it. Correct it"
        sheet.refuse((age < 0) | (age > limits.AGE), problem, "birth_date")
        sheet.note("Worked out the age at entry from the date of birth.")
    if np.isnan(age).all():
        raise InputError(f"{sheet.source}: no row has an age. Name it with --column age=NAME.")
    return age


def _categories(sheet: Sheet, name: str) -> pd.Series:
    return pd.Series(sheet.text(name), dtype="str").mask(sheet.test(name, _is_missing))


def _sexes(sheet: Sheet) -> pd.Series:
    """M, m and Male are one category, under its most common spelling."""
    labels, usual = _categories(sheet, "sex"), dict[str, str]()
    spellings = labels.value_counts().index
    merged = {s: usual.setdefault(sex_of(s) or s.casefold(), s) for s in spellings}
    if len(usual) < len(spellings):
        sheet.note("Merged different spellings of the same sex.")
    return labels.map(merged)


def _covariate(sheet: Sheet, name: str, strict: bool) -> pd.Series | Floats:
    """With `strict`, stray text among many numbers is refused rather than made a category."""
    if sheet.is_numeric(name):
        return sheet.numbers(name)
    labels = _categories(sheet, name)
    numbers = pd.to_numeric(labels.dropna().drop_duplicates(), errors="coerce").notna()
    return sheet.numbers(name) if strict and numbers.mean() > 0.9 else labels


def _warnings(sheet: Sheet, read: int) -> tuple[Notice, ...]:
    notices = []
    if len(sheet) < 0.99 * read:
        message = (
            "Over 1% of the rows were left out for their dates or status, which makes prevalence "
            "too low. See what was read, and complete them if you can."
        )
        notices.append(Notice("rows_left_out", message))
    if sheet.has("id") and _categories(sheet, "id").dropna().duplicated().any():
        message = (
            "Some identifiers appear on several rows, and each row is counted as a person. To "
            "count people rather than diagnoses, keep each person's first entry only."
        )
        notices.append(Notice("repeated_people", message))
    return tuple(notices)
