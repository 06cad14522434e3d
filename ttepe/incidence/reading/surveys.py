"""Tables of how many people of each age have a condition, or lists with one row a person."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ttepe.incidence.reading import counts, weights
from ttepe.incidence.reading.options import SurveyOptions
from ttepe.messages import InputError, Notice, listing
from ttepe.method import Shown
from ttepe.tables import account
from ttepe.tables.bounds.rounding import find_rule
from ttepe.tables.bounds.rule import with_bounds
from ttepe.tables.hiding import hidden_cases, without_small
from ttepe.tables.layout.margins import without_margins, without_unknown_ages
from ttepe.tables.questions import asking_all
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import AGE_YEAR_SEX, Form
from ttepe.tables.sheet import Floats, Sheet, cell_codes
from ttepe.tables.totals.by_figures import without_totals
from ttepe.tables.totals.repeats import refuse_overlaps, refuse_repeats
from ttepe.tables.totals.sums import add_up, have_one_population
from ttepe.tables.typed import codes
from ttepe.tables.typed.bands import Width, read_age_groups
from ttepe.tables.typed.cells import read_numbers
from ttepe.tables.typed.figures import rate_base
from ttepe.tables.typed.markers import marker_bounds
from ttepe.tables.typed.years import periods
from ttepe.tables.values.bands import step_of

_FORM = Form(
    (*AGE_YEAR_SEX, *counts.ROLES, weights.ROLE),
    needs=(("age", "age_min"), ("cases", "rate")),
    individual=counts.are_people,
)
_CHILDHOOD = 15  # Below this median age, half a year is several per cent of the time at risk.
_KEYS = ["stratum", "year", "age_from", "age_to"]


@dataclass(frozen=True)
class Surveys(Shown, view="ttepe.incidence.report.views:surveys"):
    """`cells` has stratum, year (NaN if absent), age_from, age_to, cases and population.

    It is sorted by the first three. Ages are half-open: 20-24 is 20 to 25, an open group ends at
    infinity, and a point ends where it starts. `sexes` has the strata that are of one sex.
    If some counts are known only within bounds, their `cases` is NaN, and every cell has
    `cases_min` and `cases_max`. A survey with sampling weights also has their sums, `case_weights`
    and `noncase_weights`, and the sums of their squares, `case_squares` and `noncase_squares`.
    """

    cells: pd.DataFrame
    sexes: dict[str, str]
    name: str
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...] = ()
    read: tuple[tuple[str, str], ...] = ()
    hide_below: int = 0
    by: tuple[str, ...] = ()  # the headers of the columns that make the strata
    sex_codes: tuple[str, ...] = ()  # for `Mortality.check_sexes`


def read_prevalence(source: Source | Surveys, **options: Any) -> Surveys:
    """Read and check the counts. The options are those of `SurveyOptions`.

    >>> survey = pd.DataFrame({"Age": ["20-24", "25-29"], "Positive": [12, 31], "Tested": 400})
    >>> read_prevalence(survey).cells[["age_from", "age_to", "cases"]].to_numpy().tolist()
    [[20.0, 25.0, 12.0], [25.0, 30.0, 31.0]]
    """
    if isinstance(source, Surveys):
        return source
    return asking_all(partial(_read, source), SurveyOptions.parse(options), source)


def _read(source: Source, given: SurveyOptions) -> Surveys:
    with account.opened() as said:
        sheet = _without_totals(
            read_sheet(source, _FORM, given, [*given.by, *given.sum_over]), given
        )
        rows = _rows(sheet, given)
        cells = _cells(sheet, rows, given)
        sexes = (
            codes.sex_of_strata(sheet, given, sheet.strata(given.by)) if sheet.has("sex") else {}
        )
        _describe(sheet, cells)
        sex_codes = codes.sex_labels(sheet, given) if sexes else ()
    by = tuple(map(sheet.header, given.by))
    return Surveys(
        cells,
        sexes,
        sheet.source,
        said.notes,
        said.warnings,
        said.read,
        given.hide_below,
        by,
        sex_codes,
    )


def _without_totals(sheet: Sheet, given: SurveyOptions) -> Sheet:
    groups = [*given.by, *given.sum_over]
    axes = list(filter(sheet.has, ["age", "age_min", "year"]))
    sheet = without_margins(without_unknown_ages(without_margins(sheet, axes)), (), groups)
    if sheet.individual or not groups:
        return sheet
    role = counts.figure_of(sheet, given)
    cases, people = (read_numbers(sheet, name, markers=True) for name in (role, "population"))
    if base := rate_base(sheet, role, given.rate_per):
        cases = cases * people / base
    place = pd.DataFrame({name: sheet.labels(name) for name in axes})
    return without_totals(sheet, groups, place, *without_small(cases, people, given.hide_below))[0]


def _rows(sheet: Sheet, given: SurveyOptions) -> pd.DataFrame:
    """Each row's place, cases and people, and the bounds of a count that is not exact."""
    cases, population, is_rate = counts.read_counts(sheet, given)
    persons = bool((population == 1).all())
    low, high = _ages(sheet, given, persons)
    if sheet.individual:
        counts.refuse_groups_as_people(sheet, low, given)
    rows = pd.DataFrame(
        {
            "stratum": np.asarray(sheet.strata(given.by), dtype=object),
            "year": _years(sheet, given.year, persons),
            "age_from": low,
            "age_to": high,
            "cases": cases,
            "population": population,
            "at_least": np.nan,
            "at_most": np.nan,
        }
    )
    if not persons:
        summed = {f"over {name}": sheet.text(name) for name in given.sum_over}
        remedy = "remove the repeat; if they count cases and non-cases, put the two in one row"
        refuse_repeats(sheet, rows[_KEYS].assign(**summed), remedy)
    refuse_overlaps(sheet, rows.drop_duplicates(_KEYS), _KEYS[:2], "")
    if not (sheet.individual or is_rate):
        rows = _protected(sheet, rows, given)
    return weights.with_weights(sheet, rows, given)


def _protected(sheet: Sheet, rows: pd.DataFrame, given: SurveyOptions) -> pd.DataFrame:
    """The rows with bounds for the counts that their source suppressed, rounded or set to zero.

    A count that `hide_below` will hide gets the bounds of any small count. So it has no say in
    whether the table looks rounded, and cannot be worked out from the bounds of a sum.
    """
    cases, people = rows["cases"].to_numpy(), rows["population"].to_numpy()
    least, most = marker_bounds(sheet, "cases", cases, given)
    hidden, low, high = hidden_cases(cases, people, given.hide_below)
    shown = rows.assign(
        age=rows["age_from"],
        cases=np.where(hidden, np.nan, cases),
        at_least=np.where(hidden, low, least),
        at_most=np.where(hidden, high, most),
        hidden=hidden,
    )
    rule = find_rule(sheet, shown, "cases", given)
    bounded = with_bounds(shown, "cases", rule)
    problem = "stands for more than the number of people. Correct it"
    sheet.refuse(bounded["at_least"] > people, problem, "cases")
    return rows.assign(
        cases=np.where(hidden & (bounded["at_most"] == high), cases, bounded["cases"]),
        at_least=bounded["at_least"],
        at_most=bounded["at_most"].clip(upper=rows["population"]),
    )


def _cells(sheet: Sheet, rows: pd.DataFrame, given: SurveyOptions) -> pd.DataFrame:
    """One row for each stratum, year and age group that has both cases and people."""
    population = rows["population"].to_numpy()
    persons = bool(np.isin(population, (0, 1)).all())
    known = ~np.isnan(rows["at_most"].fillna(rows["cases"]).to_numpy() + population)
    cell = cell_codes(rows[_KEYS])
    if not persons:  # A sum that lacks one of its parts would be of other people.
        known = np.bincount(cell, ~known)[cell] == 0
    if not known.all():
        account.warn(
            "counts_left_out",
            f"Rows of {sheet.source} with a missing or suppressed count were left out. If those "
            "counts were small, the estimates are too high; --suppressed gives their range.",
        )
    why = "with a missing or suppressed count"
    sheet.keep(known, why).keep(population[known] > 0, "with no people")
    if not (usable := known & (population > 0)).any():
        raise InputError(f"{sheet.source} has no row with both cases and people. Fill them in.")
    summed = bool(given.sum_over) and not persons
    if given.sum_over:
        account.note(f"Added up the rows that differ in {listing(given.sum_over)}.")
    if (
        summed
        and given.denominator == "auto"
        and have_one_population(population[usable], cell[usable])
    ):
        account.warn(
            "population_perhaps_shared",
            f"Every group of {listing(given.sum_over)} has the same number of people, and these "
            "were added up. If they are the same people, prevalence is too low: give "
            "--denominator shared. --denominator own confirms that they are not.",
        )
    cells = add_up(rows[usable], _KEYS, "cases", shared=summed and given.denominator == "shared")
    least, most = (cells["cases"].fillna(cells.pop(end)) for end in ("at_least", "at_most"))
    if (least > cells["population"]).any():
        raise InputError(
            f"--denominator shared: the groups of {listing(given.sum_over)} have more cases "
            "together than people. Give --denominator own."
        )
    if cells["cases"].isna().any():
        cells = cells.assign(cases_min=least, cases_max=most.clip(upper=cells["population"]))
    return cells.astype({"stratum": "str"})


def _describe(sheet: Sheet, cells: pd.DataFrame) -> None:
    """With --hide-below there are no totals, from which a hidden count could be worked out."""
    if not sheet.options.hide_below:
        account.state("People", f"{cells['population'].sum():,.0f}")
        ends = (
            f"{cells.get(end, cells['cases']).sum():,.0f}" for end in ("cases_min", "cases_max")
        )
        account.state("Cases", " to ".join(dict.fromkeys(ends)))
    if len(years := cells["year"].dropna().unique()):
        shown = [f"{year:g}" for year in sorted(years)]
        account.state("Years", listing(shown) if len(shown) < 4 else f"{shown[0]} to {shown[-1]}")
    low, high = cells["age_from"].min(), cells["age_to"].max()
    account.state("Ages", f"from {low:.3g}" if np.isinf(high) else f"{low:.3g} to {high:.3g}")


def _ages(sheet: Sheet, given: SurveyOptions, persons: bool) -> tuple[Floats, Floats]:
    ages = read_age_groups(sheet, Width(given.age_width, "--age-width"))
    first, is_grouped = ages.start, given.completed_age or given.age_width
    if sheet.has("age_min") or (ages.last > ages.first).any() or is_grouped:
        problem = "is not a whole year, but other ages are groups of whole years. Use one kind"
        sheet.refuse(~ages.are_whole, problem, "age")
        is_open = np.isinf(ages.last)
        if given.open_end is not None:
            late = is_open & (first >= given.open_end)
            sheet.refuse(late, f"its open group starts after --open-end {given.open_end:g}")
        return first, np.where(is_open, given.open_end or np.inf, ages.end)
    if (first == np.floor(first)).all():
        problem = (
            "Each age was read as an exact point. If 50 means anyone from 50 to just under 51, "
            "give --completed-age; if it starts a group, give --age-width."
        )
        if not persons and step_of(first) != 1:
            account.warn("ages_as_points", f"{problem} Otherwise the curve is shifted by years.")
        elif np.median(first) < _CHILDHOOD:
            account.warn("ages_as_points", f"{problem} In childhood, half a year matters.")
        else:
            account.note(problem)
    elif persons and len(np.unique(first)) > 200:
        # Finer ages would only slow the fit.
        step = 0.01 if np.ptp(first) < 5 else 0.1 if np.ptp(first) < 25 else 0.5
        account.note(f"People were counted in steps of {step:g} years of age.")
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
        account.note("A period of several years stands at its middle.")
    elif persons and (first % 1 > 0).any() and len(np.unique(first)) > 20:
        account.note("People were counted by calendar year, each standing at its middle.")
        return np.floor(first) + 0.5
    return (first + last) / 2
