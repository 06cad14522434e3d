"""Find a stretch of follow-up from which deaths are absent, by Kulldorff's scan over time."""

from itertools import pairwise

import numpy as np
from scipy.special import xlogy

from ttepe.edges import thresholds
from ttepe.edges.flaws import DEATHS, Flaw
from ttepe.edges.series import Counts, expected_events
from ttepe.numerics import Array

_YEARS_SINCE_ENTRY = (0, 0.25, 1, 2, 5, 10, np.inf)  # bands within which mortality is much alike
_INSTANT = 1e-9  # years; keeps a death on the first day of a period in it, whatever the rounding


def find_missing_deaths(counts: Counts) -> list[Flaw]:
    """The stretches whose death rate is under a tenth of that at other times, in order of time.

    Parameters
    ----------
    counts
        Deaths of cases and their person-years, by period and by age or time since diagnosis.

    Examples
    --------
    >>> years, deaths = np.arange(2010, 2016), np.array([[31, 28, 35, 30, 0, 0]])
    >>> find_missing_deaths(Counts(years, years + 1, deaths, np.ones((1, 6))))[0].when
    '2014 to 2015'
    """
    counts, flaws = counts.seen(), []
    while flaw := _emptiest(counts):
        flaws.append(flaw)
        counts = counts.outside(flaw.start, flaw.end)
    return sorted(flaws, key=lambda flaw: flaw.start)


def deaths_by_period(
    entry: Array, delay: Array, lived: Array, died: Array, edges: Array
) -> tuple[Array, Array]:
    """Deaths and person-years [time since entry, period], from one row a person.

    Each is followed from `delay` until `lived` years after `entry`. Periods lie between `edges`.

    >>> one = np.array([2000.5]), np.zeros(1), np.array([1.0]), np.array([True])
    >>> [x.sum(axis=0).tolist() for x in deaths_by_period(*one, np.arange(2000, 2003))]
    [[0, 1], [0.5, 0.5]]
    """
    deaths, at_risk = [], []
    for low, high in pairwise(_YEARS_SINCE_ENTRY):
        inside = (lived > np.maximum(low, delay)) & (delay < high)
        first, last = (entry[inside] + t[inside].clip(low, high) for t in (delay, lived))
        at_risk.append(np.diff(_time_since(first, edges) - _time_since(last, edges)).round(6))
        deaths.append(np.histogram(last[(died & (lived <= high))[inside]] + _INSTANT, edges)[0])
    return np.array(deaths), np.array(at_risk)


def _time_since(times: Array, edges: Array) -> Array:
    """At each edge, the time that has passed since each of `times`, summed."""
    times, edges = np.sort(times) - edges[0], edges - edges[0]
    passed = np.searchsorted(times, edges)
    return passed * edges - np.append(0, times.cumsum())[passed]


def _emptiest(counts: Counts) -> Flaw | None:
    deaths = np.append(0, counts.events.sum(axis=0).cumsum())
    expected, total = np.append(0, expected_events(counts).cumsum()), deaths[-1]
    first, after = np.triu_indices(len(deaths), 1)
    found, due = deaths[after] - deaths[first], expected[after] - expected[first]
    absent = found * (total - due) < thresholds.ABSENT * due * (total - found)
    absent &= due - found > thresholds.FEW_MISSING * total
    if not absent.any():
        return None
    first, after, found, due = first[absent], after[absent], found[absent], due[absent]
    log_odds = xlogy(found, found / due) + xlogy(total - found, (total - found) / (total - due))
    best = log_odds.argmax()
    if log_odds[best] < thresholds.ABSENT_LOG_ODDS:
        return None
    return Flaw(DEATHS, float(counts.start[first[best]]), float(counts.end[after[best] - 1]))
