"""Populations from a file of their own, spread over single years and summed over each row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.person_years import in_person_years
from ttepe.birth.reading.places import (
    WIDTH_OPTIONS,
    check_rows,
    places,
    read_axis,
    with_axes,
    without_axis_totals,
)
from ttepe.birth.reading.population_groups import Match, match_groups
from ttepe.birth.reading.ranges import AXES, RANGES, closed_at, is_band, single_cells, tight, whole
from ttepe.birth.reading.roles import POPULATIONS
from ttepe.birth.reading.subtotals import disjoint
from ttepe.birth.reading.table import CELL
from ttepe.messages import InputError, ask, listing, typed
from ttepe.tables import account
from ttepe.tables.headers import SEX_HEADER
from ttepe.tables.layout.margins import without_unknown_ages
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import Wide
from ttepe.tables.sheet import Mask, Sheet, cell_codes
from ttepe.tables.totals.by_figures import total_rows
from ttepe.tables.totals.repeats import dividers, refuse_repeats
from ttepe.tables.typed.bands import Width, plain_starts
from ttepe.tables.typed.figures import read_figures
from ttepe.tables.values.bands import step_of
from ttepe.tables.values.labels import key

POPULATION_FILE = {"--population FILE": "with a file of populations in place of FILE"}
_FLAG = "--population-"
_PART_OF_YEAR = re.compile(r"(\d{4})[ -]?(?:[qkt]([1-4])|m(\d\d))", re.I)
_JULY = 7
_OLD_AGE = 85  # An open band of a whole population holds few people above this age.


def with_population(
    source: Source, table: Sheet, rows: pd.DataFrame, options: DiagnosesOptions
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The rows that the file covers, each with its population, and the populations within bands.

    `rows` has ranges, `stratum`, and `row`: a row of `table` in the same group.
    """
    if table.has("population"):
        account.note(f"The population file was used, and not {table.header('population')!r}.")
    rows = rows.reset_index(drop=True)
    match = match_groups(table, _read(source, options), rows, options)
    offered = _single_years(match, options)
    is_open = np.isinf(rows["age_to"]).to_numpy()
    by_age = "age" in offered
    cells = single_cells(closed_at(rows, offered["age"].max() if by_age else 0))
    cells = cells.join(match.ours, on="position")
    cells = cells.merge(offered, how="left").assign(year=cells["birth_year"] + cells["age"])
    in_open_row = is_open[cells["position"]]
    # The file's own open band serves only an open band of the diagnoses.
    cells.loc[cells["is_open"].eq(True) & ~in_open_row, "value"] = np.nan
    population = cells.groupby("position")["value"].sum(skipna=False).to_numpy()

    keep = _within_range(table, match, cells[~in_open_row], offered[~offered["is_open"]])
    if (lacking := keep & is_open & (np.isnan(population) | (not by_age))).any():
        account.note(f"Left out open age bands for which {match.people.source} has no population.")
        keep &= ~lacking
    shares = None
    if is_band(rows[keep]).any():
        within = cells[keep[cells["position"]] & ~in_open_row].dropna(subset="value")
        shares = within.assign(stratum=rows["stratum"].to_numpy()[within["position"]])
        shares = shares.rename(columns={"value": "population"})[[*CELL, "population"]]
    return rows.assign(population=population)[keep], shares


def _read(source: Source, options: DiagnosesOptions) -> Sheet:
    own = options.secondary("population")
    wide = Wide(("population",), options.population_across)
    people = read_sheet(source, POPULATIONS, own, options.population_sum_over, wide)
    people = without_axis_totals(with_axes(people))
    people.require_all(("population",), ("year", "birth_year"))
    return _one_date(without_unknown_ages(people))


def _one_date(people: Sheet) -> Sheet:
    """Of populations by quarter or month, those nearest to the middle of each year."""
    labels = people.labels("year")
    found = {text: _PART_OF_YEAR.fullmatch(text) for text in labels.categories}
    if not all(found.values()):
        return people
    months = {text: int(m[3] or 3 * int(m[2]) - 2) for text, m in found.items() if m}
    farthest_first = sorted(months, key=lambda text: (-abs(months[text] - _JULY), -months[text]))
    chosen = {text[:4]: text for text in farthest_first}
    account.note(
        f"{people.source} has quarters or months. Each year was given the population of the one "
        "that starts nearest to its middle."
    )
    people = people.keep(labels.isin(chosen.values()))
    parts = []
    for part in people.parts:
        cells, header = part.grid.cells, part.columns["year"]
        cells = cells.assign(**{header: cells[header].astype("str").str.strip().str[:4]})
        parts.append(part.with_cells(cells))
    return replace(people, parts=tuple(parts), before_where=())


def _within_range(table: Sheet, match: Match, cells: pd.DataFrame, offered: pd.DataFrame) -> Mask:
    """The rows with no cell beyond the file's years and ages. A gap is refused later."""
    keep = match.keep.copy()
    known = offered.dropna(subset="value")
    if known.empty and len(offered):
        raise InputError(f"{match.people.source}: every population is blank. Check its columns.")
    if "age" in known:
        known = known.assign(year=known["birth_year"] + known["age"])
    for name in (name for name in AXES[::-1] if name in known):
        low, high = known[name].min(), known[name].max()
        beyond = cells[keep[cells["position"]] & ~cells[name].between(low, high)]
        if beyond.empty:
            continue
        words = name.replace("_", " ")
        keep[beyond["position"]] = False
        if not keep[cells["position"]].any():
            raise InputError(
                f"{match.people.source} covers the {words}s {low} to {high}, and so none of the "
                "diagnoses. Give a population file for the same years and ages."
            )
        lost = sorted(set(beyond[name]))
        bands = ", with the bands that hold them" * bool(cells["position"].duplicated().any())
        account.note(
            f"Left out the {words}{'s' * (len(lost) > 1)} {listing(lost, 6)}{bands}, for which "
            f"{match.people.source} has no population."
        )
    return keep


def _single_years(match: Match, options: DiagnosesOptions) -> pd.DataFrame:
    """The population `value` by group, birth year and, if the file has it, age.

    A band's population is spread evenly. An open band is kept at its first age, with `is_open`.
    """
    people, rows = _distinct(match, options)
    group = [*match.theirs]
    check_rows(people, 1, rows)
    codes = cell_codes(rows[group])
    rows = rows[disjoint(people, rows, codes, rows["value"].notna().to_numpy())]
    value = in_person_years(people, rows, rows["value"].to_numpy(), options.population_unit)
    if (is_band(rows) & np.isfinite(rows["age_to"])).any():
        account.note(f"The population of each band of {people.source} was spread evenly over it.")
    cells = single_cells(closed_at(rows, 0))
    at = cells.pop("position").to_numpy()
    cells["value"] = (value / np.bincount(at, minlength=len(rows)))[at]
    cells["is_open"] = np.isinf(rows["age_to"].to_numpy())[at]
    cells[group] = rows[group].to_numpy()[at]
    return cells if sum(map(people.has, AXES)) > 1 else cells.drop(columns="age")


def _distinct(match: Match, options: DiagnosesOptions) -> tuple[Sheet, pd.DataFrame]:
    """One `value` for each group and place, with the `row` of the sheet that it comes from."""
    people, summed = match.people, match.summed
    labels = {f"+{name}": people.labels(name) for name in summed}
    keys = _places(people, options).join(match.theirs).assign(**labels)
    values = read_figures(people, "population", markers=True)
    splitting = dividers(people, cell_codes(keys))
    for name in splitting:
        total = people.totals([name])
        if not total.any() and SEX_HEADER.search(name):
            rest = keys.assign(**{f"={n}": people.labels(n) for n in splitting if n != name})
            total = total_rows(people, name, rest, values)
        if total.any():
            label = people.text(name)[total][0]
            account.note(f"Used the rows of {people.source} where {name} is {label}, the total.")
            people, keys, values = people.keep(total), keys[total], values[total]
    refuse_repeats(people, keys)
    rows = keys.assign(value=values, row=np.arange(len(keys)))
    if not summed:
        return people, rows
    parts = ~people.totals(summed)
    for name in summed:
        parts &= ~total_rows(people, name, keys.drop(columns=f"+{name}"), values)
    account.note(f"The populations were added up over {listing(summed)}.")
    cells = rows[parts].groupby([name for name in keys if name not in labels])
    sums = cells["value"].sum(skipna=False).where(cells.size() == cells.size().max())
    return people, cells[["row"]].first().assign(value=sums).reset_index()


def _places(people: Sheet, options: DiagnosesOptions) -> pd.DataFrame:
    """The ranges of each row. One figure for each birth year is placed at age 0."""
    widths = {name: _width(people, name, options) for name in AXES}
    present = list(filter(people.has, AXES))
    if len(present) > 1:
        oldest = options.oldest_age
        rows = places(people, widths)
        if oldest and oldest >= _OLD_AGE and (rows["age"] <= oldest).all():
            rows = places(people, widths, oldest)
        return rows
    if present == ["year"] and "birth" not in key(people.header("population")):
        how = typed(f"{_FLAG}column", f"birth_year={people.header('year')}")
        raise ask(
            f"{people.source} has years but no ages. Add the ages, unless this holds:",
            {f"{_FLAG}across birth_year" if people.is_wide else how: "its years are birth years"},
        )
    first, last = read_axis(people, present[0], _width(people, present[0], options, "birth_year"))
    people.refuse(np.isnan(first), "is blank. Fill it in", present[0])
    account.note(f"{people.source} gives one figure for each birth year, used at every age.")
    stated = pd.DataFrame({"birth_year": first, "birth_year_to": last, "age": 0, "age_to": 0})
    return pd.DataFrame(whole(tight(stated.reindex(columns=RANGES))) | {"by_cohort": True})


def _width(people: Sheet, name: str, options: DiagnosesOptions, axis: str = "") -> Width:
    """The width that was given for the diagnoses also serves a file that steps by it."""
    option = WIDTH_OPTIONS[axis or name]
    width = getattr(options, option)
    if width != 1 and people.has(name):
        steps = step_of(plain_starts(people, name))
        pairs = people.test(name, re.compile(r"\d{4}\D\d\d").search).any()
        width = width if width == steps or pairs else None
    if name == "age":
        return Width(options.population_age_width or width, f"{_FLAG}age-width", "ask")
    return Width(width, f"--{option.replace('_', '-')}", "ask")
