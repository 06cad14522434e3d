"""Figures that have a column for each sex or group, as under a header of two rows."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError, ask, listing
from ttepe.tables import account
from ttepe.tables.grid import Grid
from ttepe.tables.headers import STATISTIC, Wanted, numbered
from ttepe.tables.part import Part
from ttepe.tables.values import units
from ttepe.tables.values.labels import is_marker, is_total, key, sex_of
from ttepe.tables.values.numbers import CellError, parse_numbers

Split = dict[str, dict[str, str]]
"""For each figure, the header of each group's column."""
_TOTAL = "Total"


def has_groups(grid: Grid, wanted: Wanted) -> bool:
    return bool(_split(grid, wanted))


def join_groups(grid: Grid, wanted: Wanted, options: ReadOptions) -> Grid:
    """The grid with one column for each figure.

    The groups become rows, told apart by a column `sex` or `group`. If no option names that column
    and the file has their total, the total is used. Counts of one sex never meet everyone's
    population.
    """
    split = _split(grid, wanted)
    groups = list(dict.fromkeys(g for columns in split.values() for g in columns if g != _TOTAL))
    name = "sex" if all(map(sex_of, groups)) else "group"
    if len(groups) < 2 or name in map(key, grid.cells):
        return grid
    taken = [header for columns in split.values() for header in columns.values()]
    rest = grid.cells.drop(columns=taken)
    whole = [
        header
        for header in filter(wanted.knows_count, rest)
        if any(wanted.chosen.get(role.name) != "" for role in wanted.roles_of(header))
    ]
    settings = dict(options)
    named, summed = name in map(key, wanted.named), name in map(key, settings.get("sum_over", ()))
    has_total = all(_TOTAL in columns for columns in split.values())
    figures = listing(map(repr, split), 3)

    if has_total and not named and (whole or wanted.flag == "--"):
        cells = rest.assign(**{f: grid.cells[columns[_TOTAL]] for f, columns in split.items()})
        note = f"used the total of {figures}, and not the columns for {listing(groups)}"
    elif whole and summed:
        sums = {f: _sum(grid, columns, groups, options) for f, columns in split.items()}
        cells = rest.assign(**sums, **{name: " and ".join(groups)})
        note = f"added up {figures} for {listing(groups)}, who share {whole[0]!r}"
    elif whole and settings.get("denominator") != "shared":
        problem = (
            f"{grid.source} has {figures} for {listing(groups)}, but one {whole[0]!r} for all of "
            "them. Add a total, or give each group its own column of that too."
        )
        if "sum_over" in settings and not named:
            raise ask(problem, {f"--sum-over {name}": "add up the groups"})
        raise InputError(
            problem + f" Or add them up with --sum-over {name}." * ("sum_over" in settings)
        )
    else:
        blocks = [
            rest.assign(
                **{f: grid.cells.get(columns.get(group), "") for f, columns in split.items()},
                **{name: group},
            )
            for group in [*groups, *[_TOTAL] * has_total]
        ]
        cells = pd.concat(blocks).sort_index(kind="stable")
        note = f"the columns for {listing(groups)} were read as rows, with a column {name!r}"
    account.note(f"{grid.source}: {note}.")
    return replace(grid, cells=cells)


def mismatch(part: Part, wanted: Wanted) -> str | None:
    """A warning if the cases are headed as one sex's, and the people as others'."""
    headers = {
        role.measure.unit: part.columns[role.name]
        for role in wanted.roles[::-1]
        if role.name in part.columns
    }
    if not headers.keys() >= {"cases", "people"}:
        return None
    figure, group = _parts(headers["cases"]) or ("", "")
    people = (_parts(headers["people"]) or ("", ""))[1]
    siblings = [found for h in part.grid.cells if (found := _parts(h)) and found[0] == figure]
    if sex_of(group) in (None, sex_of(people)) or not (people or len(siblings) > 1):
        return None
    return (
        f"In {part.grid.source}, {headers['cases']!r} is of one sex, and {headers['people']!r} "
        "seems not to be. If it counts other people too, the estimates are too low."
    )


def _split(grid: Grid, wanted: Wanted) -> Split:
    """The figures that the reader needs and that the file has only, or also, for groups."""
    headers = list(grid.cells)
    if any(wanted.knows_as(header, "date") for header in headers):
        return {}  # In a list of people, male and female are traits.
    split = _by_figure(headers, wanted)
    taken = {header for columns in split.values() for header in columns.values()}
    chosen = set(map(key, wanted.chosen.values()))
    if any("*" in name for name in wanted.chosen.values()) or chosen & {
        *map(key, taken - {*split})
    }:
        return {}  # The user has picked one of the columns.
    rest = [header for header in headers if header not in taken]
    played = {role for h in rest if wanted.knows_count(h) for role in wanted.roles_of(h)}
    has_cases = any(role.measure.unit == "cases" for role in played)
    runs = sum(numbered(header) is not None for header in rest)

    def is_needed(figure: str) -> bool:
        if not (roles := wanted.roles_of(figure)):
            return len(split) > runs  # and not a few age groups by sex beside the single ages
        return not played.intersection(roles) and (wanted.knows_count(figure) or not has_cases)

    return {figure: columns for figure, columns in split.items() if is_needed(figure)}


def _by_figure(headers: list[str], wanted: Wanted) -> Split:
    first = next((role for role in wanted.roles if role.measure.is_count), None)
    lacks_first = wanted.wide and not any(first in wanted.roles_of(header) for header in headers)
    split: Split = defaultdict(dict)
    figures: dict[str, str] = {}
    groups: dict[str, str] = {}
    for header in headers:
        figure, group = _parts(header) or (header, _TOTAL)
        if first and lacks_first and not figure:  # Columns headed only Male, Female and Total
            figure = first.name
        is_figure = wanted.knows_count(figure) or wanted.knows_as(figure, "rate")
        if is_figure or (wanted.wide and len(group) > 1 and numbered(figure)):
            group = _TOTAL if is_total(group) else group
            group = groups.setdefault(sex_of(group) or key(group), group)
            split[figures.setdefault(key(figure), figure)].setdefault(group, header)
    return {figure: columns for figure, columns in split.items() if len({*columns} - {_TOTAL}) > 1}


def _parts(header: str) -> tuple[str, str] | None:
    """The figure and the group in 'Cases (Asian)', 'Male cases' or pop_f."""
    if found := re.fullmatch(r"(.+) \(([^()]*[^\W\d][^()]*)\)", header):
        unit = units.names_a_rate(found[2]) or units.multiple(found[2]) > 1
        if sex_of(found[2]) or not (
            unit or units.time_unit(found[2]) or STATISTIC.fullmatch(found[2])
        ):
            return found[1], found[2]
    for word in re.finditer(r"(?i)both sexes|[^\W\d_]+", header):
        if sex_of(word[0]) or word[0].casefold() in ("total", "all", "both", "both sexes"):
            figure = f"{header[: word.start()]} {header[word.end() :]}"
            return " ".join(figure.strip(" _.,:-").split()), word[0]
    return None


def _sum(
    grid: Grid, columns: dict[str, str], groups: list[str], options: ReadOptions
) -> np.ndarray:
    """A sum with a blank or suppressed part is unknown. Other text is kept, to be refused."""
    total, stray = np.zeros(len(grid.cells)), dict[int, str]()
    for group in groups:
        cells = pd.Index(grid.cells[columns[group]] if group in columns else [""] * len(total))
        try:
            numbers, texts, _ = parse_numbers(cells, grid, options.decimal, True, flags=True)
        except CellError as error:
            row = grid.cells.index[error.position]
            message = f"{grid.source}, row {row}: {columns[group]} {error.problem}."
            raise ask(message, error.choices) if error.choices else InputError(message) from None
        total += numbers
        stray |= {i: "" if is_marker(text) else text for i, text in texts.items()}
    result = total.astype(object)
    result[list(stray)] = list(stray.values())
    return result
