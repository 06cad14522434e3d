"""Figures that have a column for each sex or group, as under a header of two rows."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError, listing
from ttepe.tables.files.grid import Grid
from ttepe.tables.headers import STATISTIC, Wanted, key, numbered
from ttepe.tables.values import units
from ttepe.tables.values.labels import is_marker, is_total, sex_of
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
    whole = [h for h in rest if wanted.knows_count(h) and h not in _dropped(wanted, rest)]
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
        remedy = f"Add them up with --sum-over {name}" if "sum_over" in settings else "Add a total"
        raise InputError(
            f"{grid.source} has {figures} for {listing(groups)}, but one {whole[0]!r} for all of "
            f"them. {remedy}, or give each group its own column of that too."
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
    return replace(grid, cells=cells, notes=(*grid.notes, f"{grid.source}: {note}."), evidence={})


def _dropped(wanted: Wanted, rest: pd.DataFrame) -> list[str]:
    """The columns that `--column ROLE=` leaves out."""
    unwanted = Wanted([role for role in wanted.roles if wanted.chosen.get(role.name) == ""])
    return [header for header in rest if unwanted.knows(header)]


def _split(grid: Grid, wanted: Wanted) -> Split:
    headers = list(grid.cells)
    if any(wanted.knows_as(header, "date") for header in headers):
        return {}  # In a list of people, male and female are traits.
    chosen = set(map(key, wanted.chosen.values()))
    first = next((role.name for role in wanted.roles if role.measure.is_count), "")
    own = Wanted([wanted.role(first)], {first: wanted.chosen.get(first) or first})
    lacks_first = wanted.wide and not any(map(own.knows, headers))
    split: Split = defaultdict(dict)
    for header in headers:
        figure, group = _parts(header) or (header, _TOTAL)
        if not figure and lacks_first:  # Columns headed only Male, Female and Total
            figure = first
        is_figure = wanted.knows_count(figure) or wanted.knows_as(figure, "rate")
        is_figure |= wanted.wide and len(group) > 1 and numbered(figure) is not None
        if is_figure:
            figure = next((other for other in split if key(other) == key(figure)), figure)
            group = _TOTAL if is_total(group) else group
            known = {other for columns in split.values() for other in columns}
            same = (o for o in known if (sex_of(o) or key(o)) == (sex_of(group) or key(group)))
            split[figure].setdefault(next(same, group), header)
    found = {figure: columns for figure, columns in split.items() if len({*columns} - {_TOTAL}) > 1}
    picked = any(
        key(header) in chosen or any("*" in name for name in wanted.chosen.values())
        for columns in found.values()
        for group, header in columns.items()
        if header not in found
    )
    return {} if picked else found


def _parts(header: str) -> tuple[str, str] | None:
    """The figure and the group in 'Cases (Asian)', 'Male cases' or pop_f."""
    if found := re.fullmatch(r"(.+) \(([^()]*[^\W\d][^()]*)\)", header):
        unit = units.names_a_rate(found[2]) or units.multiple(found[2]) > 1
        if not (unit or units.time_unit(found[2]) or STATISTIC.fullmatch(found[2])):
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
    total, stray = np.zeros(len(grid.cells)), {}
    for group in groups:
        cells = pd.Index(grid.cells[columns[group]] if group in columns else [""] * len(total))
        try:
            numbers, texts, _ = parse_numbers(cells, grid, options.decimal, True, flags=True)
        except CellError as error:
            row = grid.cells.index[error.position]
            raise InputError(
                f"{grid.source}, row {row}: {columns[group]} {error.problem}."
            ) from None
        total += numbers
        stray |= {i: "" if is_marker(text) else text for i, text in texts.items()}
    result = total.astype(object)
    result[list(stray)] = list(stray.values())
    return result
