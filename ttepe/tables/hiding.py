"""Small counts that `hide_below` keeps out of what we write. A zero identifies nobody."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def is_small(counts: ArrayLike, hide_below: int) -> NDArray[np.bool_]:
    """Which counts to hide. A small fall in a caseload is as telling as a small rise."""
    size = np.abs(np.asarray(counts, dtype=float))
    return (size > 0) & (size < hide_below)


def hidden_cases(cases: NDArray, people: NDArray, hide_below: int) -> tuple[NDArray, ...]:
    """Where the cases or the non-cases are small, and the bounds that then stand for the cases."""
    few, few_others = is_small(cases, hide_below), is_small(people - cases, hide_below)
    # In a small cell both can be few, and to say which were would narrow the count down.
    either = people < 2 * hide_below
    least = np.where(few | either, 1, people - hide_below + 1)
    return few | few_others, least, np.where(few_others | either, people - 1, hide_below - 1)


def count_text(count: float, hide_below: int, noun: str = "") -> str:
    """A count for a sentence: '1,204 rows', '1 row' or 'fewer than 5 rows'."""
    words = f"fewer than {hide_below}" if is_small(count, hide_below) else f"{count:,.0f}"
    return f"{words} {noun}{'' if words == '1' else 's'}" if noun else words
