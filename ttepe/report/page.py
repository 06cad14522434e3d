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
    """A heading over blocks; a string is a paragraph. A folded one opens on a click or in print."""

    title: str
    blocks: Sequence[str | Plot | Table | Bullets | Links]
    folded: bool = False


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
