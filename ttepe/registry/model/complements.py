"""Which counts to hide beside the small ones, so that no subtraction brings those back."""

import numpy as np

from ttepe.numerics import Array
from ttepe.tables.hiding import is_small


def hidden_years(yearly: Array, totals: Array, below: int) -> Array:
    """For counts [stratum, complete year], of which the first stratum is the sum of the others."""
    # The incomplete years are a cell too: the total less the years shown.
    cells = np.column_stack([yearly, totals - yearly.sum(axis=1)])
    hidden, before = is_small(cells, below), -1
    while hidden.sum() > before:
        before = hidden.sum()
        for row in range(len(cells)):
            hidden[row, :-1] = cover(cells[row, :-1], hidden[row, :-1], below, cells[row, -1])
        for year in range(cells.shape[1]):
            hidden[:, year] = among_strata(cells[:, year], hidden[:, year], below)
    return hidden[:, :-1]


def nested(counts: Array, below: int) -> Array:
    """For [stratum, period]: also hide a count that is close to that of a shorter period."""
    hidden, shown = np.zeros(counts.shape, dtype=bool), np.zeros(len(counts))
    for period in np.argsort(counts[0], kind="stable"):
        added = counts[:, period] - shown
        hidden[:, period] = among_strata(added, is_small(added, below), below)
        shown = np.where(hidden[:, period], shown, counts[:, period])
    return hidden


def among_strata(counts: Array, hidden: Array, below: int) -> Array:
    """Which counts to hide, where the first is the total of the strata that follow it."""
    strata = cover(counts[1:], hidden[1:], below)
    if hidden[0] and not strata.any():
        strata = np.ones_like(strata)
    return np.append(hidden[0] or (len(strata) == 1 and strata[0]), strata)


def cover(counts: Array, hidden: Array, below: int, unlisted: int = 0) -> Array:
    """Hide the next smallest parts of a known sum until what is missing from it is not small."""
    hidden = hidden.copy()
    for cell in np.lexsort([counts, counts == 0]):
        alone = hidden.sum() == 1 and not unlisted
        if not (alone or is_small(counts[hidden].sum() + unlisted, below)):
            break
        hidden[cell] = True
    return hidden
