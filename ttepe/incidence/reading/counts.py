"""Each row's cases and people: counted, worked out from a prevalence, or one person."""

import re

import numpy as np
import pandas as pd

from ttepe.incidence.reading.options import SurveyOptions
from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.headers import IDENTIFIER, quoted
from ttepe.tables.roles import CASES, PEOPLE, RATE, Role
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed.cells import is_numeric, read_numbers, read_numbers_or
from ttepe.tables.typed.figures import rate_base, read_figures
from ttepe.tables.typed.statements import legend
from ttepe.tables.values.labels import folded, yes_or_no
from ttepe.tables.values.units import plain

ROLES = (
    Role.of(
        "cases",
        "case n_cases prevalent_cases positive positives seropositive diseased",
        "status number_with_condition condition disease affected pos n_pos n_positive "
        "n_seropositive number_positive",
        measure=CASES,
    ),
    Role.of(
        "population",
        "people persons sample_size tested examined denominator pop",
        "N total number_observed tot n_sample n_tested n_total number_tested number_examined",
        measure=PEOPLE,
    ),
    Role.of("flag", "obs_flag suppression_flag"),
    Role.of("noncases", "", "neg negative negatives seronegative n_negative", measure=CASES),
    Role.of("rate", "", "prevalence seroprevalence prev percent_positive", measure=RATE),
)
_STATUS = {
    **dict.fromkeys(["positive", "pos", "case", "seropositive"], True),
    **dict.fromkeys(["negative", "neg", "seronegative"], False),
}
_SIZE = re.compile(r"^n\b|sample|size|total|tested|examined|number|count|denom|participants")
_ROWS_AN_AGE = 4  # A table split by sex or place has up to about this many; a survey has more.


def are_people(sheet: Sheet) -> bool:
    """Whether each row is one person, for lack of a column that says how many there are."""
    counted = sheet.has("noncases") and is_numeric(sheet, "noncases") and sheet.has("cases")
    return not (
        sheet.has("population") or (counted and (read_numbers(sheet, "noncases") > 1).any())
    )


def figure_of(sheet: Sheet, given: SurveyOptions) -> str:
    """The role that holds the cases: a count where there is one, unless a rate was chosen."""
    chosen = "cases" not in given.column and (given.rate_per or "rate" in given.column)
    return "rate" if sheet.has("rate") and (chosen or not sheet.has("cases")) else "cases"


def read_counts(sheet: Sheet, given: SurveyOptions) -> tuple[Floats, Floats, bool]:
    """Cases and people, NaN where blank or suppressed, and whether the cases came from a rate."""
    role = figure_of(sheet, given)
    sheet.require(role)
    if role == "rate" or given.rate_per:
        sheet.require("population")
    if sheet.individual:
        return _people(sheet), np.ones(len(sheet)), False
    base = rate_base(sheet, role, given.rate_per)
    cases = read_figures(sheet, role, markers=True, rate=bool(base) or given.rate_per == 0)
    if sheet.has("population") or base:
        sheet.require("population")
        population = read_figures(sheet, "population", markers=True)
    else:
        population = cases + read_figures(sheet, "noncases", markers=True)
        account.note(f"The people are the cases plus {sheet.header('noncases')!r}.")
    if base:
        sheet.refuse(cases > base, f"is over {base:,g}. Correct it, or check --rate-per", role)
        return cases * population / base, population, True
    if given.rate_per is None:
        _refuse_shares(sheet, cases)
    problem = "is more than the number of people. Correct it, or check the two columns' roles"
    sheet.refuse(cases > population, problem, role)
    return cases, population, False


def _refuse_shares(sheet: Sheet, cases: Floats) -> None:
    remedy = (
        "Give the number of cases, or --rate-per 1 for proportions, 100 for percentages or 0 for "
        "counts"
    )
    if not (cases > 1).any():
        sheet.refuse(cases % 1 > 0, f"looks like a share. {remedy}", "cases")
    if re.fullmatch(r"\w*prevalence\W*", plain(sheet.header("cases"))) and not (cases > 100).any():
        raise InputError(f"{sheet.source}: {sheet.header('cases')!r} may be percentages. {remedy}.")


def _people(sheet: Sheet) -> Floats:
    advice = (
        "is not 0 or 1 (or no or yes), as it must be with one row a person. For a table of "
        "counts, name the number of people with --column population=NAME"
    )

    def is_case(text: str) -> bool | None:
        return _STATUS.get(folded(text), yes_or_no(text))

    pieces = []
    for part in sheet.parts:
        own, words = sheet.only(part), legend(part, "cases", sheet.wanted)
        cases = read_numbers_or(own, "cases", is_case, advice)
        meanings = {float(code): is_case(word) for code, word in words.items()}
        if any(meanings.values()):  # As in 'Result (1 = positive, 2 = negative)'
            own.refuse(~np.isin(cases, list(meanings)) & ~np.isnan(cases), advice, "cases")
            cases = pd.Series(cases).map(meanings).to_numpy(dtype=float)
            account.state("Codes", ", ".join(f"{code} is {word}" for code, word in words.items()))
        own.refuse(~np.isin(cases, [0, 1]) & ~np.isnan(cases), advice, "cases")
        pieces.append(cases)
    account.note("There is no population column, so each row is one person.")
    return np.concatenate(pieces)


def refuse_groups_as_people(sheet: Sheet, ages: Floats, given: SurveyOptions) -> None:
    """Where a condition is rare, every count of a table can be 0 or 1."""
    if "population" in given.column or len(sheet) < 2:
        return
    sizes = [name for name in sheet.others() if _may_be_size(sheet, name)]
    named = [name for name in sizes if _SIZE.search(plain(name))]
    rows = np.unique(ages, return_counts=True)[1]
    is_grid = rows.min() == rows.max() and len(np.unique(np.diff(np.unique(ages)).round(6))) < 4
    if (is_grid and (rows[0] == 1 or sizes)) or (named and rows.mean() <= _ROWS_AN_AGE):
        hint = f", perhaps {quoted(named or sizes, 3)}" if sizes else ""
        raise InputError(
            f"{sheet.source} has no column for the number of people, but its rows look like age "
            f"groups. Name that column with --column population=NAME{hint}. If each row is one "
            "person, give --column population= with no name."
        )


def _may_be_size(sheet: Sheet, name: str) -> bool:
    if name.startswith("column ") or IDENTIFIER.search(name) or not is_numeric(sheet, name):
        return False
    numbers = read_numbers(sheet, name)
    return bool((numbers % 1 == 0).all() and numbers.min() >= 0 and numbers.max() > 2)
