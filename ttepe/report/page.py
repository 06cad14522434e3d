"""What a report is made of. All text is plain and is escaped when it is rendered."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ttepe.messages import Notice

if TYPE_CHECKING:  # the index of a run needs neither
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    """A figure, saved as figures/<name>.png and .svg.

    Attributes
    ----------
    name
        Unique within the report, and never a user's text, since it names files.
    caption
        Says what the figure shows. It is also what a screen reader reads in its place.
    draw
        Fills an empty Figure and does nothing else, since it may run in another process.
    size
        Width and height, in inches.
    """

    name: str
    caption: str
    draw: Callable[[Figure], object]
    size: tuple[float, float] = (8.0, 3.6)


@dataclass(frozen=True)
class Table:
    """A table on the page.

    Attributes
    ----------
    caption
        Stands above the table.
    frame
        Its column names are the headings; names of two levels give headings that span columns.
        Its index is not shown.
    folded
        Show only the caption, until it is clicked or the page is printed.
    row_headings
        How many leading columns name the rows. Rows that agree in all of them share one heading.
    marks
        A footnote sign for single cells, by position (row, column). Those cells are highlighted.
    note
        Stands under the table, and explains the marks.
    """

    caption: str
    frame: pd.DataFrame
    folded: bool = False
    row_headings: int = 0
    marks: Mapping[tuple[int, int], str] = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Preview:
    """The opening of another report, which lies in `folder` beside this one.

    `picture` is a PNG file, or empty, and `caption` describes it.
    """

    folder: str
    title: str
    answer: str
    synthetic: bool
    warnings: Sequence[Notice]
    picture: bytes = b""
    caption: str = ""


Block = str | Plot | Table | Bullets | Heading | Preview
"""What a section holds. A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """A heading over blocks. A folded section opens when it is clicked, and in print.

    Its `warnings` concern nothing else, and follow its blocks. If it is `spoken`, the console
    repeats them and its paragraphs after the answer.
    """

    title: str
    blocks: Sequence[Block]
    folded: bool = False
    warnings: Sequence[Notice] = ()
    spoken: bool = False


@dataclass(frozen=True)
class Report:
    """One page, and the files beside it.

    Attributes
    ----------
    title
        The page's heading.
    answer
        Paragraphs. The first is the answer in one or two sentences, and opens the page; any
        others follow the warnings.
    warnings
        Shown in the order given, so put first those that could change the answer most.
    limits
        What the method cannot tell, whatever the data.
    sections
        The body of the page.
    reading
        Sentences on what was read, assumed and left out, for the end of the page.
    tables
        Each becomes <name>.csv.
    summary
        Further entries of summary.json.
    files
        Written as they are.
    read
        What was read, as short labels and values, shown beside the picture.
    picture
        The figure that shows the answer, on the first screen.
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
    read: Sequence[tuple[str, str]] = ()
    picture: Plot | None = None

    @property
    def plots(self) -> list[Plot]:
        """Every figure, in the order of the page."""
        blocks = [self.picture, *(block for section in self.sections for block in section.blocks)]
        return [block for block in blocks if isinstance(block, Plot)]
