"""Find a stretch of follow-up from which deaths are absent, by Kulldorff's scan over time."""

import numpy as np
from scipy.special import xlogy

from ttepe.edges import thresholds
from ttepe.edges.flaws import DEATHS, Flaw
from ttepe.edges.series import Counts, expected_events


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
