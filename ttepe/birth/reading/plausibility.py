"""Checks of what was read against what a table of diagnoses can hold."""

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import describe
from ttepe.messages import InputError, listing
from ttepe.tables.headers import key
from ttepe.tables.sheet import Sheet

EMPTY_YEAR = 20
"""Cases expected in years that have none. With this mean, a count is 0 once in 500 million."""
TELLING_STEPS = 30
"""Steps of a cohort from one age to the next that are enough to show what kind the counts are."""

NO_POPULATION = "has no population. Give one, or leave the cell out with --where"


def check_population(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Refuse a count without a population, or above it."""
    least = rows["diagnoses"].fillna(rows["at_least"])
    refuse(sheet, rows, least.notna() & rows["population"].isna(), NO_POPULATION)
    refuse(
        sheet,
        rows,
        least > rows["population"],
        "has more cases than people. Check the columns, and whether the population is in "
        "thousands or the counts are rates (--rate-per)",
    )


def refuse(sheet: Sheet, rows: pd.DataFrame, bad: pd.Series, problem: str) -> None:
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
    range of years in `--where` is the user's word that its zeros were observed.
    """
    if not (rows["diagnoses"] == 0).any():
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
        if any(stated_end):
            continue
        if (year := _edge(rows, side, least)) is not None:
            last = rows["year_to"].max()
            kept, everything = (
                (f"..{year}", f"..{last}")
                if side == "after"
                else (f"{year}..", f"{rows['year'].min()}..")
            )
            raise InputError(
                f"{sheet.source}: Every count {side} {year} is zero. If those years were not "
                f"observed, leave them out with --where year={kept}. If they were, say so with "
                f"--where year={everything}."
            )
        name, end = ("year_to", "max") if side == "after" else ("year", "min")
        years = pd.DataFrame({"all": rows[name], "cases": rows[name].where(rows["diagnoses"] != 0)})
        ends = years.groupby(rows["stratum"], observed=True).agg(end)
        suspect = rows[rows["stratum"].isin(ends.index[ends["all"] != ends["cases"]])]
        edges = [
            f"{stratum!r} {side} {year}"
            for stratum, own in suspect.groupby("stratum", observed=True)
            if own["diagnoses"].sum() >= least and (year := _edge(own, side, least)) is not None
        ]
        if edges:
            sheet.warn(
                "empty_years",
                f"Every count is zero in {listing(edges, 4)}. They were taken as true zeros; if "
                "those years were not observed, remove their rows.",
            )


def _edge(rows: pd.DataFrame, side: str, least: float) -> int | None:
    """The year beyond which there are only zeros, where its rates would have given many cases."""
    name, sign = ("year_to", 1) if side == "after" else ("year", -1)
    year, count = sign * rows[name].to_numpy(), rows["diagnoses"].to_numpy()
    has_cases = (count > 0) | (rows["at_most"].to_numpy() > 0)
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


def check_kind(sheet: Sheet, rows: pd.DataFrame, caseloads: bool) -> None:
    """Warn of first diagnoses that never fall as a cohort ages, or caseloads that mostly do."""
    if len(rows) <= TELLING_STEPS:
        return
    ordered = rows.dropna(subset="diagnoses").sort_values("age", kind="stable")
    cohorts = ordered.groupby(["stratum", "birth_year", "birth_year_to"], observed=True)
    steps = cohorts["diagnoses"].diff().to_numpy()
    up, down = (steps > 0).sum(), (steps < 0).sum()
    if caseloads and down >= max(TELLING_STEPS, up):
        problem = "caseloads, but they fall as often as they rise"
    elif not caseloads and up >= TELLING_STEPS and not down:
        problem = "first diagnoses, but like caseloads they never fall"
    else:
        return
    sheet.warn(
        "kind_doubtful",
        f"The counts were taken as {problem} as a cohort ages. Say which they are, with --counts "
        "incident or --counts cumulative.",
    )
