"""Checks of what was read against what a table of diagnoses can hold."""

from collections import Counter

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import describe
from ttepe.messages import InputError, ask, listing
from ttepe.tables import account
from ttepe.tables.hiding import is_small
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.kind import Steps
from ttepe.tables.values.bands import step_of
from ttepe.tables.values.labels import key

EMPTY_YEAR = 20
"""Cases expected in years that have none. With this mean, a count is 0 once in 500 million."""

NO_POPULATION = "has no population. Give one, or leave the cell out with --where"


def check_population(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Refuse a count without a population, or above it."""
    least = np.fmin(rows["diagnoses"].to_numpy(), rows["at_least"].to_numpy())
    people = rows["population"].to_numpy()
    refuse(sheet, rows, ~np.isnan(least) & np.isnan(people), NO_POPULATION)
    refuse(
        sheet,
        rows,
        least > people,
        "has more cases than people. Check the columns, and whether the population is in "
        "thousands or the counts are rates (--rate-per)",
    )


def refuse(sheet: Sheet, rows: pd.DataFrame, bad: pd.Series | np.ndarray, problem: str) -> None:
    """Raise an InputError that names the first bad cell and, in a table, its row."""
    if not bad.any():
        return
    cell = rows[bad].iloc[0]
    if sheet.individual:
        stratum = f", in the stratum of {sheet.place(int(cell['row']))}," * (
            cell["stratum"] != "all"
        )
        problem = problem.replace("--where", "--cohorts or --ages")
        raise InputError(f"{sheet.source}: {describe(cell)}{stratum} {problem}.")
    sheet.refuse(np.isin(np.arange(len(sheet)), rows["row"][bad]), f"{describe(cell)} {problem}")


def check_empty_years(sheet: Sheet, rows: pd.DataFrame, smallest: int) -> None:
    """Pivot tables fill with zeros the years before a registry began and those still to come.

    `smallest` is the least count that the table could show, after rounding and suppression. A
    range of years in `--where` or `--observed` is the user's word that its zeros were observed.
    """
    count, stratum = rows["printed"].to_numpy(), pd.factorize(rows["stratum"])[0]
    if dict(sheet.options)["observed"] or not (count == 0).any():
        return
    ranges = [
        value
        for name, values in sheet.options.where.items()
        if key(name) in (key("year"), key(sheet.header("year"))) and not name.endswith("!")
        for value in values
    ]
    least = EMPTY_YEAR * max(1, smallest / 2)
    for side in ("after", "before"):
        stated_end = (value.split("..")[-1 if side == "after" else 0] for value in ranges)
        year = rows["year_to"].to_numpy() if side == "after" else -rows["year"].to_numpy()
        outermost = np.full(stratum.max() + 1, year.min())
        np.maximum.at(outermost, stratum, year)
        is_empty = np.bincount(stratum, (year == outermost[stratum]) & (count != 0)) == 0
        ends_empty = not ((year == year.max()) & (count > 0)).any()
        if any(stated_end) or not (is_empty.any() or ends_empty):
            continue
        if (edge := _edge(rows, side, least)) is not None:
            first, last = rows["year"].min(), rows["year_to"].max()
            kept = f"..{edge}" if side == "after" else f"{edge}.."
            raise ask(
                f"{sheet.source}: Every count {side} {edge} is zero.",
                {
                    f"--where year={kept}": "those years were not observed",
                    f"--observed {first}-{last}": "their zeros are true",
                },
            )
        if len(is_empty) == 1:
            continue
        edges = [
            f"{name!r} {side} {edge}"
            for name, own in rows[is_empty[stratum]].groupby("stratum", observed=True)
            if own["printed"].sum() >= least and (edge := _edge(own, side, least)) is not None
        ]
        if edges:
            account.warn(
                "empty_years",
                f"Every count is zero in {listing(edges, 4)}. They were taken as true zeros; if "
                "those years were not observed, remove their rows.",
            )


def _edge(rows: pd.DataFrame, side: str, least: float) -> int | None:
    """The year beyond which there are only zeros, where its rates would have given many cases."""
    name, sign = ("year_to", 1) if side == "after" else ("year", -1)
    year, count = sign * rows[name].to_numpy(), rows["printed"].to_numpy()
    has_cases = (count != 0) & (
        np.fmax(rows["diagnoses"].to_numpy(), rows["at_most"].to_numpy()) > 0
    )
    if not has_cases.any():
        return None
    edge = year[has_cases].max()
    # Rates rise over the years, so only the year next to the start shows what to expect there.
    zeros = (year > edge) & (count == 0)
    if zeros.any() and side == "before":
        zeros &= year == year[zeros].min()
    if not zeros.any():
        return None
    age, people = rows["age"].to_numpy(), rows["population"].to_numpy()
    last = (year == edge) & ~np.isnan(count)
    cases, at_risk = (np.bincount(age[last], x[last], age.max() + 1) for x in (count, people))
    rate = cases / np.where(at_risk > 0, at_risk, np.inf)
    return int(sign * edge) if rate[age[zeros]] @ people[zeros] >= least else None


def cohort_steps(rows: pd.DataFrame, group: np.ndarray, hide_below: int) -> Steps:
    """How often the count rises and falls as a cohort ages, where that may be shown."""
    count, age, *born = (
        rows[name].to_numpy() for name in ("diagnoses", "age", "birth_year", "birth_year_to")
    )
    order = np.lexsort([age, *born, group])
    order = order[~(np.isnan(count) | is_small(count, hide_below))[order]]
    same = (np.diff(np.array([*born, group])[:, order]) == 0).all(axis=0)
    steps = np.diff(count[order])
    shown = same & ~is_small(steps, hide_below)
    steps, years = steps[shown], np.diff(age[order])[shown]
    lost = -steps[steps < 0].sum() / (count[order][:-1][shown] @ years or 1)
    by_age = np.array_split(steps[np.argsort(age[order][1:][shown], kind="stable")], 2)
    younger, older = (half.sum() / max(len(half), 1) for half in by_age)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return Steps(rises, falls, len(np.unique(age)), lost, older / younger if younger > 0 else 1)


def check_steps_by_year(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Warn where a table of single ages goes over to the starts of bands in some years."""
    year, age = (rows[name].to_numpy()[rows["age"] == rows["age_to"]] for name in ("year", "age"))
    if not len(age) or step_of(np.unique(age)) != 1:
        return
    ages = {one: frozenset(np.unique(age[year == one])) for one in np.unique(year).tolist()}
    counted = Counter(ages.values())
    stepping = [
        year
        for year, own in ages.items()
        if counted[own] > 1 and len(own) > 2 and not any(age + 1 in own for age in own)
    ]
    if stepping and len(stepping) < len(ages):
        account.warn(
            "steps_as_single_years",
            f"In {listing(stepping, 4)}, the ages of {sheet.source} step by more than one, and "
            "were taken as single years. If they are the starts of bands, write each with both "
            "ends, as in 5-9; --age-width 1 confirms single years.",
        )
