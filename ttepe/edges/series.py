"""Counts by age and time, and the one series over time that they give."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ttepe.numerics import Array


@dataclass(frozen=True)
class Counts:
    """`events` and `exposure` [group, period]. A cell without exposure was not seen.

    The periods run from `start` to `end`, in calendar years and in order. The groups are ages from
    the youngest, named by `ages`, or anything else that the rate depends on.
    """

    start: Array
    end: Array
    events: Array
    exposure: Array
    ages: tuple[str, ...] = ()

    def during(self, chosen: Array) -> Self:
        """The periods in a mask."""
        start, end = self.start[chosen], self.end[chosen]
        events, exposure = self.events[:, chosen], self.exposure[:, chosen]
        return replace(self, start=start, end=end, events=events, exposure=exposure)

    def seen(self) -> Self:
        """The periods that have any exposure."""
        return self.during(self.exposure.sum(axis=0) > 0)

    def outside(self, start: float, end: float) -> Self:
        """The periods that do not touch a stretch of time."""
        return self.during((self.end <= start) | (self.start >= end))


@dataclass(frozen=True)
class Series:
    """The log of the age-adjusted rate at each `time`, and its Poisson `variance`.

    Where a table gains or loses ages, two periods are compared on only some of their cases. That
    error stays in all later periods, and `lasting` is the running sum of its variance.

    Ages may also differ in their trends. `ageing` is what that does to the log rate as the table's
    ages change, if the oldest group's trend is 1 above the youngest's.
    """

    time: Array
    log_rate: Array
    variance: Array
    lasting: Array
    ageing: Array


def series_of(counts: Counts) -> Series:
    """Chain the Mantel-Haenszel ratios of each period to the one before.

    Each ratio uses only the ages that both periods have, so a table may gain or lose ages.

    >>> years = np.arange(2000, 2003)
    >>> counts = Counts(years, years + 1, np.array([[999.5, 1999.5, 999.5]]), np.ones((1, 3)))
    >>> np.exp(series_of(counts).log_rate).round(3).tolist()
    [1.0, 2.0, 1.0]
    """
    before, after = counts.exposure[:, :-1], counts.exposure[:, 1:]
    both = (before > 0) & (after > 0)
    share = np.divide(after, before + after, out=np.zeros(both.shape), where=both)
    # Half an event is added to each period, so that one without any has a logarithm.
    later = (2 * both * (1 - share) * counts.events[:, 1:]).sum(axis=0) + 0.5
    earlier = (2 * share * counts.events[:, :-1]).sum(axis=0) + 0.5
    total = (counts.events * (counts.exposure > 0)).sum(axis=0) + 0.5
    # One over the count would make too little of a dip and too much of a peak. Leaning a third of
    # the way to the neighbours' count makes a squared difference of logs match Poisson's deviance.
    width = counts.end - counts.start
    windows = sliding_window_view(np.pad(total / width, 2, mode="reflect"), 5)
    around = np.median(windows, axis=1) * width
    unshared = (1 / later + 1 / earlier - 1 / total[1:] - 1 / total[:-1]).clip(0)
    time, weights = (counts.start + counts.end) / 2, _rates(counts)[:, None] * both * after + 1e-12
    age = np.linspace(0, 1, len(weights)) @ weights / weights.sum(axis=0)
    return Series(
        time=time,
        log_rate=np.append(0, np.log(later / earlier).cumsum()),
        variance=total ** (-2 / 3) * around ** (-1 / 3),
        lasting=np.append(0, unshared.cumsum()),
        ageing=np.append(0, ((age - np.median(age if age.size else 0)) * np.diff(time)).cumsum()),
    )


def expected_events(counts: Counts) -> Array:
    """In each period, if each group had the same rate at all times."""
    return _rates(counts) @ counts.exposure


def _rates(counts: Counts) -> Array:
    time = counts.exposure.sum(axis=1)
    return np.divide(counts.events.sum(axis=1), time, out=np.zeros(len(time)), where=time > 0)


def over_time(**counted: Counts) -> pd.DataFrame:
    """Each period's `count`, for a table and a picture. The keywords say what is counted.

    For deaths, `adjusted` is the count expected at the average death rate. For anything else it is
    the count if ages and population had been those of the period with the most exposure.
    """
    frames = []
    for name, counts in counted.items():
        counts = counts.seen()
        total = (counts.events * (counts.exposure > 0)).sum(axis=0)
        if name == "deaths":
            adjusted = expected_events(counts)
        else:
            rate, width = np.exp(series_of(counts).log_rate), counts.end - counts.start
            fullest = counts.exposure.sum(axis=0).argmax()
            adjusted = rate / rate[fullest] * total[fullest] * width / width[fullest]
        columns = {"start": counts.start, "end": counts.end, "count": total, "adjusted": adjusted}
        frames.append(pd.DataFrame({"counted": name, **columns}))
    return pd.concat(frames, ignore_index=True)
