"""Check the registry's edges, and narrow its dates to leave out what is doubtful."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from ttepe.edges.cases import find_flaws
from ttepe.edges.deaths import deaths_by_period, find_missing_deaths
from ttepe.edges.flaws import BACKLOG, DEATHS, END, Flaw, all_seen
from ttepe.edges.series import Counts, over_time
from ttepe.messages import InputError, Notice
from ttepe.numerics import Array
from ttepe.registry.checks.sensitivity import Sensitivity, SizedNotice
from ttepe.registry.model.cohort import Cohort, day, prepare
from ttepe.registry.model.models import IncidenceModel, Models, SurvivalModel
from ttepe.registry.options import RegistryOptions
from ttepe.registry.reading.cases import Registry
from ttepe.registry.thresholds import STRAY_YEARS
from ttepe.tables.values.dates import YEAR

_QUARTERS = 4  # dates that fall in no more months of the year than this are not true dates
_TREND_ADVICE = ("incidence_trend", "survival_trend", "backtest")


@dataclass(frozen=True)
class Settled:
    """The `models` of the answer, and what was found on the way to them.

    Each flaw has in `cuts` the option and the date that leave it out, and in `others` the models
    that treat it the other way, or None if they cannot be fitted.
    """

    models: Models
    flaws: tuple[Flaw, ...] = ()
    cuts: tuple[tuple[str, date], ...] = ()
    others: tuple[Models | None, ...] = ()
    over_time: pd.DataFrame | None = None


def settle(
    table: Registry,
    options: RegistryOptions,
    incidence: IncidenceModel | None = None,
    survival: SurvivalModel | None = None,
) -> Settled:
    """A flaw is left out unless it is a step, the user gave that date, or too little remains."""
    fitted = partial(_models, table, options, incidence, survival)
    given = fitted([])
    cohort, entries = given.cohort, _entries(given.cohort.incident)
    found = _find(cohort, entries)
    flaws, cuts = list(found), list(found.values())
    if not flaws:
        return Settled(given)

    def attempt(chosen: list[tuple[str, date]]) -> Models | None:
        try:
            return fitted(chosen) if chosen else given
        except InputError:
            return None

    # Of a step, the counts cannot tell which side is right.
    free = [
        (key, when)
        for flaw, (key, when) in found.items()
        if getattr(options, key) is None and not flaw.is_step
    ]
    models = attempt(free) or given
    kept = [cut not in free or models is given for cut in cuts]
    without_any = attempt(cuts) if any(kept) else None
    counts = None
    if table.hide_below:
        flaws = [flaw.without_size() for flaw in flaws]
    else:
        yearly = _deaths(cohort, _months(cohort, whole_years=True))
        counts = over_time(entries=entries, deaths=yearly)
    return Settled(
        models,
        tuple(replace(flaw, kept=is_kept) for flaw, is_kept in zip(flaws, kept, strict=True)),
        tuple(cuts),
        tuple(without_any if is_kept else given for is_kept in kept),
        counts,
    )


def _find(cohort: Cohort, entries: Counts) -> dict[Flaw, tuple[str, date]]:
    """The flaws, each with its cut. One at the opening can pass for another, so order matters."""
    of_entries = find_flaws(entries)
    found = {flaw: _cut(flaw, entries) for flaw in of_entries if flaw.code == BACKLOG}
    for _, start in found.values():  # old cases die more slowly than new ones
        cohort = cohort.subset(cohort.since <= cohort.window.before(start))
    deaths = _deaths(cohort, _months(cohort))
    found |= {flaw: _cut(flaw, deaths) for flaw in find_missing_deaths(deaths)}
    if starts := [flaw.end for flaw, (key, _) in found.items() if key == "registry_start"]:
        # In an extract of survivors, the early entries are missing with their deaths.
        of_entries = find_flaws(entries.outside(0, max(starts)), backlog=False)
    return found | {flaw: _cut(flaw, entries) for flaw in of_entries}


def _models(
    table: Registry,
    options: RegistryOptions,
    incidence: IncidenceModel | None,
    survival: SurvivalModel | None,
    cuts: Sequence[tuple[str, date]],
) -> Models:
    narrowest = {
        key: (max if key == "registry_start" else min)(when for k, when in cuts if k == key)
        for key, _ in cuts
    }
    options = options.but(**narrowest)
    if options.deaths_until and options.deaths_until + timedelta(1) < options.index_date:
        options = options.but(lost="weighted")
    cohort = prepare(table, options)
    if cuts and cohort.window.far - cohort.window.near < 0.99:
        raise InputError("Under a year of the registry would remain.")
    return Models(cohort, options, incidence, survival)


def _cut(flaw: Flaw, counts: Counts) -> tuple[str, date]:
    """The option that leaves a flaw out. Of a gap in deaths, the longer side is kept."""
    if flaw.code == END:
        return "registry_end", _date(flaw.start) - timedelta(1)
    if flaw.code == DEATHS and flaw.start - counts.start[0] > counts.end[-1] - flaw.end:
        return "deaths_until", _date(flaw.start) - timedelta(1)
    return "registry_start", _date(flaw.end)


def _date(year: float) -> date:
    months = round(12 * year)
    return date(months // 12, months % 12 + 1, 1)


def _year(days: Array) -> Array:
    """Days since 1970 as calendar years, to the nearest turn of a month."""
    return 1970 + np.round(days / YEAR * 12) / 12


def _days(cohort: Cohort, since: Array) -> Array:
    """Years before the index date, as days since 1970."""
    return np.round(day(cohort.window.index) - since * YEAR, 1)


def _starts(first: float, last: float, unit: str) -> Array:
    """The edges of the months or years from the one that holds `first` to that of `last`."""
    low, high = np.array([first, last]).astype(int).astype("M8[D]").astype(f"M8[{unit}]")
    return np.arange(low, high + 2).astype("M8[D]").astype(float)


def _are_dates(days: Array) -> bool:
    """A file that gives only years has had all its events put on one day of each."""
    months = days.astype(int).astype("M8[D]").astype("M8[M]").astype(int) % 12
    return int(np.count_nonzero(np.bincount(months))) > _QUARTERS


def _entries(cohort: Cohort) -> Counts:
    """By calendar year, and in the last year by quarter, where late reports show most."""
    days = _days(cohort, cohort.since[cohort.entered])
    start, end = day(cohort.window.start), day(cohort.window.end)
    edges = _starts(start, end, "Y")
    if _are_dates(days):
        quarters = _starts(end - 400, end - 75, "M")[-2::-3][::-1]
        inner = np.append(edges[edges < quarters[0] - 75], quarters)
        edges = np.array([start, *inner[inner > start + 75], end])
    else:
        edges = edges[(edges >= start) & (edges <= end + 1)]
    cases = np.diff(np.searchsorted(np.sort(days), edges))
    return Counts(_year(edges[:-1]), _year(edges[1:]), cases[None], np.diff(edges)[None])


def _months(cohort: Cohort, whole_years: bool = False) -> Array:
    """The edges of the periods in which deaths are counted."""
    exits = _days(cohort, cohort.since - cohort.follow_up)
    deaths, entries = exits[cohort.died & ~np.isnan(exits)], _days(cohort, cohort.since)
    # A code such as 9999 for the living must not add thousands of years.
    latest = np.append(deaths, entries).max()
    last = min(np.nanmax(np.append(exits - 1, latest)), latest + STRAY_YEARS * YEAR)
    return _starts(entries.min(), last, "M" if _are_dates(deaths) and not whole_years else "Y")


def _deaths(cohort: Cohort, edges: Array) -> Counts:
    """Deaths and years at risk, by time since entry and period."""
    people = day(cohort.window.index) / YEAR - cohort.since, cohort.delay, cohort.follow_up
    deaths, at_risk = deaths_by_period(*people, cohort.died, edges / YEAR)
    return Counts(_year(edges[:-1]), _year(edges[1:]), deaths, at_risk)


def edge_warnings(settled: Settled, sensitivity: Sensitivity) -> Iterator[SizedNotice]:
    """Each flaw, how far it moves the answer, and the option that settles it."""
    for flaw, (key, when), other in zip(settled.flaws, settled.cuts, settled.others, strict=True):
        answer, flag = np.nan, f"--{key.replace('_', '-')}"
        if other is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                answer = Sensitivity(other, sensitivity.lifespan, 0).answer
        if flaw.kept:
            done, condition = "The answer takes those counts as right.", f"With {flag} {when}"
            remedy = "" if other else "Too little of the registry would remain to leave them out."
        else:
            done, condition = f"The answer is that of {flag} {when}.", "With all counts as they are"
            remedy = f"If you know the right date, give it as {flag}."
        if flaw.is_step:
            remedy += " That counts cases as they have been recorded since the step." * bool(other)
        if flaw.code == DEATHS and key == "registry_start":
            remedy += (
                " If the file holds only those who were alive on some date or entered after it, "
                "give that date as --alive-on."
            )
        problem = f"{all_seen([flaw])}. {done}"
        found = sensitivity.warning(flaw.code, flaw.code, problem, condition, answer)
        yield replace(found, message=f"{found.message} {remedy.strip()}".strip())


def without_trend_advice(warnings: Iterable[Notice], flaws: Sequence[Flaw]) -> list[Notice]:
    """A flaw that is still in the data looks like a trend, and fitting one makes matters worse."""
    silenced = _TREND_ADVICE if any(flaw.kept for flaw in flaws) else ()
    return [warning for warning in warnings if getattr(warning, "check", "") not in silenced]
