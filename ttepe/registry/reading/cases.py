"""A registry's cases, one row a person. No message here quotes a cell."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import InputError, Notice, nearest
from ttepe.method import Shown
from ttepe.registry.reading.histories import read_histories, without_spare_roles
from ttepe.registry.reading.options import RegistryReading
from ttepe.tables import account, limits
from ttepe.tables.headers import bare, quoted
from ttepe.tables.questions import asking_all
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import SEX, Form, Role
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed import codes, follow_up
from ttepe.tables.typed.cells import is_numeric, read_numbers
from ttepe.tables.values.dates import YEAR
from ttepe.tables.values.labels import MISSING, NAMES, key

_FORM = Form(
    (*follow_up.ROLES, SEX, Role.of("id", "person_id patient_id")),
    needs=(
        ("entry_date", "year"),
        ("exit_date", "death_date", *follow_up.DURATIONS),
        ("status", "death_date"),
        ("age", "birth_date"),
    ),
    individual=True,
)


@dataclass(frozen=True)
class Registry(Shown, view="ttepe.registry.report.views:registry"):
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
    read: tuple[tuple[str, str], ...] = ()
    sex_codes: tuple[str, ...] = ()  # for `Mortality.check_sexes`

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

    Examples
    --------
    >>> from io import StringIO
    >>> text = "entry,exit,status,age\\n2010-03-01,2012-03-01,Dead,71"
    >>> dict(read_registry(StringIO(text)).read)["People"]
    '1, of whom 1 died'
    """
    if isinstance(source, Registry):
        return source
    settings = RegistryReading.parse(options)
    keep = [keep] if isinstance(keep, str) else list(keep)

    def read(settings: RegistryReading) -> Registry:
        with account.opened():
            return _checked(read_sheet(source, _FORM, settings, keep), keep, settings)

    return asking_all(read, settings, source)


def _checked(sheet: Sheet, keep: list[str], settings: RegistryReading) -> Registry:
    rows_read = len(sheet)
    asked = {sheet.header(name): name for name in keep}
    sheet, cases = read_histories(without_spare_roles(sheet, settings), settings)
    backwards = (cases["exit"] < cases["entry"]).to_numpy()
    if not settings.skip_reversed or backwards.all():
        sheet.refuse(
            backwards,
            "the exit is before the entry. Correct the dates, or give --skip-reversed to leave "
            "such rows out",
        )
    sheet = sheet.keep(~backwards, "with an exit before the entry")
    cases = cases[~backwards].reset_index(drop=True)

    traits: dict[str, Any] = {"age": _ages(sheet, cases["entry"].to_numpy(), settings)}
    if sheet.has("time"):
        reached = traits["age"] + (cases["exit"] - cases["entry"]) / YEAR
        problem = f"runs past the age of {limits.AGE}. Correct it, or check --time-unit"
        sheet.refuse(reached > limits.AGE, problem, "time")
    if sheet.has("sex") and not sheet.test("sex", _is_missing).all():
        # The letters name strata, so they stay. A life table asks about those that are in doubt.
        traits["sex"] = codes.in_one_spelling(codes.sexes(sheet, settings, initials=False))
    else:
        account.note("Found no sex, so it is neither a stratum nor a covariate.")
    taken = {sheet.header(role.name) for role in _FORM.roles if sheet.has(role.name)}
    taken -= {sheet.header("year")}  # It can be a covariate too.
    for header, name in ({header: header for header in sheet.others()} | asked).items():
        if header not in taken and header not in traits:
            traits[header] = _covariate(sheet, name if sheet.has(name) else header, header in asked)
    headers: dict[str, str] = {
        role: sheet.header(role) for role in ("age", "sex") if role in traits
    }
    _describe(sheet, cases)
    _warn(sheet, rows_read)
    sex_codes, said = codes.sex_labels(sheet, settings, initials=False), account.so_far()
    return Registry(
        cases,
        pd.DataFrame(traits),
        headers,
        settings.hide_below,
        said.notes,
        said.warnings,
        said.read,
        sex_codes,
    )


def _is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def _ages(sheet: Sheet, entry: Floats, settings: RegistryReading) -> Floats:
    age, grouped = np.full(len(sheet), np.nan), np.zeros(len(sheet), dtype=bool)
    if sheet.has("age"):
        age, grouped = follow_up.ages(sheet, settings)
    if sheet.has("birth_date") and (np.isnan(age) | grouped).any():
        birth = follow_up.spans(sheet, "birth_date").within(-np.inf, entry)
        dated = (np.isnan(age) | grouped) & birth.known
        age, grouped = np.where(dated, (entry - birth.at()) / YEAR, age), grouped & ~dated
        problem = f"is after the entry, or over {limits.AGE} years before it. Correct it"
        sheet.refuse((age < 0) | (age > limits.AGE), problem, "birth_date")
        account.note("Worked out the age at entry from the date of birth.")
    follow_up.warn_of_age_groups(sheet, grouped)
    if np.isnan(age).all():
        raise InputError(f"{sheet.source}: no row has an age. Name it with --column age=NAME.")
    return age


def _categories(sheet: Sheet, name: str, groups: Collection[str] = ()) -> pd.Series:
    missing = sheet.test(name, lambda text: _is_missing(text) and text not in groups)
    return pd.Series(sheet.text(name), dtype="str").mask(missing)


def _covariate(sheet: Sheet, name: str, strict: bool) -> pd.Series | Floats:
    """With `strict`, stray text among many numbers is refused rather than made a category."""
    padded = _padded_twins(sheet, name)
    if is_numeric(sheet, name) and not padded:
        return read_numbers(sheet, name)
    levels = sheet.labels(name).categories
    numbers = pd.to_numeric(levels[~levels.str.casefold().isin(MISSING)], errors="coerce").notna()
    if strict and numbers.size and 0.9 < numbers.mean() < 1:
        return read_numbers(sheet, name)
    groups = [text for text in levels if text.casefold() in NAMES and not _marks_gaps(sheet, text)]
    if strict and (groups or padded):
        which = quoted(groups) or "the numbers"
        account.note(
            f"Took as names of groups {which} in {sheet.header(name)!r}. Leave a cell blank if "
            "its value is unknown."
        )
    return _categories(sheet, name, groups)


def _padded_twins(sheet: Sheet, name: str) -> bool:
    """01 beside 1 shows that the digits are codes."""
    texts = {v.strip() for p in sheet.parts for v in p.distinct(name)[1] if isinstance(v, str)}
    return any(t.isdecimal() and t != str(int(t)) and str(int(t)) in texts for t in texts)


def _marks_gaps(sheet: Sheet, word: str) -> bool:
    """Whether the file also writes this word for a missing date or number, as R writes NA."""
    roles = (role.name for role in follow_up.ROLES if sheet.has(role.name))
    return any(word in part.distinct(role)[1].tolist() for role in roles for part in sheet.parts)


def _describe(sheet: Sheet, cases: pd.DataFrame) -> None:
    """With --hide-below there are no totals, from which a hidden count could be worked out."""
    if not sheet.options.hide_below:
        account.state("People", f"{len(cases):,}, of whom {cases['died'].sum():,} died")
    days = cases["entry"].min(), cases["entry"].max(), cases[["entry", "exit"]].max().max()
    first, last, end = np.array(days).astype("M8[D]").astype("M8[Y]")
    account.state("Years", f"entries {first} to {last}, followed to {end}")


def _warn(sheet: Sheet, rows_read: int) -> None:
    if len(sheet) < 0.99 * rows_read:
        account.warn(
            "rows_left_out",
            "Over 1% of the rows were left out for their dates or status, which makes prevalence "
            "too low. See what was read, and complete them if you can.",
        )
    if sheet.has("id") and _categories(sheet, "id").dropna().duplicated().any():
        account.warn(
            "repeated_people",
            "Some identifiers appear on several rows, and each row is counted as a person. To "
            "count people rather than diagnoses, keep each person's first entry only.",
        )
