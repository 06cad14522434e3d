"""Tables of how many people of each age have a condition, or lists with one row a person."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ttepe.incidence.reading.options import SurveyOptions
from ttepe.messages import InputError, listing
from ttepe.tables.groups import without_unlabelled_totals
from ttepe.tables.headers import Role
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.age_groups import AXES, periods, refuse_overlaps, whole_years
from ttepe.tables.values.labels import yes_or_no

_ROLES = (
    *AXES,
    Role(
        "cases",
        ("case", "n_cases", "prevalent_cases", "positive", "positives", "seropositive", "diseased"),
        ("status", "number_with_condition", "condition", "disease", "affected"),
        count=True,
    ),
    Role(
        "population",
        ("people", "persons", "sample_size", "tested", "examined", "denominator", "pop"),
        ("N", "total", "number_observed"),
        required=False,
        count=True,
    ),
)
_STATUS = {
    **dict.fromkeys(["positive", "pos", "case"], True),
    **dict.fromkeys(["negative", "neg"], False),
}
_KEYS = ["stratum", "year", "age_from", "age_to"]


@dataclass(frozen=True)
class Surveys:
    """`cells` has stratum, year (NaN if absent), age_from, age_to, cases and population.

    It is sorted by the first three. Ages are half-open: 20-24 is 20 to 25, an open group ends at
    infinity, and a point ends where it starts. `sexes` has the strata that are of one sex.
    """

    cells: pd.DataFrame
    sexes: dict[str, str]
    name: str
    notes: tuple[str, ...]


def read_prevalence(source: Source | Surveys, **options: Any) -> Surveys:
    """Read and check the counts. The options are those of `SurveyOptions`."""
    if isinstance(source, Surveys):
        return source
    given = SurveyOptions.parse(options)
    groupings = [*given.by, *given.sum_over]
    sheet = read_sheet(
        source, _ROLES, given, extra=groupings, individual=lambda s: not s.has("population")
    )
    sheet = sheet.without_totals(filter(sheet.has, ["age", "age_min", "year", *groupings]))
    if sheet.has("population"):
        sheet.require("age", "age_min")
        sheet = without_unlabelled_totals(sheet, groupings, ["age", "age_min", "year"], "cases")
    cases, population = _counts(sheet)
    persons = bool((population == 1).all())
    low, high = _ages(sheet, given, persons)
    rows = pd.DataFrame(
        {
            "stratum": np.asarray(sheet.strata(given.by), dtype=object),
            "year": _years(sheet, given.year, persons),
            "age_from": low,
            "age_to": high,
            "cases": cases,
            "population": population,
        }
    )
    if not persons:
        summed = {f"over {name}": sheet.text(name) for name in given.sum_over}
        refuse_overlaps(sheet, rows.assign(**summed), [*_KEYS[:2], *summed], _remedy(sheet))
    refuse_overlaps(sheet, rows.drop_duplicates(_KEYS), _KEYS[:2], "")
    if given.sum_over:
        sheet.note(f"Added up the rows that differ in {listing(given.sum_over)}.")

    known = ~np.isnan(cases + population)
    if not persons:  # a sum that lacks one of its parts would be of other people
        whole = pd.Series(known).groupby([rows[key] for key in _KEYS], dropna=False)
        known = whole.transform("all").to_numpy()
    why = "with a missing or suppressed count. If those counts were small, estimates are too high"
    sheet.keep(known, why).keep(population[known] > 0, "with no people")
    usable = known & (population > 0)
    if not usable.any():
        raise InputError(f"{sheet.source} has no row with both cases and people. Fill them in.")
    cells = rows[usable].groupby(_KEYS, dropna=False, as_index=False).sum()
    sexes = {}
    if sheet.has("sex"):
        seen = pd.Series(sheet.text("sex")).groupby(rows["stratum"]).unique()
        sexes = {
            str(name): found[0] for name, found in seen.items() if len(found) == 1 and found[0]
        }
    return Surveys(cells.astype({"stratum": "str"}), sexes, sheet.source, sheet.notes)


def _counts(sheet: Sheet) -> tuple[Floats, Floats]:
    if not sheet.has("population"):
        advice = (
            "is not 0 or 1 (or no or yes), as it must be with one row a person. For a table of "
            "counts, name the number of people with --column population=NAME"
        )
        cases = sheet.parsed(
            "cases", lambda text: _STATUS.get(text.casefold(), yes_or_no(text)), advice
        )
        sheet.refuse(~np.isin(cases, [0, 1]) & ~np.isnan(cases), advice, "cases")
        sheet.note("There is no population column, so each row is one person, without weights.")
        return cases, np.ones(len(cases))
    sheet.require("population")
    cases, population = (sheet.numbers(name, markers=True) for name in ("cases", "population"))
    sheet.refuse(cases < 0, "is negative. Correct it", "cases")
    sheet.refuse(population < 0, "is negative. Correct it", "population")
    problem = "is more than the number of people. Correct it, or check the two columns' roles"
    sheet.refuse(cases > population, problem, "cases")
    fraction = cases % 1 > 0
    if not (cases > 1).any():
        sheet.refuse(fraction, "looks like a share. Give the number of cases", "cases")
    if fraction.any() or (population % 1 > 0).any():
        sheet.note("Some counts are not whole. The intervals treat them as numbers of people.")
    return cases, population


def _ages(sheet: Sheet, given: SurveyOptions, persons: bool) -> tuple[Floats, Floats]:
    first, last = whole_years(sheet)
    if sheet.has("age_min") or (last > first).any() or given.completed_age:
        problem = "is not a whole year, but other ages are groups of whole years. Use one kind"
        sheet.refuse((first != np.floor(first)) | (last != np.floor(last)), problem, "age")
        if given.open_end is not None:
            late = np.isinf(last) & (first >= given.open_end)
            sheet.refuse(late, f"its open group starts after --open-end {given.open_end:g}")
        return first, np.where(np.isinf(last), given.open_end or np.inf, last + 1)
    if (first == np.floor(first)).all():
        sheet.note(
            "Each age was read as an exact point. If 50 means anyone from 50 to just under 51, "
            "give --completed-age; if it means a group, write it as 50-54."
        )
    elif persons and len(np.unique(first)) > 200:
        # Finer ages would only slow the fit.
        step = 0.01 if np.ptp(first) < 5 else 0.1 if np.ptp(first) < 25 else 0.5
        sheet.note(f"People were counted in steps of {step:g} years of age.")
        steps = np.floor(first / step)
        return (steps * step).round(2), ((steps + 1) * step).round(2)
    return first, first


def _years(sheet: Sheet, given: float | None, persons: bool) -> Floats:
    if not sheet.has("year"):
        return np.full(len(sheet), np.nan if given is None else given)
    if given is not None:
        raise InputError(
            f"{sheet.source} has its own years, so --year does not apply. To keep one of them, "
            f"give --where year={given:g}."
        )
    first, last = periods(sheet)
    if (last > first).any():
        sheet.note("A period of several years stands at its middle.")
    elif persons and (first % 1 > 0).any() and len(np.unique(first)) > 20:
        sheet.note("People were counted by calendar year, each standing at its middle.")
        return np.floor(first) + 0.5
    return (first + last) / 2


def _remedy(sheet: Sheet) -> str:
    named = [sheet.header("sex")] if sheet.has("sex") else sheet.others()
    column = named[0] if len(named) == 1 else "COLUMN"
    return (
        f"Remove the repeat or, if the rows are of different groups, give --by {column}, "
        f"--sum-over {column} or --where {column}=VALUE"
    )
