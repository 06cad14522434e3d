"""Find the row, or the two rows, that name a table's columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from ttepe.messages import InputError
from ttepe.tables import limits
from ttepe.tables.headers import Wanted
from ttepe.tables.values.bands import band
from ttepe.tables.values.labels import tidy


@dataclass(frozen=True)
class Header:
    """The names of the columns, the number of rows up to the data, and the titles above."""

    names: list[str]
    rows: int
    score: float
    titles: tuple[str, ...]


def find_header(top: Sequence[Sequence[object]], wanted: Wanted) -> Header:
    """The first row that is most like a header, joined with the row above if it is split."""
    if len(top) > 20 and (near := find_header(top[:20], wanted)).score >= 3 and near.rows < 9:
        return near  # as the whole would give, and sooner
    rows = [[tidy(cell) for cell in row] for row in top]
    filled = [sum(map(bool, row)) for row in rows]
    # Where no name is known, the first full row is the one to show in the message.
    full = next((i for i, n in enumerate(filled) if n >= max(2, 0.6 * max(filled))), 0)
    score, at, names = 0.0, full, rows[full]
    for i, row in enumerate(rows):
        if score >= 3 and i > at + 10:  # What follows a clear header is data.
            break
        for candidate in (row, *(_joined(rows[i - 1], row) if i and filled[i] else ())):
            if filled[i] and (own := wanted.score(candidate)) > score:
                score, at, names = own, i, candidate
    for upper in (at - 1, at):
        pair = rows[max(upper, 0) : upper + 2]
        if len(pair) == 2 and (stacked := _stacked(pair[0], pair[1], wanted)):
            titles = tuple(cell for row in rows[:upper] for cell in row if cell)
            return Header(stacked, upper + 2, max(score, wanted.score(stacked)), titles)
    titles = tuple(cell for row in rows[:at] for cell in row if cell)
    return Header(names, at + 1, score, titles)


def check_header(header: Header, source: str) -> None:
    """Refuse a first row of data, which a message must not quote as the names of the columns."""
    if len(header.names) > limits.COLUMNS:
        raise InputError(f"{source} has more than the limit of {limits.COLUMNS:,} columns.")
    data = any(re.match(r"\d|.*\d{4}", name) for name in header.names)
    if not any(header.names) or (data and header.score < 2 and not _mostly_names(header)):
        raise InputError(
            f"{source}: found no row of column names that ttepe knows. Add a header row, or say "
            "which column is which with --column ROLE=NAME."
        )


def _mostly_names(header: Header) -> bool:
    dated = any(re.search(r"\d[-/. ]?\w+[-/. ]\d|\d{5}", name) for name in header.names)
    return header.score > 0 and not dated


def _stacked(upper: list[str], lower: list[str], wanted: Wanted) -> list[str] | None:
    """The names under a header in which a cell spans several, as Cases does over Male and Female.

    A merged cell is read as its text followed by blanks, or as its text repeated.
    """
    width = max(len(upper), len(lower))
    upper, lower = ([*row, *[""] * (width - len(row))] for row in (upper, lower))
    over = upper[:1]
    for top, label in zip(upper[1:], lower[1:], strict=True):
        over.append(top or (over[-1] if label and lower[len(over) - 1] else ""))
    runs = [(top, [lower[i] for i in run]) for top, run in groupby(range(width), over.__getitem__)]
    spans = [(top, labels) for top, labels in runs if top and len(labels) > 1 and all(labels)]
    lone = [labels[0] for top, labels in runs if top and len(labels) == 1]
    if not spans or any(re.match(r"[-+.]?\d", label) for label in lone):
        return None
    if upper[0] and lower[0] not in ("", upper[0]) and not (lone and wanted.knows(upper[0])):
        return None  # A title
    alike = len(spans) > 1 and len({*spans[0][1]} & {*spans[1][1]}) > 1
    named = all(
        wanted.knows(top) and not any(re.search(r"^[<>]?\d+\b(?! ?%)", label) for label in labels)
        for top, labels in spans
    )
    if not (alike or named) or not any(map(wanted.knows, (*upper, *lower))):
        return None
    spanning = {top for top, _ in spans}
    return [
        _name(top, label, wanted) if top in spanning else _plain_name(top, label, wanted)
        for top, label in zip(over, lower, strict=True)
    ]


def _name(top: str, label: str, wanted: Wanted) -> str:
    figure, other = (label, top) if wanted.knows(label) and not wanted.knows(top) else (top, label)
    if band(figure):
        figure, other = other, figure
    return f"{figure} {other}" if band(other) else f"{figure} ({other})"


def _plain_name(top: str, label: str, wanted: Wanted) -> str:
    if not top or label in ("", top):
        return top or label
    return f"{top} {label}" if wanted.knows(f"{top} {label}") else f"{top} ({label.strip('()')})"


def _joined(upper: list[str], lower: list[str]) -> list[list[str]]:
    """The ways in which two rows can make one header."""
    width = max(len(upper), len(lower))
    pairs = list(zip([*upper, *[""] * width], [*lower, *[""] * (width - len(lower))], strict=False))
    ways = []
    # Cells merged downwards leave gaps at the start of the lower row. So does a row of data with
    # a blank, but there every column has its own name above.
    if not pairs[0][1] and any(b and not a for a, b in pairs):
        ways.append([b or a for a, b in pairs])
    if not any(map(str.isdigit, "".join(lower))):
        ways.append([f"{a} {b}".strip() for a, b in pairs])
    return ways


def distinct(names: Sequence[str]) -> list[str]:
    """Names by which every column can be told apart, and a repeated one is still recognised."""
    seen: dict[str, int] = {}
    result = []
    for position, name in enumerate(names, start=1):
        seen[name] = seen.get(name, 0) + 1
        again = "" if seen[name] == 1 else f" ({seen[name]})"
        result.append(name + again if name else f"column {position}")
    return result
