"""The steps from the rows of a table of counts to its cells, in their order."""

import re

import numpy as np
import pandas as pd

from ttepe.birth.reading import plausibility
from ttepe.birth.reading.absent import interpolated, with_absent
from ttepe.birth.reading.figures import Figures, figures_of, read_counts
from ttepe.birth.reading.groups import (
    distinct_rows,
    groups_of,
    keep_rows,
    summed,
    without_subtotals,
)
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.person_years import in_person_years, stated_unit
from ttepe.birth.reading.places import (
    WIDTH_OPTIONS,
    places,
    require_axes,
    selected,
    without_axes,
    without_axis_totals,
)
from ttepe.birth.reading.population import POPULATION_FILE, with_population
from ttepe.birth.reading.protected import with_rule
from ttepe.birth.reading.ranges import AXES, RANGES, is_band
from ttepe.birth.reading.shape import shape_problem
from ttepe.birth.reading.table import CELL, Diagnoses
from ttepe.birth.reading.triangles import Triangles, find_triangles, merged
from ttepe.messages import UNTRIED, InputError, ask
from ttepe.tables import account
from ttepe.tables.layout.margins import has_unknown_age, without_margins
from ttepe.tables.reading import Source
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.bands import Width
from ttepe.tables.typed.kind import Steps, likely_kind, settled_kind
from ttepe.tables.typed.partial_years import marked_partial


def from_table(sheet: Sheet, people: Source | None, options: DiagnosesOptions) -> Diagnoses:
    """The cells of a table, with bounds for what its agency protected. Nothing is hidden yet.

    The cells also have `row`, a position in the sheet, and `printed`: the count as it was
    published, unless it is to be hidden.
    """
    require_axes(sheet)
    figures = figures_of(sheet, options, people is not None)
    role, effective = figures.role, figures.people == "limits"
    sheet = _with_data(sheet, role, options, people is None)
    sheet, triangles = find_triangles(sheet, options.sum_over)
    if triangles:
        options = options.but(sum_over=[n for n in options.sum_over if n not in triangles.columns])
    sheet = without_axes(sheet, options.sum_over)
    # The numbers can speak only once each row has its place and its group.
    caseloads = likely_kind(sheet, role, options.counts, effective, Steps()).value == "cumulative"
    sheet, rows = _placed(sheet, options, triangles, caseloads)
    counts, base = read_counts(sheet, figures, options)
    rows = pd.concat([rows, pd.DataFrame(counts)], axis=1)
    unborn = rows["age_to"].to_numpy() < 0
    problem = "the year is before the birth year. Correct it"
    sheet.refuse(unborn & (counts["diagnoses"] > 0), problem)
    sheet, rows = keep_rows(sheet, rows, ~unborn, "for years before birth")
    sheet, rows = distinct_rows(sheet, rows, options, figures, base, caseloads)
    steps = Steps() if effective else _steps(sheet, rows, options, is_count=not base)
    kind = settled_kind(sheet, role, options.counts, effective, steps)
    caseloads, rule = kind == "cumulative", None
    if figures.people == "rates":
        rows = interpolated(rows, groups_of(sheet, options), np.ones(len(rows), dtype=bool))
    if triangles:
        if effective or (base and people is not None):
            raise InputError(f"{sheet.source} has rates in Lexis triangles. Give their counts.")
        rows = rows.assign(row=rows.index, stratum=sheet.strata(options.by))
        rows, base = _as_counts(sheet, rows, base), None
        rows, rule = with_rule(sheet, rows, role, options, caseloads)
        sheet, rows = merged(sheet, rows, groups_of(sheet, options), triangles.over)

    # For caseloads, what the population is also says when they were counted.
    unit: str | None = None if options.population_unit == "auto" else options.population_unit
    if caseloads and figures.people not in ("file", "nowhere") and is_band(rows).any():
        option = "people" if effective else options.population_unit
        unit = stated_unit(sheet, rows, rows["population"].to_numpy(), option)
    sheet, rows = without_subtotals(sheet, rows, role, options, caseloads, unit)
    if not (effective or triangles):
        rows = _with_absent(sheet, rows, options, figures, is_count=not base)
    shares = None
    if people is not None:
        rows, shares = with_population(people, sheet, rows, options)
    elif figures.people == "nowhere":
        raise _ask_for_people(sheet, rows)
    elif figures.people == "column" and not (caseloads or triangles):
        stated = rows["population"].to_numpy()
        rows["population"] = in_person_years(sheet, rows, stated, options.population_unit)
    rows = _as_counts(sheet, rows, base)
    plausibility.check_population(sheet, rows)
    if not (effective or triangles):
        rows, rule = with_rule(sheet, rows, role, options, caseloads)
    if options.sum_over:
        rows, shares = summed(sheet, rows, shares, options)
    if rule:
        plausibility.check_empty_years(sheet, rows, rule.smallest)
    if shares is not None:
        shares = shares.astype({"stratum": "str"}).sort_values(CELL, ignore_index=True)
    return Diagnoses(
        rows,
        kind,
        populations=shares,
        effective=effective,
        rounded_to=rule.base if rule else 1,
        partial_years=marked_partial(sheet),
    )


def _steps(sheet: Sheet, rows: pd.DataFrame, options: DiagnosesOptions, is_count: bool) -> Steps:
    return plausibility.cohort_steps(rows, groups_of(sheet, options), options.hide_below * is_count)


def _with_absent(
    sheet: Sheet, rows: pd.DataFrame, options: DiagnosesOptions, figures: Figures, is_count: bool
) -> pd.DataFrame:
    if not (is_count or options.absent):
        return rows
    groups, listed = groups_of(sheet, options), len(rows)
    rows = with_absent(sheet, rows, groups[rows["row"]], options)
    if figures.people not in ("column", "rates"):
        return rows
    return interpolated(rows, groups[rows["row"]], np.arange(len(rows)) >= listed)


def _ask_for_people(sheet: Sheet, rows: pd.DataFrame) -> InputError:
    # Nobody is to be sent to fetch populations for a table that cannot work with them. A lone row
    # is more likely a trial of the format.
    if len(rows) > 1 and (problem := shape_problem(rows[RANGES])):
        return InputError(f"{sheet.source}: {problem}.")
    choices = POPULATION_FILE | {
        "--column population=NAME": "if a column holds them",
        "--column ci_lower=NAME --column ci_upper=NAME": "for percentages with confidence limits",
    }
    return ask(f"{sheet.source} has no populations.", choices, UNTRIED)


def _with_data(sheet: Sheet, role: str, options: DiagnosesOptions, own_population: bool) -> Sheet:
    """The sheet without totals, empty cells of a wide table, and cases of unknown age."""
    named = [*options.by, *options.sum_over]
    sheet = without_margins(without_axis_totals(sheet), (), named)
    if sheet.is_wide:
        sheet = sheet.keep(sheet.labels(role) != "", "with nothing written, as not observed")
    # A total marked in another column has blank ages or years, or shares its cell.
    blank = np.sum([sheet.labels(name) != "" for name in AXES if sheet.has(name)], axis=0) < 2
    if blank.any():
        sheet = sheet.keep(~(blank & sheet.totals([*named, *sheet.others()])), "of totals")
    unknown = has_unknown_age(sheet)
    if unknown.any() and own_population and sheet.has("population"):
        # Agencies give no population for an unknown age, so a row that has one is a slip.
        unknown &= ~sheet.test("population", re.compile("[1-9]").search)
    if unknown.any() and (unknown & ~sheet.test(role, lambda text: text in ("", "0"))).any():
        account.warn(
            "unknown_ages",
            f"The cases of unknown age in {sheet.source} were left out. If their share has changed "
            "over the years, the trend is biased.",
        )
    sheet = sheet.keep(~unknown, "of unknown age")
    if not len(sheet):
        raise InputError(f"{sheet.source} has no counts.")
    return sheet


def _placed(
    sheet: Sheet, options: DiagnosesOptions, triangles: Triangles | None, caseloads: bool
) -> tuple[Sheet, pd.DataFrame]:
    """The rows that `--where` keeps, each with its ranges."""
    # A caseload is counted at one date: in a year, or as a cohort reaches an age.
    dated = ("year" if sheet.has("year") else "age") if caseloads else ""
    widths = {
        name: Width(
            triangles.width if triangles else getattr(options, option),
            f"--{option.replace('_', '-')}",
            "warn" if name == dated else "ask",
        )
        for name, option in WIDTH_OPTIONS.items()
    }
    if not triangles:
        _check_widths(sheet, widths)
    rows = places(sheet, widths, options.oldest_age, options.observed)
    rows["upper"] = triangles.upper if triangles else False
    follows = not sheet.has("year") and (rows["age_to"] > rows["age"]).any()
    for name in ("cohorts", "ages"):
        if getattr(options, name):
            raise InputError(
                f"--{name} is for line lists, but {sheet.source} has counts. "
                "Pick its rows with --where, as in --where year=2000..2010."
            )
    if not (options.age_width or options.absent) and sheet.has("age") and sheet.has("year"):
        plausibility.check_steps_by_year(sheet, rows)
    if options.observed:
        outside = (rows["age_to"] < rows["age"]) | (rows["year_to"] < rows["year"])
        outside |= (rows["year"] < options.observed[0]) | (rows["year_to"] > options.observed[1])
        if outside.all():
            raise InputError(f"{sheet.source} has no counts within --observed. Correct its years.")
        sheet, rows = keep_rows(sheet, rows, ~outside, "outside --observed")
    elif follows and not caseloads:
        account.note(
            f"Each cohort was taken as observed through the whole of each age band, from "
            f"{rows['year'].min()} to {rows['year_to'].max()}. If the registry's years cut some "
            "bands short, give those years with --observed."
        )
    widened = [name for name, width in widths.items() if (width.years or 1) > 1]
    return keep_rows(sheet, rows, selected(sheet, rows, widened))


def _check_widths(sheet: Sheet, widths: dict[str, Width]) -> None:
    for name, width in widths.items():
        if (width.years or 1) > 1 and not sheet.has(name):
            raise InputError(
                f"{width.flag} is given, but {sheet.source} has no column for {name}. Leave it "
                f"out, or name the column with --column {name}=NAME."
            )


def _as_counts(sheet: Sheet, rows: pd.DataFrame, base: float | None) -> pd.DataFrame:
    """Rates per `base` person-years as counts."""
    if base is None:
        return rows
    lacking = rows["diagnoses"].notna() & rows["population"].isna()
    plausibility.refuse(sheet, rows, lacking, plausibility.NO_POPULATION)
    return rows.assign(diagnoses=rows["diagnoses"] * rows["population"] / base)
