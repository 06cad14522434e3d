"""What a report is made of. All text is plain and is escaped when it is rendered."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from ttepe.messages import Notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    """A figure, saved as figures/<name>.png and .svg. `draw` fills an empty Figure."""

    name: str
    caption: str
    draw: Callable[["Figure"], object]
    size: tuple[float, float] = (8.0, 3.6)


@dataclass(frozen=True)
class Table:
    """A table on the page, with the frame's column names as headings and without its index."""

    caption: str
    frame: pd.DataFrame
    folded: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Links:
    """Relative paths, each with its label."""

    targets: Mapping[str, str]


@dataclass(frozen=True)
class Section:
    """A heading over blocks; a string is a paragraph."""

    title: str
    blocks: Sequence[str | Plot | Table | Bullets | Links]


@dataclass(frozen=True)
class Report:
    """One page, which opens with `answer`, `warnings` and `limits`, and the files beside it.

    `reading` says what was read, assumed and left out. Each of `tables` becomes <name>.csv,
    `summary` becomes summary.json, and `files` are written as they are.
    """

    title: str
    answer: Sequence[str]
    warnings: Sequence[Notice] = ()
    limits: Sequence[str] = ()
    sections: Sequence[Section] = ()
    reading: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
