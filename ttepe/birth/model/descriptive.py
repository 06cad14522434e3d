"""What any table can tell, with no model of the split between BP and diagnosis."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ttepe.birth.model.count_noise import FirstDiagnoses
from ttepe.birth.model.published import Published
from ttepe.numerics import Array
from ttepe.numerics.intervals import critical, invert
from ttepe.numerics.solver import minimise


class Drift(NamedTuple):
    """A yearly change in the log rate at a given age; NaN if the table has none."""

    estimate: float = np.nan
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def cumulative_diagnoses(published: Published) -> pd.DataFrame:
    """The share of each cohort that is diagnosed from `from_age` up to and including `age`.

    A cohort is listed from the table's first age for as long as it is followed without a gap, and
    a caseload wherever it is given. The share is `exact` unless it spreads a band's rate evenly
    over its cells, or takes a count as the middle of its bounds.
    """
    rates, covered = _rates(published), published.seen
    width = np.diff(published.people.indptr)
    rough = (width > 1) | (np.subtract(*published.bounds) != 0)
    inexact = (rough @ published.people).reshape(published.shape) > 0
    first = 0 if published.cumulative else int(published.rows["age"].min())
    if not published.cumulative:
        covered = np.logical_and.accumulate(covered | (published.ages < first)) & covered
        rates, inexact = rates.cumsum(axis=0), np.logical_or.accumulate(inexact)
    cohort, age = np.nonzero(covered.T)
    return pd.DataFrame(
        {
            "birth_year": published.birth_years[cohort],
            "from_age": first,
            "age": age,
            "cumulative": rates[age, cohort],
            "exact": ~inexact[age, cohort],
        }
    )


def age_at_diagnosis(published: Published) -> pd.DataFrame:
    """Mean and median age, `by` birth year and by year, where all the table's ages are seen.

    They weight each age by its rate, so a changing age structure does not move them. An age of 3
    counts as 3.5. Caseloads give the age at diagnosis only by cohort; by year they give the age of
    those in the caseload, under the name `caseload_year`.
    """
    first = int(published.rows["age"].min())
    rates = np.where(published.seen, _rates(published), np.nan)[first:]
    ages, cohorts = np.indices(rates.shape)
    by_year = np.full((len(rates), sum(rates.shape)), np.nan)
    by_year[ages, ages + cohorts] = rates
    by_cohort = np.diff(rates, axis=0, prepend=0) if published.cumulative else rates
    year = "caseload_year" if published.cumulative else "year"
    rows = []
    for by, grid, start in (("birth_year", by_cohort, 0), (year, by_year, first)):
        for column in np.flatnonzero(grid.sum(axis=0) > 0) if len(grid) > 1 else ():
            shares = grid[:, column] / grid[:, column].sum()
            so_far = np.maximum.accumulate(np.append(0, shares.cumsum()))
            edges = first + np.arange(len(so_far))
            mean, median = shares @ (edges[:-1] + 0.5), np.interp(0.5, so_far, edges)
            rows.append((by, published.first_year + start + column, mean, median))
    table = pd.DataFrame(rows, columns=["by", "group", "mean_age", "median_age"])
    return table.astype({"by": "str", "group": int, "mean_age": float, "median_age": float})


def net_drift(published: Published, level: float) -> pd.DataFrame:
    """The yearly change in the log rate at a given age: the net drift, then each age's own.

    It is the slope in year of a Poisson regression on age (band), year and any step in recording,
    with the SE scaled by Pearson's dispersion where that is above 1. Caseloads count the same
    children year after year, so their SE is at least what it would be if whole years, and not
    counts, were independent.
    """
    rows = published.rows
    bands = _age_bands(published)
    found = [(rows["age"].min(), published.max_age, "net", *overall_drift(published, level))]
    for band in np.unique(bands) if bands.max() else ():
        own = published.take(bands == band)
        ages = own.rows.at[0, "age"], own.rows.at[0, "age_to"]
        found.append((*ages, "local", *_drift(own, np.zeros(len(own.rows), int), level)))
    table = pd.DataFrame(
        found, columns=["age", "age_to", "drift", "estimate", "se", "lower", "upper"]
    )
    return table.astype({"age": int, "age_to": int})[["drift", *table.columns.drop("drift")]]


def overall_drift(published: Published, level: float) -> Drift:
    """The net drift alone."""
    return _drift(published, _age_bands(published), level)


def _age_bands(published: Published) -> Array:
    return published.rows.groupby(["age", "age_to"]).ngroup().to_numpy()


def _drift(published: Published, bands: Array, level: float) -> Drift:
    rows = published.rows
    year = (rows["year"].to_numpy() + rows["year_to"].to_numpy()) / 2
    # An age without a case has a rate of zero whatever the drift, and says nothing about it.
    used = np.isin(bands, bands[published.bounds[0] > 0])
    published, year = published if used.all() else published.take(used), year[used]
    bands = np.unique(bands[used], return_inverse=True)[1]
    if len(set(zip(bands, year, strict=True))) == len(set(bands)):  # no age is seen twice
        return Drift()
    noise, people = FirstDiagnoses(published), published.rows["population"].to_numpy()
    steps = published.before_steps[:, np.ptp(published.before_steps, axis=0) > 0]
    design = np.column_stack([year - year.mean(), steps, np.eye(bands.max() + 1)[bands]])

    def objective(theta: Array, _: Array) -> tuple[Array, Array, Array]:
        mean = people * np.exp(design @ theta[0])
        fit = noise.misfit(mean, design * mean[:, None])
        return (
            np.array([fit.loss]),
            -(fit.residual @ fit.slope)[None],
            (fit.slope.T @ fit.slope)[None],
        )

    start = np.log(np.bincount(bands, published.counts) / np.bincount(bands, people))
    start = np.append(np.zeros(1 + steps.shape[1]), start)
    found = minimise(objective, start[None], tolerance=1e-10, max_step=2.0)
    theta, df = found.theta[0], len(year) - design.shape[1]
    mean = people * np.exp(design @ theta)
    dispersion = max(noise.pearson(mean) / df, 1) if df > 0 else 1
    errors = invert(found.information)
    se, df = errors.se()[0, 0] * dispersion**0.5, df if dispersion > 1 else np.inf
    dates = np.unique(year, return_inverse=True)[1]
    if published.cumulative and (count := dates.max() + 1) > 2:
        influence = (design * (published.counts - mean)[:, None]) @ errors.covariance[0, 0]
        by_date = np.sqrt((np.bincount(dates, influence) ** 2).sum() * count / (count - 2))
        se, df = max(se, by_date), count - 2
    if not (found.converged[0] and se < 1):  # cases in the first or the last year alone
        return Drift()
    margin = critical(level, df) * se
    return Drift(theta[0], se, theta[0] - margin, theta[0] + margin)


def _rates(published: Published) -> Array:
    """Each count per head, in every cell [age, cohort] that it covers."""
    per_head = published.counts / published.rows["population"].to_numpy()
    return (per_head @ (published.people > 0)).reshape(published.shape)
