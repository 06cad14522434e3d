"""Small counts that `hide_below` keeps out of what we write. A zero identifies nobody."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def is_small(counts: ArrayLike, hide_below: int) -> NDArray[np.bool_]:
    """Which counts to hide. A small fall in a caseload is as telling as a small rise."""
    size = np.abs(np.asarray(counts, dtype=float))
    return (size > 0) & (size < hide_below)


def hidden_cases(
    count: NDArray, people: NDArray, below: int, last: ArrayLike = np.nan
) -> tuple[NDArray, NDArray, NDArray]:
    """Which counts to hide, and for each the whole run of values that would have been hidden too.

    A count is hidden if it is small, if the people without the condition are few, or if it
    differs little from `last`, which is the last caseload shown for its cohort.

    >>> hidden, least, most = hidden_cases(np.array([3, 40, 96]), np.full(3, 100), below=5)
    >>> hidden.tolist(), least[hidden].tolist(), most[hidden].tolist()
    ([True, False, True], [1.0, 96.0], [4.0, 99.0])
    """
    last = np.asarray(last)
    hidden = (
        is_small(count, below) | is_small(people - count, below) | is_small(count - last, below)
    )
    runs = [
        (0, below),
        (last - below, last + below),
        (people - below, people),
    ]  # without their ends
    low, high = count, count
    for start, end in runs * len(runs):  # One run may link the two others.
        touches = (start < high) & (end > low)
        low = np.where(touches, np.minimum(low, start), low)
        high = np.where(touches, np.maximum(high, end), high)
    return hidden, np.maximum(np.floor(low) + 1, 1.0), np.fmin(np.ceil(high) - 1.0, people // 1)


def without_small(count: NDArray, people: NDArray, below: int) -> tuple[NDArray, NDArray]:
    """The counts and populations with NaN for those that will be hidden, and so have no say."""
    hidden = hidden_cases(count, people, below)[0]
    return np.where(hidden, np.nan, count), np.where(is_small(people, below), np.nan, people)


def count_text(count: float, hide_below: int, noun: str = "") -> str:
    """A count for a sentence: '1,204 rows', '1 row' or 'fewer than 5 rows'."""
    words = f"fewer than {hide_below}" if is_small(count, hide_below) else f"{count:,.0f}"
    return f"{words} {noun}{'' if words == '1' else 's'}" if noun else words
