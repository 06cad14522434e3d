"""Synthetic registers with a flaw at an edge. Nothing here uses ttepe.

Each flaw has the code of the warning that should name it, and the function that makes it.
"""

import numpy as np
import pandas as pd

from benchmarks.registry_world import INDEX, START, registry

_YEAR = 365.25
_OPENING = (np.datetime64(START) - np.datetime64(INDEX)).astype(int)


def _backlog(people, rng):
    """Those who were already ill are entered as new, at a visit in the first months."""
    visit = _OPENING + rng.exponential(0.4 * _YEAR, len(people))
    old = (people["entry"] < _OPENING) & (people["death"] > visit)
    entry = people["entry"].mask(old, visit)
    return registry(
        people.assign(entry=entry, age=people["age"] + (entry - people["entry"]) / _YEAR)
    )


def _late_reports(people, rng):
    """A report takes eight months on average, and the file is drawn on the index date."""
    return registry(people[people["entry"] + rng.exponential(2 / 3 * _YEAR, len(people)) < 0])


def _step(people, rng):
    """Until 2015 the registry missed two cases in five."""
    return registry(people[(people["entry"] > -5 * _YEAR) | (rng.random(len(people)) < 0.6)])


def _deaths_within(first, last):
    def make(people, rng):
        """Whoever died at another time seems to be alive."""
        low, high = (np.array([first, last], "M8[D]") - np.datetime64(INDEX)).astype(int)
        return registry(
            people.assign(death=people["death"].where(people["death"].between(low, high), np.inf))
        )

    return make


def _survivors(people, rng):
    cases = registry(people)
    return cases[cases["exit_date"] >= pd.Timestamp("2015-01-01")]


REGISTRY_FLAWS = {
    "a backlog": ("opening_backlog", _backlog),
    "late reports": ("incomplete_end", _late_reports),
    "a step in recording": ("recording_step", _step),
    "deaths stop early": ("deaths_missing", _deaths_within("2000-01-01", "2018-01-01")),
    "deaths start late": ("deaths_missing", _deaths_within("2014-01-01", "2030-01-01")),
    "an extract of survivors": ("deaths_missing", _survivors),
}
