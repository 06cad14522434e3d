"""The warnings about a register's edges, in words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ttepe.birth.model.edges import outside
from ttepe.edges.flaws import Flaw, all_seen
from ttepe.messages import Notice, listing

Trends = Mapping[str, Mapping[str, float]]
"""The `lower` and `upper` limit of `net_drift` and `beta_bp`, as far as they could be had."""
_NAMES = {"net_drift": "the net drift", "beta_bp": "the flexible model's trend in BP"}


def edge_warnings(
    rows: pd.DataFrame, flaws: Sequence[Flaw], others: Mapping[bool, Trends] = {}
) -> Iterator[Notice]:
    """Each flaw, how far it moves the answer, and the option that settles it.

    `others` has the trends with every flaw kept (True), and with none kept (False).
    """
    everything, rest = _years(rows), outside(rows, flaws)
    for flaw in flaws:
        other, year = "With all counts as they are", int(flaw.end)
        if flaw.is_step:
            done = "The answer estimates that step, and counts cases as recorded since."
            remedy = (
                f"If you know its size, give --recording-step {year}=FACTOR, where 1 says that "
                f"the step is real. If the criteria changed, give --criteria {year}."
            )
        elif not flaw.kept:
            done = f"The answer leaves out {flaw.when}."
            remedy = f"If those counts are right, say so with --observed {everything}."
            remedy *= not flaw.stated
        else:
            done, other = "The answer takes those counts as right.", "Without them"
            remedy = f"If they are not, give --observed {_years(rest)}." if len(rest) else ""
        size = moved(other, others.get(not flaw.kept, {}))
        yield Notice(
            flaw.code, " ".join(filter(None, [f"{all_seen([flaw])}.", done, size, remedy]))
        )


def moved(condition: str, trends: Trends) -> str:
    """A sentence on the trends that another treatment of the flaws gives."""
    ranges = [
        f"{_NAMES[name]} would be {np.expm1(own['lower']):+z.1%} to {np.expm1(own['upper']):+z.1%}"
        for name, own in trends.items()
    ]
    return f"{condition}, {listing(ranges)} a year." if ranges else ""


def _years(rows: pd.DataFrame) -> str:
    return f"{rows['year'].min():.0f}-{rows['year_to'].max():.0f}"
