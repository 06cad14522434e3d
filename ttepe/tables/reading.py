"""The one way in: files or a DataFrame, and the roles to look for, give a `Sheet`."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError, Notice, listing, nearest
from ttepe.tables.file_rows import Part, select
from ttepe.tables.files.formats import from_frame, open_file
from ttepe.tables.files.grid import Grid, data_rows, footnotes, with_units
from ttepe.tables.headers import IDENTIFIER, Wanted, bare, key
from ttepe.tables.hiding import count_text
from ttepe.tables.roles import Role
from ttepe.tables.sheet import Entry, Sheet
from ttepe.tables.split_columns import has_groups, join_groups, mismatch
from ttepe.tables.values.labels import tidy
from ttepe.tables.wide import Wide, lengthen

One: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Source: TypeAlias = One | Sequence[One]
_PERSONAL = re.compile(r"name|navn|nom\b|address|post.?code|date|dob|patient|person\b", re.I)


def read_sheet(
    source: Source,
    roles: Sequence[Role],
    options: ReadOptions,
    *,
    extra: Sequence[str] = (),
    individual: bool | Callable[[Sheet], bool] = False,
    wide: Wide | None = None,
    flag: str = "--",
    derived: Sequence[str] = (),
    needs: Sequence[Sequence[str]] = (),
) -> Sheet:
    """Read the rows that `options.where` keeps.

    `extra` names further columns that must be there. `individual` says, or tells from the
    columns, whether rows are people. `flag` is how this file's options start, as in
    '--population-'. The caller can work out the `derived` roles, so conditions on them are left to
    it (`Sheet.deferred`) if a file lacks the column or the rows are people. Each of `needs` lists
    roles of which one must be there; all that are missing are named in one message.
    """
    names = [role.name for role in roles]
    for role in options.column:
        if role not in names:
            raise InputError(
                f"{flag}column {role}=...: there is no such role; the nearest is "
                f"{nearest(role, names)!r}. The roles are {listing(names, 20)}."
            )
    named = [*extra, *(condition.removesuffix("!").strip() for condition in options.where)]
    wanted = Wanted(roles, options.column, named, wide is not None, flag)
    log: list[Entry] = []
    optional = {key(role) for role in derived} - set(map(key, extra))
    grids = _grids(source, wanted, options)
    read = [_part(grid, wanted, options, wide, optional, log) for grid in grids]
    parts = [part for part, _ in read]
    unproven = any(_may_be_people(part, wanted) for part in parts)
    sheet = Sheet(tuple(parts), wanted, options, False, log, unproven=unproven)
    sheet = replace(sheet, individual=individual(sheet) if callable(individual) else individual)
    if sheet.individual:
        parts = [_without_last_total(part, sheet) for part in parts]
        sheet = replace(sheet, parts=tuple(parts))
    _note_remarks({part.grid.source: rows for part, rows in read if rows}, sheet)
    sheet.require_all(*([role.name] for role in roles if role.required), *needs)
    if not len(sheet):
        raise InputError(f"{sheet.source}: there are no rows below the header.")
    log.insert(0, _summary(sheet))
    sheet.state("Files", sheet.source if flag == "--" else f"{sheet.source} ({flag.strip('-')})")

    deferred = []
    for condition, values in options.where.items():
        name = condition.removesuffix("!").strip()
        is_derived = key(name) in optional or sheet.header(name) in map(sheet.header, derived)
        present = all(name in part.columns for part in parts)
        if is_derived and (not present or (sheet.individual and any(values))):
            deferred.append(condition)
        else:
            parts = select(parts, condition, values, flag, sheet.private)
        verb = "Left out" if condition.endswith("!") else "Kept only"
        shown = " or ".join(value or "blank" for value in values)
        if sheet.is_private(name) and any(values):
            shown = "as given"
        rows = "rows" if flag == "--" else f"rows of {sheet.source}"
        log.append(f"{verb} the {rows} where {name} is {shown}.")
    sheet = replace(sheet, parts=tuple(parts), before_where=sheet.parts, deferred=tuple(deferred))
    if not len(sheet):
        raise InputError(f"{flag}where leaves no rows of {sheet.source}.")
    return sheet


def _may_be_people(part: Part, wanted: Wanted) -> bool:
    """Only a column of counts or rates shows that rows are not people.

    One with a vague name, such as n or number, does not show it beside a column of names.
    """
    figures = [
        role
        for role in wanted.roles
        if role.name in part.columns and (role.measure.is_count or role.measure.unit == "rate")
    ]
    if part.origin is not None or not any(role.measure.is_count for role in wanted.roles):
        return False
    if any(bare(part.columns[role.name]) not in map(key, role.guesses) for role in figures):
        return False
    return not figures or any(_PERSONAL.search(h) or IDENTIFIER.search(h) for h in part.grid.cells)


def _without_last_total(part: Part, sheet: Sheet) -> Part:
    """A spreadsheet of people may end with a row that sums its columns."""
    last = part.grid.cells.iloc[part.rows[-1:]].to_numpy(dtype=object).ravel()
    if not len(last) or key(tidy(last[0])) not in ("total", "totals", "grandtotal", "sum"):
        return part
    sheet.note(f"Left out the row of totals at the end of {part.grid.source}.")
    return replace(part, rows=part.rows[:-1])


def _hides_rows(sheet: Sheet) -> bool:
    """The number of people, less the counts that are shown, would give the hidden ones."""
    return sheet.individual and sheet.options.hide_below > 0


def _note_remarks(remarks: dict[str, list[int]], sheet: Sheet) -> None:
    places = [
        source
        if _hides_rows(sheet)
        else f"row{'s' * (len(rows) > 1)} {listing(rows, 5)} of {source}"
        for source, rows in remarks.items()
    ]
    if places:
        more = f"; and the like in {len(places) - 2} more files" if len(places) > 3 else ""
        shown = "; ".join(places[:2] if more else places)
        sheet.note(f"Left out remarks or headings without data: {shown}{more}.")


def _grids(source: Source, wanted: Wanted, options: ReadOptions) -> list[Grid]:
    single = str | os.PathLike | pd.DataFrame
    items: list[Any] = (
        list(source)
        if isinstance(source, Iterable) and not isinstance(source, single | dict)
        else [source]
    )
    if not all(isinstance(item, single) for item in items):
        raise InputError("Give a path, a list of paths or a pandas DataFrame.")
    items = [i if isinstance(i, pd.DataFrame) else Path(i).expanduser() for i in items]
    if not items:
        raise InputError("No table was given.")
    paths = [item for item in items if isinstance(item, Path)]
    grids = []
    for position, item in enumerate(items, start=1):
        if isinstance(item, pd.DataFrame):
            name = "DataFrame" if len(items) == 1 else f"DataFrame {position}"
            grids.append(
                from_frame(item, f"the {wanted.flag.strip('-')} {name}".replace("  ", " "))
            )
            continue
        if sum(path.resolve() == item.resolve() for path in paths) > 1:
            raise InputError(f"{item.name} is given twice. Give each file once.")
        alone = sum(path.name == item.name for path in paths) == 1
        name = item.name if alone else f"{item.name} (file {position})"
        grids.append(open_file(item, name, wanted, options))
    return grids


def _part(
    grid: Grid,
    wanted: Wanted,
    options: ReadOptions,
    wide: Wide | None,
    optional: set[str],
    log: list[Entry],
) -> tuple[Part, list[int]]:
    """A file's rows of data with their roles, and the numbers of its rows of remarks."""
    grid = with_units(grid)
    keep, remarks = data_rows(grid)
    if uneven := grid.overlong and grid.overlong.intersection(grid.cells.index[keep]):
        raise InputError(
            f"{grid.source}, row {min(uneven)} does not have as many cells as the header. Put "
            "quotation marks round any cell that holds the separator, or give --separator."
        )
    grid = replace(grid, footnotes=footnotes(grid, remarks))
    if has_groups(grid, wanted):
        grid = join_groups(replace(grid, cells=grid.cells[keep]), wanted, options)
        keep = np.ones(len(grid.cells), dtype=bool)
    log += grid.notes
    headers = list(grid.cells)
    columns = wanted.match(headers, grid.source)
    # A name of the user's may also be a role, which a wide table gains only when it is made long.
    roles = {key(role.name): role.name for role in wanted.roles}
    for name in wanted.named:
        if key(name) not in roles:
            columns[name] = wanted.find(name, headers, grid.source)
    part = Part(grid, columns, np.flatnonzero(keep))
    if wide:
        part, notes = lengthen(part, wide, wanted)
        log += notes
    for name in wanted.named:
        if name not in part.columns:
            role = part.columns.get(roles[key(name)])
            if role or key(name) not in optional:
                part.columns[name] = role or wanted.find(name, headers, grid.source)
    if warning := mismatch(part, wanted):
        log.append(Notice("population_of_others", warning))
    return part, remarks


def _summary(sheet: Sheet) -> str:
    is_wide = sheet.is_wide
    renamed = dict.fromkeys(
        f"{header!r} as {role.name}"
        for role in sheet.wanted.roles
        for part in sheet.parts
        if key(header := part.columns.get(role.name, role.name)) != key(role.name)
        and not (is_wide and (" to " in header or header.endswith(" of the column")))
    )
    files = listing((part.grid.source for part in sheet.parts), 12)
    taking = f", taking {listing(renamed, 12)}" if renamed else ""
    rows = "rows" if _hides_rows(sheet) else count_text(len(sheet), 0, "cell" if is_wide else "row")
    return f"Read {rows} from {files}{taking}."
