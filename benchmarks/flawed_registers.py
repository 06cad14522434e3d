"""Synthetic registers with a flaw at an edge. Nothing here uses ttepe.

Each flaw has the code of the warning that should name it, and the function that makes it.
"""

import numpy as np
import pandas as pd

from benchmarks.birth_registers import Register, draw
from benchmarks.registry_world import INDEX, START, registry

BETA_BP = 0.02
_YEAR = 365.25
_REPORTED = [0.55, 0.78, 0.9, 0.96]  # by now, of the last year's cases and of each year before
_OPENING = (np.datetime64(START) - np.datetime64(INDEX)).astype(int)


def children(rng, born=60_000):
    """About 900 diagnoses a year in 2005-2022 at ages 0-12. BP rises, and detection does not."""
    register = Register(BETA_BP, 0.018, 36, 12, born, 2022, rate=0.25, rate_trend=0)
    rows = draw(register, rng).eval("year = birth_year + age")
    return rows[rows["birth_year"] <= 2022]


def since_2005(rows):
    return rows[rows["year"] >= 2005].drop(columns="birth_year").reset_index(drop=True)


def _old_children(rows, rng):
    """Of the children diagnosed before 2005, half of those not yet seen come in each year."""
    waiting = rows[rows["year"] < 2005].groupby("birth_year")["diagnoses"].sum()
    rows = rows.copy()
    for year in range(2005, 2023):
        come = pd.Series(rng.binomial(waiting, 0.5), waiting.index)
        waiting -= come
        rows["diagnoses"] += rows["birth_year"].map(come).fillna(0).astype(int) * (
            rows["year"] == year
        )
    return since_2005(rows)


def _thinned(share, column="diagnoses"):
    """`share` takes the years from the table's start and those to its end."""

    def make(rows, rng):
        rows = since_2005(rows) if "birth_year" in rows else rows
        recorded = share(rows["year"] - rows["year"].min(), rows["year"].max() - rows["year"])
        return rows.assign(**{column: rng.binomial(rows[column].astype(int), recorded)})

    return make


_late = _thinned(lambda _, left: np.interp(left, range(5), [*_REPORTED, 1]))
_stepped = _thinned(lambda _, left: np.where(left < 7, 1, 1 / 1.3))

BIRTH_FLAWS = {
    "a backlog": ("opening_backlog", _old_children),
    "a last year of five months": (
        "incomplete_end",
        _thinned(lambda _, left: np.where(left, 1, 5 / 12)),
    ),
    "late reports": ("incomplete_end", _late),
    "a step in recording": ("recording_step", _stepped),
}


def without_zeros(_, rng):
    """A small register, whose table has no row where there is no case."""
    return since_2005(children(rng, 1_000)).query("diagnoses > 0")


def _old_cases(rows, rng):
    """The first year takes a fifth of the prevalent cases for new, and the next a twentieth."""
    share = (rows["year"] - rows["year"].min()).map({0: 0.2, 1: 0.05}).fillna(0)
    return rows.assign(diagnoses=rows["diagnoses"] + rng.poisson(share * rows["case_person_years"]))


PARTITION_FLAWS = {
    "a backlog": ("opening_backlog", _old_cases),
    "late reports": ("incomplete_end", _late),
    "a step in recording": ("recording_step", _stepped),
    "deaths stop early": (
        "deaths_missing",
        _thinned(lambda _, left: 1.0 * (left > 1), "case_deaths"),
    ),
}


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


def _step(missed):
    """Until 2015 the registry missed this share of cases."""
    return lambda people, rng: registry(
        people[(people["entry"] > -5 * _YEAR) | (rng.random(len(people)) > missed)]
    )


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
    "a step in recording": ("recording_step", _step(0.5)),
    "a smaller step": ("recording_step", _step(0.4)),
    "deaths stop early": ("deaths_missing", _deaths_within("2000-01-01", "2018-01-01")),
    "deaths start late": ("deaths_missing", _deaths_within("2014-01-01", "2030-01-01")),
    "an extract of survivors": ("deaths_missing", _survivors),
}
