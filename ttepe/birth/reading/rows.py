"""From the rows of a table of counts to cells that neither repeat nor overlap."""

import re

import numpy as np
import pandas as pd

from ttepe.birth.reading import plausibility
from ttepe.birth.reading.absent import interpolated, with_absent
from ttepe.birth.reading.figures import Figures, figures_of, read_counts
from ttepe.birth.reading.hiding import hidden
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.person_years import dated_caseloads, in_person_years, stated_unit
from ttepe.birth.reading.places import (
    WIDTH_OPTIONS,
    check_rows,
    places,
    require_axes,
    selected,
    without_axes,
    without_axis_totals,
)
from ttepe.birth.reading.population import POPULATION_FILE, with_population
from ttepe.birth.reading.ranges import AXES, RANGES, is_band
from ttepe.birth.reading.shape import shape_problem
from ttepe.birth.reading.subtotals import disjoint
from ttepe.birth.reading.table import CELL, Diagnoses
from ttepe.birth.reading.triangles import Triangles, find_triangles, merged
from ttepe.messages import UNTRIED, InputError, ask, listing
from ttepe.tables import account
from ttepe.tables.bounds.rounding import find_rule
from ttepe.tables.bounds.rule import Rule, with_bounds
from ttepe.tables.disclosure import has_marker
from ttepe.tables.layout.margins import has_unknown_age, without_margins
from ttepe.tables.reading import Source
from ttepe.tables.sheet import Mask, Sheet, cell_codes
from ttepe.tables.totals.by_figures import without_totals
from ttepe.tables.totals.repeats import refuse_repeats, without_empty_parts
from ttepe.tables.totals.sums import add_up, have_one_population
from ttepe.tables.typed.bands import Width
from ttepe.tables.typed.kind import Steps, likely_kind, settled_kind
from ttepe.tables.typed.partial_years import marked_partial

_PLACE = ["stratum", *RANGES, "by_cohort"]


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
    sheet, rows = _keep(sheet, rows, ~unborn, "for years before birth")
    sheet, rows = _distinct(sheet, rows, options, figures, base, caseloads)
    steps = Steps() if effective else _steps(sheet, rows, options, is_count=not base)
    kind = settled_kind(sheet, role, options.counts, effective, steps)
    caseloads, rule = kind == "cumulative", None
    if figures.people == "rates":
        rows = interpolated(rows, _groups(sheet, options), np.ones(len(rows), dtype=bool))
    if triangles:
        if effective or (base and people is not None):
            raise InputError(f"{sheet.source} has rates in Lexis triangles. Give their counts.")
        rows = rows.assign(row=rows.index, stratum=sheet.strata(options.by))
        rows, base = _as_counts(sheet, rows, base), None
        rows, rule = _with_rule(sheet, rows, role, options, caseloads)
        sheet, rows = merged(sheet, rows, _groups(sheet, options), triangles.over)

    # For caseloads, what the population is also says when they were counted.
    unit: str | None = None if options.population_unit == "auto" else options.population_unit
    if caseloads and figures.people not in ("file", "nowhere") and is_band(rows).any():
        option = "people" if effective else options.population_unit
        unit = stated_unit(sheet, rows, rows["population"].to_numpy(), option)
    sheet, rows = _without_subtotals(sheet, rows, role, options, caseloads, unit)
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
        rows, rule = _with_rule(sheet, rows, role, options, caseloads)
    if options.sum_over:
        rows, shares = _summed(sheet, rows, shares, options)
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
    return plausibility.cohort_steps(rows, _groups(sheet, options), options.hide_below * is_count)


def _with_absent(
    sheet: Sheet, rows: pd.DataFrame, options: DiagnosesOptions, figures: Figures, is_count: bool
) -> pd.DataFrame:
    if not (is_count or options.absent):
        return rows
    groups, listed = _groups(sheet, options), len(rows)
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


def _with_rule(
    sheet: Sheet, rows: pd.DataFrame, role: str, options: DiagnosesOptions, caseloads: bool
) -> tuple[pd.DataFrame, Rule]:
    """Bounds for rounded and zeroed counts. Those to be hidden have no say in the rule."""
    shown = hidden(rows, _groups(sheet, options)[rows["row"]], caseloads, options.hide_below)
    if options.hide_below:  # Hiding also widens the bounds of markers, which must wait for sums.
        ends = ["at_least", "at_most"]
        shown[ends] = shown[ends].where(rows["diagnoses"].notna(), rows[ends])
    shown = shown.assign(hidden=rows["diagnoses"].notna() & shown["diagnoses"].isna())
    rule = find_rule(sheet, shown, "diagnoses", options)
    bounded = with_bounds(shown, "diagnoses", rule)
    as_it_was = shown["hidden"] & ~(bounded["at_most"] > shown["at_most"])
    bounded["at_most"] = np.fmin(bounded["at_most"], rows["population"] // 1).where(
        bounded["at_most"].notna()
    )
    changed = {
        name: np.where(as_it_was, rows[name], bounded[name])
        for name in ("diagnoses", "at_least", "at_most")
    }
    return rows.assign(**changed, printed=shown["diagnoses"].fillna(bounded["diagnoses"])), rule


def _keep(
    sheet: Sheet, rows: pd.DataFrame, mask: Mask | pd.Series, why: str | None = None
) -> tuple[Sheet, pd.DataFrame]:
    if mask.all():
        return sheet, rows
    sheet, rows = sheet.keep(mask, why), rows[np.asarray(mask)].reset_index(drop=True)
    if not len(sheet):
        raise InputError(f"{sheet.source} has no counts.")
    return sheet, rows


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
    if options.age_width is None and sheet.has("age") and sheet.has("year"):
        plausibility.check_steps_by_year(sheet, rows)
    if options.observed:
        outside = (rows["age_to"] < rows["age"]) | (rows["year_to"] < rows["year"])
        outside |= (rows["year"] < options.observed[0]) | (rows["year_to"] > options.observed[1])
        if outside.all():
            raise InputError(f"{sheet.source} has no counts within --observed. Correct its years.")
        sheet, rows = _keep(sheet, rows, ~outside, "outside --observed")
    elif follows and not caseloads:
        account.note(
            f"Each cohort was taken as observed through the whole of each age band, from "
            f"{rows['year'].min()} to {rows['year_to'].max()}. If the registry's years cut some "
            "bands short, give those years with --observed."
        )
    widened = [name for name, width in widths.items() if (width.years or 1) > 1]
    return _keep(sheet, rows, selected(sheet, rows, widened))


def _check_widths(sheet: Sheet, widths: dict[str, Width]) -> None:
    for name, width in widths.items():
        if (width.years or 1) > 1 and not sheet.has(name):
            raise InputError(
                f"{width.flag} is given, but {sheet.source} has no column for {name}. Leave it "
                f"out, or name the column with --column {name}=NAME."
            )


def _groups(sheet: Sheet, options: DiagnosesOptions) -> np.ndarray:
    """A number for each combination of the columns of `--by` and `--sum-over`."""
    return sheet.groups([*options.by, *options.sum_over])


def _distinct(
    sheet: Sheet,
    rows: pd.DataFrame,
    options: DiagnosesOptions,
    figures: Figures,
    base: float | None,
    caseloads: bool,
) -> tuple[Sheet, pd.DataFrame]:
    """The rows without the totals of their groups. None may repeat another's cell."""
    named = [*options.by, *options.sum_over]
    place = [*RANGES, "upper"]
    if named:
        sheet.strata(options.by)  # Blanks and too many strata are refused before the work below.
        counted = (
            rows.assign(diagnoses=rows["diagnoses"] * rows["population"] / base) if base else rows
        )
        shown = hidden(counted, _groups(sheet, options), caseloads, options.hide_below)
        counts = None if figures.people == "limits" else shown["diagnoses"].to_numpy()
        people = shown["population"].to_numpy()
        sheet, keep = without_totals(sheet, named, rows[place], counts, people)
        rows = rows[keep].reset_index(drop=True)
    keys = {name: rows[name] for name in place} | {"group": _groups(sheet, options)}
    if cell_codes(keys).max() + 1 < len(rows):
        keep = without_empty_parts(sheet, keys, _is_written(sheet, rows, figures.role))
        if keep.all():
            refuse_repeats(sheet, keys)
        sheet, rows = _keep(sheet, rows, keep, "without a count, which another row holds")
    return sheet, rows


def _is_written(sheet: Sheet, rows: pd.DataFrame, role: str) -> Mask:
    """The rows that have a count, or a marker in its place."""
    written = np.fmin(rows["diagnoses"], rows["at_least"]).notna().to_numpy(copy=True)
    if not written.all():
        written[~written] = has_marker(sheet.keep(~written), role)
    return written


def _without_subtotals(
    sheet: Sheet,
    rows: pd.DataFrame,
    role: str,
    options: DiagnosesOptions,
    caseloads: bool,
    unit: str | None,
) -> tuple[Sheet, pd.DataFrame]:
    """Rows that do not overlap, each with its `stratum` and its `row` in the sheet."""
    check_rows(sheet, len(sheet.strata(options.by).categories), rows)
    # Caseloads by ages 0-4, 0-9 and 0-14 hold one another, and none is a subtotal.
    nested = caseloads and rows["by_cohort"].all() and rows["age"].nunique() == 1
    if nested:
        rows = dated_caseloads(sheet, rows, unit)
    if is_band(rows).any():
        keep = disjoint(sheet, rows, _groups(sheet, options), _is_written(sheet, rows, role))
        sheet, rows = _keep(sheet, rows, keep)
        is_open = np.isinf(rows["age_to"])
        if not is_band(rows)[~is_open].any() and not is_open.all():
            why = "for an open age band above the single ages, which --oldest-age would close"
            sheet, rows = _keep(sheet, rows, ~is_open, why)
        if caseloads:
            rows = dated_caseloads(sheet, rows, unit)
    return sheet, rows.assign(stratum=sheet.strata(options.by), row=rows.index)


def _as_counts(sheet: Sheet, rows: pd.DataFrame, base: float | None) -> pd.DataFrame:
    """Rates per `base` person-years as counts."""
    if base is None:
        return rows
    lacking = rows["diagnoses"].notna() & rows["population"].isna()
    plausibility.refuse(sheet, rows, lacking, plausibility.NO_POPULATION)
    return rows.assign(diagnoses=rows["diagnoses"] * rows["population"] / base)


def _summed(
    sheet: Sheet, rows: pd.DataFrame, shares: pd.DataFrame | None, options: DiagnosesOptions
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    group = sheet.groups(options.sum_over)[rows["row"]]
    if options.denominator == "auto" and have_one_population(
        rows["population"].to_numpy(), cell_codes(rows[_PLACE])
    ):
        raise ask(
            f"Every group of {listing(options.sum_over)} has the same population.",
            {
                "--denominator shared": "they are the same people",
                "--denominator own": "add up their populations",
            },
        )
    shared = options.denominator == "shared"
    account.note(
        f"Added up the counts{'' if shared else ' and populations'} over "
        f"{listing(options.sum_over)}. A sum is unknown if one of its parts is unknown or absent."
    )
    sums = add_up(rows, _PLACE, "diagnoses", group, shared, options.hide_below)
    strata, everything = cell_codes(sums[["stratum"]]), np.ones(len(sums), dtype=bool)
    with account.opened():  # Subtotals among the sums are refused, and not noted as left out.
        overlap = not disjoint(sheet, sums, strata, everything).all()
    if overlap:
        raise InputError(
            f"{sheet.source}: the groups of --sum-over {listing(options.sum_over)} have different "
            "bands, so they cannot be added up. Keep them apart with --by."
        )
    if shares is not None:
        cells = shares.groupby(CELL, observed=True)["population"]
        shares = (cells.first() if shared else cells.sum()).reset_index()
    return sums, shares
