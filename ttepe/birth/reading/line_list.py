"""A row for each person or diagnosis, counted into cells. Nothing about a person leaves here."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.places import check_cells, check_limits, check_size
from ttepe.messages import InputError, ask, typed
from ttepe.tables import account, limits
from ttepe.tables.headers import IDENTIFIER
from ttepe.tables.hiding import count_text
from ttepe.tables.sheet import Mask, Sheet
from ttepe.tables.typed.bands import Width, read_ages
from ttepe.tables.typed.cells import is_numeric, read_date_spans, read_dates, read_numbers
from ttepe.tables.typed.identifiers import person_codes
from ttepe.tables.typed.partial_years import cut_short
from ttepe.tables.typed.years import read_years

Ints = NDArray[np.int32]
_BIRTH, _DIAGNOSIS = ("birth_date", "birth_year"), ("diagnosis_date", "year")
# The first or last day of databases and spreadsheets
_PLACEHOLDERS = np.array(
    [
        "0001-01-01",
        "1753-01-01",
        "1800-01-01",
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
        "2099-12-31",
        "2999-12-31",
        "9999-01-01",
        "9999-09-09",
        "9999-12-31",
    ],
    dtype="M8[D]",
)
_MISSING = "is missing. Fill it in, or leave out such rows with --where '{}!='"


def tabulate(sheet: Sheet, options: DiagnosesOptions) -> tuple[pd.DataFrame, tuple[int, ...]]:
    """First diagnoses in every observed cell, zeros included, and the years that are partial.

    `row` is a row of the cell's stratum.
    """
    _check_options(sheet, options)
    if not _has(sheet, _DIAGNOSIS):  # Only an age is given, which may fall in either of two years.
        options = options.but(age_basis="birthday")
    born, age, year, when, birth = _events(sheet, options)
    if options.observed is None:
        raise _ask_for_years(sheet, year)
    first_year, last_year = options.observed
    strata = sheet.strata(options.by)
    counted = _first_diagnoses(sheet, when, birth, strata.codes)
    day = (when % 512).astype(np.int16)
    del when, birth

    def leave_out(outside: Mask, why: str) -> None:
        if number := int((counted & outside).sum()):
            account.note(f"Left out {count_text(number, options.hide_below, 'case')} {why}.")
            counted[outside] = False

    window = f"{first_year} to {last_year}"
    leave_out((year < first_year) | (year > last_year), f"first diagnosed outside {window}")
    for span, values, flag in ((options.cohorts, born, "cohorts"), (options.ages, age, "ages")):
        if span:
            leave_out((values < span[0]) | (values > span[1]), f"outside --{flag}")
    if not counted.any():
        raise InputError(f"{sheet.source} has no first diagnoses in {window}. Check --observed.")
    check_size(sheet, 1, np.where(counted, born, born[counted.argmax()]), 0)

    cohorts, ages = _extent(born[counted], age[counted], year[counted], last_year, options)
    shape = (len(strata.categories), len(cohorts), len(ages))
    check_cells(*shape)
    # A year of age runs from a birthday in one calendar year to a birthday in the next.
    end = last_year - (options.age_basis == "birthday")
    leave_out(
        (born + age < first_year) | (born + age > end),
        "in years of age that were only partly observed",
    )
    index = np.ravel_multi_index(
        (strata.codes[counted], born[counted] - cohorts[0], age[counted] - ages[0]), shape
    )
    cells = pd.MultiIndex.from_product(
        [strata.categories, cohorts, ages], names=["stratum", "birth_year", "age"]
    ).to_frame(index=False)
    cells["diagnoses"] = np.bincount(index, minlength=len(cells)).astype(float)
    example = np.zeros(shape[0], dtype=int)
    example[strata.codes] = np.arange(len(strata))
    cells["row"] = np.repeat(example, shape[1] * shape[2])
    _describe(sheet, options, window, cohorts, ages)
    observed = (cells["birth_year"] + cells["age"]).between(first_year, end)
    cells = cells[observed].assign(at_least=np.nan, at_most=np.nan).reset_index(drop=True)
    dated = sheet.has("diagnosis_date")
    return cells, cut_short(year[counted], day[counted]) if dated else ()


def _ask_for_years(sheet: Sheet, year: Ints) -> InputError:
    choices = {f"--observed {year.min()}-{year.max()}": "or the years in which the registry ran"}
    if not sheet.has("birth_date"):
        choices["--column diagnoses=NAME"] = "if it has a column of counts"
    problem = "is a line list, in which a year without cases is a zero only if it was observed"
    return ask(f"{sheet.source} {problem}.", choices)


def _check_options(sheet: Sheet, options: DiagnosesOptions) -> None:
    if options.observed and options.observed[1] > limits.YEAR:
        raise InputError(f"--observed ends after {limits.YEAR}. Correct it.")
    if options.cohorts and options.cohorts[1] - options.cohorts[0] >= limits.COHORTS:
        raise InputError(f"--cohorts spans more than the limit of {limits.COHORTS} years.")
    if options.ages and options.ages[1] > limits.AGE:
        raise InputError(f"--ages ends above the limit of {limits.AGE}.")
    if options.counts == "cumulative" or options.rate_per or options.sum_over:
        raise InputError(
            f"{sheet.source} is a line list, which gives counts of first diagnoses. "
            "Leave out --counts, --rate-per and --sum-over."
        )
    for name in ("age_width", "year_width", "cohort_width", "rounded_to", "zeroed_below"):
        if (getattr(options, name) or 1) > 1:
            raise InputError(
                f"--{name.replace('_', '-')} is for tables of counts, but {sheet.source} is a line "
                "list. Leave it out."
            )
    if sheet.has("diagnoses") and is_numeric(sheet, "diagnoses"):
        sheet.refuse(
            read_numbers(sheet, "diagnoses") != 1,
            "is not 1, but each row of a line list is one diagnosis. Keep only such rows with "
            "--where, or give --column diagnoses= if it means something else",
            "diagnoses",
        )


def _years(days: NDArray[np.datetime64]) -> tuple[Ints, Ints]:
    """The calendar year, and a number that orders the days within a year, by table look-up."""
    calendar = pd.date_range(days.min(), days.max(), unit="s")
    at = (days - days.min()).view("int64")
    within = 32 * calendar.month + calendar.day
    return calendar.year.to_numpy(np.int32)[at], within.to_numpy(np.int16)[at]


def _has(sheet: Sheet, event: tuple[str, str]) -> bool:
    return any(map(sheet.has, event))


def _events(sheet: Sheet, options: DiagnosesOptions) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Birth year, age and calendar year of each row, and its times of diagnosis and of birth."""
    if sheet.has("age") and _has(sheet, _BIRTH) != _has(sheet, _DIAGNOSIS):
        age = _whole(sheet, "age")
        if _has(sheet, _BIRTH):
            born, birthday = _time(sheet, _BIRTH, 0)
            return born, age, born + age, age, 512 * born + birthday
        year, day = _time(sheet, _DIAGNOSIS, 0)
        # Year minus age may differ by one between a person's rows, so births are not compared.
        return year - age, age, year, 512 * year + day, np.zeros_like(age)
    if options.age_basis == "birthday":
        sheet.require("birth_date")
        sheet.require("diagnosis_date")
    (born, birthday), (year, day) = _time(sheet, _BIRTH, 0), _time(sheet, _DIAGNOSIS, 511)
    birth, when = 512 * born + birthday, 512 * year + day
    sheet.refuse(
        when < birth,
        "the diagnosis comes before the birth. Correct the dates, or leave out one that stands for "
        "no date with --where 'diagnosis_date!=DATE'",
    )
    age = year - born
    if options.age_basis == "birthday":
        age -= day < birthday
    sheet.refuse(age > limits.AGE, f"the age is above the limit of {limits.AGE}. Correct the dates")
    return born, age, year, when, birth


def _time(sheet: Sheet, event: tuple[str, str], unknown_day: int) -> tuple[Ints, Ints]:
    """The year of an event and its day within the year, from its date if there is one."""
    date_role, year_role = event
    sheet.require(*event)
    if not sheet.has(date_role):
        return _whole(sheet, year_role), np.full(len(sheet), unknown_day, np.int32)
    try:
        days = read_dates(sheet, date_role)
    except InputError:  # 9999-12-31, perhaps
        _refuse_placeholder(sheet, date_role, read_date_spans(sheet, date_role)[:, 0])
        raise
    sheet.refuse(np.isnat(days), _MISSING.format(date_role), date_role)
    _refuse_placeholder(sheet, date_role, days)
    return _years(days)


def _refuse_placeholder(sheet: Sheet, role: str, days: NDArray[np.datetime64]) -> None:
    """A database's stand-in for no date, far from all others. It is nobody's, so can be quoted."""
    for end in (np.nanmin(days), np.nanmax(days)):
        if end not in _PLACEHOLDERS:
            continue
        rows = days == end
        if not ((abs(days - end) < np.timedelta64(366, "D")) & ~rows).any():
            written = sheet.text(role)[rows.argmax()]
            sheet.refuse(
                rows,
                f"is {end}, which stands for no date. Fill it in, or leave out such rows with "
                f"--where '{role}!={written}'",
                role,
            )


def _whole(sheet: Sheet, role: str) -> Ints:
    """The birth year, year or completed years of age of each person."""
    if role == "age":
        ages = read_ages(sheet, role, None, Width())
        problem = "is not a whole number of years"
        sheet.refuse((ages.first % 1 > 0) & (ages.per_year == 1), problem, role)
        first, last = np.floor(ages.start), np.floor(ages.last / ages.per_year)
    else:
        first, last = read_years(sheet, role, None, Width())
    sheet.refuse(
        (last > first) | (first % 1 > 0),
        "is not a single year, which a line list needs. Correct it, or give counts by band",
        role,
    )
    check_limits(sheet, role, first, first)
    sheet.refuse(np.isnan(first), _MISSING.format(role), role)
    return first.astype(np.int32)


def _first_diagnoses(sheet: Sheet, when: Ints, birth: Ints, stratum: np.ndarray) -> Mask:
    if not sheet.has("id"):
        _refuse_likely_identifier(sheet, birth)
        account.note(
            "There is no column of identifiers, so each row was counted as another person. "
            "If people recur, name it with --column id=NAME."
        )
        return np.ones(len(sheet), dtype=bool)
    person = person_codes(sheet, "id")
    # Two diagnoses on one day go by the stratum, so that the order of the rows does not matter.
    rank = (when.astype(np.int64) - when.min()) * limits.STRATA + stratum
    rank *= len(sheet)
    rank += np.arange(len(sheet))
    earliest = np.full(person.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(earliest, person, rank)
    first = (earliest % len(sheet)).astype(np.int32)[person]
    clash = birth != birth[first]
    if clash.any():
        other = sheet.place(int(first[clash.argmax()]))
        sheet.refuse(
            clash,
            f"has the identifier of {other}, but another birth. Correct one, or name the column "
            "that identifies people with --column id=NAME",
        )
    counted = first == np.arange(len(sheet), dtype=np.int32)
    if later := int((~counted).sum()):
        rows = count_text(later, sheet.options.hide_below, "row")
        account.note(f"Kept each person's first diagnosis, and left out {rows} with later ones.")
    return counted


def _refuse_likely_identifier(sheet: Sheet, birth: Ints) -> None:
    """A column named like an identifier, whose values recur only with the same birth."""
    for name in () if "id" in sheet.wanted.chosen else filter(IDENTIFIER.search, sheet.others()):
        rows = pd.DataFrame({"value": sheet.parts[0].distinct(name)[0][:100_000]})
        rows["birth"] = birth[: len(rows)]
        if rows["value"].nunique() == len(rows.drop_duplicates()) < len(rows):
            raise ask(
                f"{sheet.source}: {name!r} seems to identify people, some of whom recur.",
                {
                    typed("--column", f"id={name}"): "keep each one's first diagnosis",
                    "--column id=": "count every row",
                },
            )


def _extent(
    born: Ints, age: Ints, year: Ints, last_year: int, options: DiagnosesOptions
) -> tuple[range, range]:
    """The birth years and ages in which a case would have been recorded."""
    first, last = options.cohorts or (int(born.min()), int(born.max()))
    oldest = int(age.max())
    if first + oldest >= year.max():
        # Nobody had yet grown older than the oldest case, so nothing suggests an age limit.
        oldest = last_year - first
    oldest = min(max(oldest, last_year - last), limits.AGE)
    low, high = options.ages or (0, oldest)
    return range(first, last + 1), range(low, high + 1)


def _describe(
    sheet: Sheet, options: DiagnosesOptions, window: str, cohorts: range, ages: range
) -> None:
    account.note(
        f"Counted first diagnoses in {window} for the birth years {cohorts[0]} to {cohorts[-1]} "
        f"at ages {ages[0]} to {ages[-1]}. Within these, a cell without cases is a zero; "
        "--cohorts and --ages set the ranges."
    )
    if options.age_basis == "birthday":
        account.note(
            "Age is age at the last birthday. A year of age spans two calendar years and was "
            "given the first, birth year plus age. It counts as observed only if both years were."
        )
    elif not _has(sheet, _BIRTH):
        account.note("The birth year is the year of diagnosis minus the age.")
    else:
        account.note(
            "Age is the year of diagnosis minus the year of birth, so each cell lies in one "
            "calendar year; --age-basis birthday uses age at the last birthday."
        )
