"""The cells of one file below its header, before any of them has a meaning."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

_SENTENCE_END = re.compile(r"(?<=[^\W\d_]{2})\. (?=[A-Z])|(?<=\d)\. (?=[A-Z])|; (?!\d{1,2} ?[=:])")


@dataclass(frozen=True)
class Grid:
    """`cells` is indexed by the row numbers that the user sees in a spreadsheet."""

    source: str
    cells: pd.DataFrame
    form: str  # "text", "workbook", "Parquet", "Stata", "SAS", "SPSS" or "DataFrame"
    separator: str = ""
    titles: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    overlong: frozenset[int] = frozenset()
    """Rows with more cells than the header, or (where spaces separate them) fewer."""
    footnotes: tuple[str, ...] = ()
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """Each header's variable label, in a Stata, SAS or SPSS file."""
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each header, the labels that have replaced its codes."""
    day_zero: str = ""
    """The origin of day numbers, as `--date-origin` names it, where the file states one."""

    @cached_property
    def headers(self) -> list[str]:
        return self.cells.columns.tolist()

    @cached_property
    def sentences(self) -> list[str]:
        """The titles and footnotes."""
        texts = (*self.titles, *self.footnotes)
        return [sentence for text in texts for sentence in _SENTENCE_END.split(text[:2000])]

    @cached_property
    def sample(self) -> frozenset[str]:
        """The texts of rows from all over the file, which show how it writes numbers."""
        rows = self.cells.iloc[:: max(1, self.cells.size // 30_000)].to_numpy(dtype=object)
        return frozenset(value for value in rows.flat if isinstance(value, str))
