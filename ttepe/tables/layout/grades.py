"""School grades, in a column or as headers, turned into ages."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ttepe.messages import InputError, ask
from ttepe.tables import account
from ttepe.tables.grid import Grid
from ttepe.tables.headers import Wanted, bare, numbered, quoted
from ttepe.tables.values.labels import tidy
from ttepe.tables.values.units import plain

_COLUMNS = ("grade", "grades", "schoolgrade", "gradelevel", "yeargroup", "ncyear", "arskurs")
_NAMED = {"reception": 0, "kindergarten": 0, "kg": 0, "k": 0, "pk": -1, "nursery": -1}
_GRADE = re.compile(
    r"\b(?:(?:nc |grade )?(?P<pre>pre.?)?(?P<word>reception|kindergarten|kg|k|pk|nursery)"
    r"|(?:(?P<sure>nc year|grades?|\u00e5rskurs)|years?|class|klasse|[gy]) ?(?P<number>\d\d?)"
    r"|(?P<nth>\d\d?)(?:st|nd|rd|th)(?: grade)?)\b"
    r"(?: ?(?:[-\u2013]|to|and) ?(?:grade |year )?(?P<last>k|\d\d?)(?:st|nd|rd|th)?(?: grades?)?\b"
    r"|(?P<open> ?\+| and (?:above|over|up)))?"
)
_NO_GRADE = re.compile(r"ungraded|not followed|early years")
_CHOICES = {
    "--grade-age 1=6": "children start grade 1 aged 6, as in the US",
    "--grade-age 1=5": "they start year 1 aged 5, as in England",
}


def grade_of(label: str) -> int | None:
    """The number of a grade. Kindergarten and reception are 0.

    >>> [grade_of(label) for label in ("nc_year_6", "3rd grade", "K", "Pre-K", "7", "Total")]
    [6, 3, 0, -1, 7, None]
    """
    if label.isdecimal():
        return int(label)
    if not (found := _GRADE.search(plain(label))):
        return None
    if found["word"]:
        return _NAMED[found["word"]] - bool(found["pre"])
    return int(found["number"] or found["nth"])


def with_ages(grid: Grid, wanted: Wanted, grade_age: Mapping[str, int]) -> Grid:
    """The grid with ages in place of its grades. `grade_age` gives the age of one grade."""
    chosen = wanted.chosen.get("age")
    known = {role.name for header in grid.headers for role in wanted.roles_of(header)}
    has_ages = chosen or known & {"age", "age_min", "age_from", "birth_year", "birth_date"}
    if has_ages and not grade_age:
        return grid
    column = wanted.find(chosen, grid.headers, grid.source) if chosen else _column(grid, wanted)
    found = {h: m for h in grid.headers if wanted.wide and (m := _GRADE.search(plain(h)))}
    if not grade_age:
        is_wide = sum(bool(m["sure"] or m["nth"]) for m in found.values()) > 2
        if is_wide or (column and not any(map(numbered, grid.headers))):
            raise ask(f"{grid.source} has school grades, and no ages.", _grade_choices(grid))
        return grid
    if not column and len(found) < 2:
        if wanted.flag != "--":  # A population file may well be by age.
            return grid
        raise InputError(
            f"--grade-age is given, but {grid.source} has no grades. Leave it out, or name their "
            "column with --column age=NAME."
        )
    offset = _offset(grade_age)
    account.note(f"In {grid.source}, grade 1 was taken as age {offset + 1}, and so on.")
    if column:
        ages = {value: _age(tidy(value), offset) for value in grid.cells[column].unique()}
        name = column if chosen else "age"
        cells = grid.cells.drop(columns=column).assign(**{name: grid.cells[column].map(ages)})
        return replace(grid, cells=cells)
    if others := [header for header in grid.headers if _NO_GRADE.search(plain(header))]:
        account.note(f"Left out {quoted(others)}, of no one age.")
    names = {h: _GRADE.sub(f"age {_age(h, offset)}", plain(h), count=1) for h in found}
    return replace(grid, cells=grid.cells.drop(columns=others).rename(columns=names))


def _column(grid: Grid, wanted: Wanted) -> str | None:
    """Without a figure the rows are people, whose grade may be that of a tumour."""
    if not any(role.measure.is_count for role in wanted.roles):
        return None
    return next((header for header in grid.headers if bare(header) in _COLUMNS), None)


def _grade_choices(grid: Grid) -> dict[str, str]:
    is_english = any(re.search(r"^nc |year group|reception", plain(h)) for h in grid.headers)
    return dict(reversed(_CHOICES.items())) if is_english else _CHOICES


def _offset(grade_age: Mapping[str, int]) -> int:
    offsets = {
        None if (n := grade_of(grade)) is None else age - n for grade, age in grade_age.items()
    }
    if len(offsets) > 1 or (offset := offsets.pop()) is None:
        raise InputError("--grade-age needs one grade and its age, as in 1=6 or K=5.")
    return offset


def _age(label: str, offset: int) -> str:
    """A label that is no grade stays, so that a total is known and anything else is refused."""
    if ends := re.fullmatch(r"(\d\d?) ?(?:[-\u2013]|to) ?(\d\d?)", label):
        return "-".join(_age(end, offset) for end in ends.groups())
    if (grade := grade_of(label)) is not None:
        found = _GRADE.search(plain(label))
        if found and found["last"]:
            return f"{grade + offset}-{_age(found['last'], offset)}"
        return f"{grade + offset}{'+' if found and found['open'] else ''}"
    return "unknown" if _NO_GRADE.search(plain(label)) else label
