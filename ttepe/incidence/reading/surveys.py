"""Tables of how many people of each age have a condition, or lists with one row a person."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe.incidence.reading import bounds, counts, weights
from ttepe.incidence.reading.options import SurveyOptions
from ttepe.messages import InputError, Notice, listing
from ttepe.tables import codes, columns
from ttepe.tables.axes import AXES, read_age_groups
from ttepe.tables.groups import without_plain_totals, without_totals
from ttepe.tables.headers import quoted
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.age_groups import periods, refuse_overlaps, without_unknown_ages
from ttepe.tables.values.bands import ends_of, step_of

_ROLES = (*AXES, *counts.ROLES, weights.ROLE)
_CHILDHOOD = 15  # Below this median age, half a year is several per cent of the time at risk.
_KEYS = ["stratum", "year", "age_from", "age_to"]


@dataclass(frozen=True)
class Surveys:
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
    """Read and check the counts. The options are those of `SurveyOptions`."""
    if isinstance(source, Surveys):
        return source
    given = SurveyOptions.parse(options)
    groupings = [*given.by, *given.sum_over]
    needs = ("age", "age_min"), ("cases", "rate")
    sheet = read_sheet(
        source, _ROLES, given, extra=groupings, individual=counts.are_people, needs=needs
    )
    axes = list(filter(sheet.has, ["age", "age_min", "year"]))
    sheet = without_unknown_ages(sheet.without_totals(axes))
    role = counts.figure_of(sheet, given)
    is_rate = not sheet.individual and columns.rate_base(sheet, role, given.rate_per)
    if sheet.individual:
        sheet = without_plain_totals(sheet, groupings)
    else:  # Percentages do not add up, but the people do.
        sheet = without_totals(sheet, groupings, axes, "" if is_rate else role, "population")
    cases, population = counts.read_counts(sheet, given)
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
        }
    )
    if not persons:
        summed = {f"over {name}": sheet.text(name) for name in given.sum_over}
        keys = rows[_KEYS].assign(**summed)
        refuse_overlaps(sheet, keys, [*_KEYS[:2], *summed], _remedy(sheet, keys))
    refuse_overlaps(sheet, rows.drop_duplicates(_KEYS), _KEYS[:2], "")
    if given.sum_over:
        sheet.note(f"Added up the rows that differ in {listing(given.sum_over)}.")

    if sheet.individual or is_rate:
        rows = rows.assign(cases_min=cases, cases_max=cases)
    else:
        rows = bounds.with_bounds(sheet, rows, given)
    rows = weights.with_weights(sheet, rows, given)
    population = rows["population"].to_numpy()
    known = ~np.isnan(rows["cases_max"].to_numpy() + population)
    if not persons:  # a sum that lacks one of its parts would be of other people
        whole = pd.Series(known).groupby([rows[key] for key in _KEYS], dropna=False)
        known = whole.transform("all").to_numpy()
    if not known.all():
        sheet.warn(
            "counts_left_out",
            f"Rows of {sheet.source} with a missing or suppressed count were left out. If those "
            "counts were small, the estimates are too high; --suppressed gives their range.",
        )
    why = "with a missing or suppressed count"
    sheet.keep(known, why).keep(population[known] > 0, "with no people")
    usable = known & (population > 0)
    if not usable.any():
        raise InputError(f"{sheet.source} has no row with both cases and people. Fill them in.")
    cells = bounds.add_up(rows[usable], _KEYS)
    if given.sum_over and not persons:
        cells = _with_denominator(sheet, rows[usable], cells, given)
    sexes = {}
    if sheet.has("sex"):
        seen = codes.sexes(sheet, given).fillna("").groupby(rows["stratum"]).unique()
        sexes = {
            str(name): found[0] for name, found in seen.items() if len(found) == 1 and found[0]
        }
    _describe(sheet, cells)
    return Surveys(
        cells.astype({"stratum": "str"}),
        sexes,
        sheet.source,
        sheet.notes,
        sheet.warnings,
        sheet.read,
        hide_below=given.hide_below,
        by=tuple(map(sheet.header, given.by)),
        sex_codes=codes.sex_labels(sheet, given) if sexes else (),
    )


def _with_denominator(
    sheet: Sheet, rows: pd.DataFrame, sums: pd.DataFrame, given: SurveyOptions
) -> pd.DataFrame:
    """The sums over groups, with the people counted once if the groups share them."""
    people = rows.groupby(_KEYS, dropna=False)["population"]
    are_equal = people.size().max() > 1 and people.nunique().max() == 1
    if given.denominator == "auto" and are_equal:
        sheet.warn(
            "population_perhaps_shared",
            f"Every group of {listing(given.sum_over)} has the same number of people, and these "
            "were added up. If they are the same people, prevalence is too low: give "
            "--denominator shared. --denominator own confirms that they are not.",
        )
    if given.denominator != "shared":
        return sums
    sums = sums.assign(population=people.first().to_numpy())
    if (
        people.nunique().max() > 1
        or (sums.get("cases_min", sums["cases"]) > sums["population"]).any()
    ):
        raise InputError(
            f"--denominator shared: the groups of {listing(given.sum_over)} differ in their number "
            "of people, or have more cases together than people. Give --denominator own."
        )
    if "cases_max" in sums:
        sums["cases_max"] = sums["cases_max"].clip(upper=sums["population"])
    return sums


def _describe(sheet: Sheet, cells: pd.DataFrame) -> None:
    """With --hide-below there are no totals, from which a hidden count could be worked out."""
    if not sheet.options.hide_below:
        sheet.state("People", f"{cells['population'].sum():,.0f}")
        ends = (
            f"{cells.get(end, cells['cases']).sum():,.0f}" for end in ("cases_min", "cases_max")
        )
        sheet.state("Cases", " to ".join(dict.fromkeys(ends)))
    if len(years := cells["year"].dropna().unique()):
        shown = [f"{year:g}" for year in sorted(years)]
        sheet.state("Years", listing(shown) if len(shown) < 4 else f"{shown[0]} to {shown[-1]}")
    low, high = cells["age_from"].min(), cells["age_to"].max()
    sheet.state("Ages", f"from {low:.3g}" if np.isinf(high) else f"{low:.3g} to {high:.3g}")


def _ages(sheet: Sheet, given: SurveyOptions, persons: bool) -> tuple[Floats, Floats]:
    ages = read_age_groups(sheet)
    if given.age_width:
        lone = ages.last == ages.first
        if not (ends := ends_of(ages.first, given.age_width)) or not lone.any():
            raise InputError(
                f"The ages of {sheet.source} are not the starts of groups {given.age_width} wide. "
                "Check --age-width."
            )
        ages = replace(ages, last=np.where(lone, pd.Series(ages.first).map(ends), ages.last))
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
            sheet.warn("ages_as_points", f"{problem} Otherwise the curve is shifted by years.")
        elif np.median(first) < _CHILDHOOD:
            sheet.warn("ages_as_points", f"{problem} In childhood, half a year matters.")
        else:
            sheet.note(problem)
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


def _remedy(sheet: Sheet, keys: pd.DataFrame) -> str:
    """What to do about rows of the same ages, naming the columns that tell them apart."""
    repeated = keys.duplicated(keep=False).to_numpy()
    cell = keys.groupby(list(keys), dropna=False).ngroup()[repeated]
    differing = []
    for name in [*filter(sheet.has, ["sex"]), *sheet.others()] if repeated.any() else ():
        level = pd.Series(sheet.labels(name).codes[repeated], cell.index)
        pairs = level.groupby(cell).nunique().sum()
        # A column of figures or row numbers differs too, but its values do not recur.
        is_group = name == "sex" or 2 * level.nunique() <= pairs or not sheet.is_numeric(name)
        if pairs > cell.nunique() and is_group:
            differing.append(sheet.header(name))
    if not differing:
        return (
            "No other column tells them apart, so remove the repeat; if they count cases and "
            "non-cases, put the two in one row"
        )
    options = SurveyOptions.of(sheet.options)
    word = differing[0] if re.fullmatch(r"[\w.]+", differing[0]) else repr(differing[0])
    return (
        f"They differ in {quoted(differing, 4)}. Keep the groups apart with --by "
        f"{','.join([*options.by, word])}, add them up with --sum-over "
        f"{','.join([*options.sum_over, word])}, or pick one with --where {word}=VALUE"
    )
