"""An agency's rule for protecting counts, as one description: what each printed number stands for.

Signs such as * and <5 are no numbers, and have their bounds from the typed stage.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ttepe.tables.disclosure import Span
from ttepe.tables.sheet import Mask


@dataclass(frozen=True)
class Rule:
    """A printed n stands for n + `around[0]` to n + `around[1]`, unless it has its `own` range.

    Agencies change their rules, so this holds only in some `rows`; but that of 0 holds in all.
    `base` is the multiple to which counts were rounded, if they were.
    """

    rows: Mask
    around: Span = (0, 0)
    own: Mapping[int, Span] = field(default_factory=dict)
    base: int = 1

    @property
    def changes_nothing(self) -> bool:
        return self.around == (0, 0) and all(span == (n, n) for n, span in self.own.items())

    @property
    def smallest(self) -> int:
        """The least count above zero that the table can show."""
        return max(self.base, self.own.get(0, (0, 0))[1] + 1 + self.base // 2)


def with_bounds(rows: pd.DataFrame, role: str, rule: Rule) -> pd.DataFrame:
    """The rows with `at_least` and `at_most` in place of each count that stands for a range.

    A row that is `hidden` has the bounds of the printed counts that it might hold, and gets those
    of all that they stand for. Bounds that leave one value become a count.

    >>> rows = pd.DataFrame({"cases": [0, 5, 10], "at_least": np.nan, "at_most": np.nan})
    >>> with_bounds(rows, "cases", Rule(np.full(3, True), (-2, 2), {0: (0, 0), 5: (1, 7)}))
       cases  at_least  at_most
    0    0.0       NaN      NaN
    1    NaN       1.0      7.0
    2    NaN       8.0     12.0
    """
    count, low, high = (rows[name].to_numpy(float) for name in (role, "at_least", "at_most"))
    is_hidden = np.asarray(rows.get("hidden", False))
    is_printed = ~np.isnan(count) | is_hidden
    low, high = np.fmax(low, count), np.fmax(high, count)
    moved = is_printed & rule.rows
    least = np.maximum(low + moved * rule.around[0], np.minimum(low, rule.base > 1))
    most = high + moved * rule.around[1]
    for printed, (first, last) in rule.own.items():
        holds = (moved if printed else is_printed) & (low <= printed) & (printed <= high)
        least[holds] = np.where(is_hidden, np.minimum(least, first), first)[holds]
        most[holds] = np.where(is_hidden, np.maximum(most, last), last)[holds]
    is_exact = (least == most) & ~is_hidden
    return rows.assign(
        **{role: np.where(is_exact, least, np.nan)},
        at_least=np.where(is_exact, np.nan, least),
        at_most=np.where(is_exact, np.nan, most),
    )
