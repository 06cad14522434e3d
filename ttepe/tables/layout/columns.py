"""Which column of one file plays each role, and whether its rows may be people."""

import re
from dataclasses import replace

import numpy as np

from ttepe.config.reading import ReadOptions
from ttepe.tables import account
from ttepe.tables.grid import Grid
from ttepe.tables.headers import IDENTIFIER, Wanted, bare
from ttepe.tables.layout.grades import with_ages
from ttepe.tables.layout.split_columns import has_groups, join_groups, mismatch
from ttepe.tables.layout.wide import lengthen
from ttepe.tables.part import Part
from ttepe.tables.roles import Wide
from ttepe.tables.sheet import Mask
from ttepe.tables.values.labels import key

_PERSONAL = re.compile(r"name|navn|nom\b|address|post.?code|date|dob|patient|person\b", re.I)


def with_roles(
    grid: Grid, keep: Mask, wanted: Wanted, options: ReadOptions, wide: Wide | None
) -> Part:
    """The rows `keep` of a grid, in long form, with the column of each role and of each name."""
    grid = with_ages(grid, wanted, options.grade_age)
    if has_groups(grid, wanted):
        grid = join_groups(replace(grid, cells=grid.cells[keep]), wanted, options)
        keep = np.ones(len(grid.cells), dtype=bool)
    columns = wanted.match(grid.headers, grid.source)
    # A name of the user's may also be a role, which a wide table gains only when it is made long.
    roles = {key(role.name): role.name for role in wanted.roles}
    for name in wanted.named:
        if key(name) not in roles:
            columns[name] = wanted.find(name, grid.headers, grid.source)
    part = Part(grid, columns, np.flatnonzero(keep))
    if wide:
        part = lengthen(part, wide, wanted)
    columns = dict(part.columns)
    for name in wanted.named:
        if name not in columns:
            role = columns.get(roles[key(name)])
            if role or key(name) not in map(key, wanted.derived):
                columns[name] = role or wanted.find(name, grid.headers, grid.source)
    part = replace(part, columns=columns)
    if warning := mismatch(part, wanted):
        account.warn("population_of_others", warning)
    return part


def may_be_people(part: Part, wanted: Wanted) -> bool:
    """Only a column of counts or rates shows that rows are not people.

    One with a vague name, such as n or number, does not show it beside a column of names.
    """
    figures = [
        role for role in wanted.roles if role.name in part.columns and role.measure.is_figure
    ]
    if part.origin is not None or not any(role.measure.is_count for role in wanted.roles):
        return False
    if any(bare(part.columns[role.name]) not in map(key, role.guesses) for role in figures):
        return False
    return not figures or any(
        _PERSONAL.search(h) or IDENTIFIER.search(h) for h in part.grid.headers
    )
