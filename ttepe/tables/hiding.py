"""Small counts that `hide_below` keeps out of what we write. A zero identifies nobody."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def is_small(counts: ArrayLike, hide_below: int) -> NDArray[np.bool_]:
    """Which counts to hide. A small fall in a caseload is as telling as a small rise."""
    size = np.abs(np.asarray(counts, dtype=float))
    return (size > 0) & (size < hide_below)


def count_text(count: float, hide_below: int, noun: str = "") -> str:
    """A count for a sentence: '1,204 rows', '1 row' or 'fewer than 5 rows'."""
    words = f"fewer than {hide_below}" if is_small(count, hide_below) else f"{count:,.0f}"
    return f"{words} {noun}{'' if words == '1' else 's'}" if noun else words
