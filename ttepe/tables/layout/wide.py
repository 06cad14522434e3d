"""Wide tables, with a column for each age or year or band of them, made long."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ttepe.messages import InputError, ask
from ttepe.tables import account, limits
from ttepe.tables.headers import Wanted, families, numbered, quoted
from ttepe.tables.part import Part
from ttepe.tables.roles import Wide
from ttepe.tables.values.bands import Band
from ttepe.tables.values.labels import is_total, key

Family = list[tuple[str, Band]]
_AXIS_WORDS = {
    "birth_year": "birthyear|yearofbirth|birthcohort|cohort|bornin|born|yob",
    "age": "age[ds]?(?:years?)?",
    "year": "year|yr|fy|sy|timeperiod|time",
}


def lengthen(part: Part, wide: Wide, wanted: Wanted) -> Part:
    """The part with a row for each numbered cell, if it is wide."""
    source, cells = part.grid.source, part.grid.cells
    free = [header for header in cells if header not in part.columns.values()]
    axes = [axis for axis in _AXIS_WORDS if axis in part.columns]
    if len(axes) > 1 or any(role.endswith("_date") for role in part.columns):
        return part
    # Beside one axis and a run of ages or years, a lone column of values is their total.
    run = max(map(len, families(free).values()), default=0)
    total = part.columns.get(wide.values[0])
    if total and (run < 3 or wide.values[0] in wanted.chosen):
        return part
    rest = replace(part, columns={r: h for r, h in part.columns.items() if h != total})
    chosen = _families(free, rest, wide, wanted)
    if not chosen:
        return part
    part = rest
    main = next(iter(chosen.values()))
    numbers = [number for _, number in main]
    for family in chosen.values():
        if len({number for _, number in family}) < len(family):
            raise InputError(
                f"{source} has several columns for the same age or year, as if for different "
                "groups. Put the groups in rows, with a column that names them."
            )
    axis, assumed = _axis(main, part, wide, wanted)
    if len(part.rows) * len(numbers) > limits.ROWS:
        raise InputError(f"{source} has more than the limit of {limits.ROWS:,} cells.")

    used = {header for family in chosen.values() for header, _ in family}
    spare = [h for h in free if h not in used and (re.search(r"\d", h) or is_total(h))]
    spare = [header for header in spare if not header.startswith("column ")] + (
        [total] if total else []
    )
    if "population" in part.columns and "population" not in chosen and axes != ["birth_year"]:
        raise InputError(
            f"{source} has one {part.columns['population']!r} for a whole row, but each column "
            "needs its own. Give the populations in another file with --population, and "
            "--column population= to leave this one out."
        )
    rows = np.repeat(part.rows, len(numbers))
    long = cells.drop(columns=[*used, *spare]).iloc[rows]
    columns = dict(part.columns)
    for role, family in chosen.items():
        headers = {number: header for header, number in family}
        block = cells.iloc[part.rows].reindex(columns=[headers.get(n, "") for n in numbers])
        columns[role] = f"{family[0][0]} to {family[-1][0]}"
        # Text stays text, which is parsed many times faster than cells of any type.
        kind = "str" if part.grid.form == "text" else object
        long[columns[role]] = pd.Series(block.to_numpy(dtype=object).ravel(), long.index, kind)
    columns[axis] = f"{axis} of the column"
    long[columns[axis]] = np.tile([_label(*column) for column in main], len(part.rows))
    origin = np.tile(np.array([header for header, _ in main], dtype=object), len(part.rows))

    account.note(
        f"The columns {main[0][0]!r} to {main[-1][0]!r} were read as one for each "
        f"{axis.replace('_', ' ')}{assumed}."
    )
    if spare:
        account.note("Columns of totals, groups and other figures beside them were left out.")
    grid = replace(part.grid, cells=long)
    return Part(grid, columns, np.arange(len(long)), origin)


def _families(free: list[str], part: Part, wide: Wide, wanted: Wanted) -> dict[str, Family]:
    """The numbered columns of each role."""
    source = part.grid.source
    chosen: dict[str, Family] = {}
    for role in wide.values:
        if "*" in (pattern := wanted.chosen.get(role, "")) and role not in part.columns:
            fitting = [h for h in free if fnmatchcase(h.casefold(), pattern.casefold())]
            chosen[role] = [(h, found[1]) for h in fitting if (found := numbered(h))]
            if not chosen[role]:
                raise InputError(f"{source} has no numbered columns like {pattern!r}.")
            free = [header for header in free if header not in fitting]
    found_families = families([header for header in free if not header.startswith("column ")])
    unnamed = []
    for stem, family in found_families.items():
        family.sort(key=lambda item: item[1])
        rest = re.sub("|".join(_AXIS_WORDS.values()), "", stem)
        roles = [
            role.name
            for role in wanted.roles
            if role.name in wide.values and {stem, rest} & {*map(key, (role.name, *role.synonyms))}
        ]
        if roles and roles[0] not in (*chosen, *part.columns):
            chosen[roles[0]] = family
        elif not roles and (len(family) > 1 or (not rest and len(found_families) == 1)):
            # Columns such as Q1 to Q4 are neither ages nor years.
            known = rest != stem or rest in ("", "x", "a") or family[0][1][0] > limits.AGE
            if known or wide.across != "auto":
                unnamed.append((rest, family))
    if unnamed and wide.values[0] not in chosen:
        plain = [family for rest, family in unnamed if not rest] or [f for _, f in unnamed]
        if len(plain) > 1:
            patterns = [re.sub(r"\d+", "*", family[0][0]) for family in plain]
            raise ask(
                f"{source} has several sets of numbered columns: {quoted(patterns)}.",
                wanted.choices(wide.values[0], patterns),
            )
        chosen[wide.values[0]] = plain[0]
    return {role: chosen[role] for role in wide.values if role in chosen}


def _axis(family: Family, part: Part, wide: Wide, wanted: Wanted) -> tuple[str, str]:
    """What the numbers in the headers are, and a remark if that is an assumption."""
    free = [r.name for r in wanted.roles if r.name in _AXIS_WORDS and r.name not in part.columns]
    stem = " ".join(families([header for header, _ in family]))
    calendar = family[0][1][0] > limits.AGE
    fitting = [axis for axis in free if not (axis == "age" and calendar)]
    corner = [header.partition("\\")[2] for header in part.grid.cells]
    hints = [key(title) for title in (*corner, *part.grid.titles[-3:]) if title]
    named = [axis for axis, words in _AXIS_WORDS.items() if re.search(words, stem)][:1]
    named = named or [a for a in fitting for h in hints if re.fullmatch(_AXIS_WORDS[a], h)]
    if wide.across != "auto":
        named = [wide.across]
    if named and named[0] in free:
        return named[0], ""
    if not named and "age" in fitting:
        return "age", ""
    if not named and "year" in fitting:
        doubt = f"; give {wanted.flag}across birth_year if they are birth years"
        return "year", doubt if "birth_year" in fitting else ""
    raise InputError(
        f"{part.grid.source}: cannot tell what the columns {family[0][0]!r} to {family[-1][0]!r} "
        "stand for. Say so in their headers, or name the column of values with "
        f"{wanted.flag}column {wide.values[0]}=NAME."
    )


def _label(header: str, years: Band) -> str:
    """A column's years as a long table would give them. 2005/06 keeps its spelling."""
    first, last = years
    if first == last or last == np.inf:
        return f"{first:g}{'+' * (last == np.inf)}"
    split = re.search(r"\d{4}[-/]\d+", header)
    return split[0] if split else f"{first:g}-{last:g}"
