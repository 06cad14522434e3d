"""Data against model, cell by cell, and chi-square tests on the counts."""

import numpy as np
import pandas as pd
from scipy import special

from ttepe.birth.model import banded
from ttepe.birth.model.count_noise import Noise
from ttepe.birth.model.estimate import Estimate
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.likelihood import TINY, early_terms, poisson_terms
from ttepe.birth.thresholds import SPARSE
from ttepe.numerics import Array
from ttepe.numerics.intervals import chi_square_p, invert
from ttepe.numerics.poisson import within_bounds

WORKING = ["error", "error_variance", "variance", "leverage"]


def cell_table(lexis: Lexis, fit: Estimate) -> pd.DataFrame:
    """Every observed cell. `expected` is NaN where the model does not cover the cell alone.

    `residual` is Pearson's. The `WORKING` columns are for the tests: `leverage` is the share of a
    degree of freedom that the fit took, and a suppressed count's `error` is what its bounds lead
    one to expect, give or take a variance of `error_variance`. Leaving those cells out would keep
    only the counts that happened to be large.
    """
    if lexis.bands:
        return _band_table(lexis.bands, fit)
    data, late = fit.data, np.s_[fit.data.first_age :]
    with np.errstate(all="ignore"):
        mean, leverage = _fitted(fit)
    expected, share = np.full((2, *lexis.seen.shape), np.nan)
    expected[late], share[late] = np.where(data.seen, [mean, leverage], np.nan)
    observed = filled = lexis.counts[..., 0]
    unknown_part = np.zeros(observed.shape)
    if lexis.bounds is not None:
        hidden = ~np.isnan(lexis.bounds[0])
        observed, filled = np.where(hidden, np.nan, observed), observed.copy()
        at = np.fmax(expected[hidden], TINY)
        _, filled[hidden], unknown_part[hidden] = within_bounds(at, *lexis.bounds[:, hidden])
    variance = np.maximum(expected + data.shift[0], TINY)
    grids = {
        "birth_year": lexis.years - lexis.ages,
        "age": lexis.years - lexis.birth_years,
        "from_age": lexis.since,
        "year": lexis.years,
        "population": lexis.population[..., 0],
        "observed": observed,
        "expected": expected,
        "residual": (observed - expected) / np.sqrt(variance),
        "error": filled - expected,
        "error_variance": unknown_part,
        "variance": variance,
        "leverage": share,
    }
    return pd.DataFrame({name: grid.T[lexis.seen.T] for name, grid in grids.items()})


def _band_table(bands: Noise, fit: Estimate) -> pd.DataFrame:
    """The same for counts in bands. A caseload's error is the part that earlier ones leave open."""
    rows = bands.published.rows
    with np.errstate(all="ignore"):
        found = fit.model.expect(fit.data, fit.theta.T).rate
        ((expected, misfit),) = banded.fitted(found, fit.data, bands)
    covariance = invert((misfit.slope.T @ misfit.slope)[None]).covariance[0]
    variance = bands.variance(expected)
    table = {
        "birth_year": rows["birth_year"],
        "age": rows["age_to"],
        "from_age": rows["age"],
        "year": rows["year"],
        "population": rows["population"],
        "observed": rows["diagnoses"],
        "expected": expected,
        "residual": (rows["diagnoses"] - expected) / np.sqrt(variance),
        "birth_year_to": rows["birth_year_to"],
        "year_to": rows["year_to"],
        "error": misfit.residual * np.sqrt(variance),
        "error_variance": 0.0,
        "variance": variance,
        "leverage": np.clip((misfit.slope @ covariance * misfit.slope).sum(axis=1), 0, 1),
    }
    return pd.DataFrame(table)


def _fitted(fit: Estimate) -> tuple[Array, Array]:
    data = fit.data
    expected = fit.model.expect(data, fit.theta.T)
    cells, slope = poisson_terms(data, expected.rate.value), expected.rate.slope
    from_early: Array | float = 0.0
    outside: Array | float = 0.0
    if expected.early is not None and expected.unit is not None:
        own = early_terms(data, expected.early, expected.unit, cells).weight
        pull = (slope * cells.weight * expected.unit).sum(axis=1) / own
        slope = slope - pull[:, None] * expected.unit
        from_early = cells.weight * expected.unit**2 / own
        alone = data.early_exposure**2 / np.maximum(expected.early * data.early_exposure, TINY)
        outside = np.einsum("pbr,qbr->rpq", pull * alone, pull)
    information = np.einsum("pabr,qabr->rpq", slope * cells.weight, slope) + outside
    covariance = invert(information).covariance[0]
    leverage = from_early + cells.weight * (np.tensordot(covariance, slope, 1) * slope).sum(axis=0)
    return (expected.rate.value * data.exposure)[..., 0], np.clip(leverage[..., 0], 0, 1)


def chi_square_tests(cells: pd.DataFrame) -> pd.DataFrame:
    """Overall, by cohort and by age.

    A cell's squared residual has mean 1 - leverage, which gives a group its degrees of freedom.
    """
    cells = cells[cells["expected"].notna()]
    columns = cells[["expected", *WORKING]].to_numpy()
    rows: list[tuple] = []
    for by in ("birth_year", "age"):
        for value in np.unique(cells[by]):
            rows.append((by, value, *_pooled(columns[cells[by].to_numpy() == value])))
    overall = np.sum([row[2:] for row in rows if row[0] == "birth_year"] or [(0, 0, 0)], axis=0)
    tests = pd.DataFrame(
        [("overall", None, *overall), *rows], columns=["by", "group", "cells", "chi_square", "df"]
    ).astype({"group": "Int64", "cells": int})
    usable = np.where(tests["df"] >= 0.5, tests["df"], 0)
    return tests.assign(p=chi_square_p(tests["chi_square"].to_numpy(), usable))


def _pooled(cells: Array) -> tuple[int, float, float]:
    """The number of pools, their chi-square and its df. A very sparse group has none."""
    pools: list[Array] = []
    waiting = np.zeros(5)
    for *sums, variance, leverage in cells:
        waiting = waiting + np.array([*sums, variance, leverage * variance])
        if waiting[0] >= SPARSE:
            pools.append(waiting)
            waiting = np.zeros(5)
    if not pools:
        return 0, 0.0, 0.0
    pools[-1] = pools[-1] + waiting
    _, error, unknown_part, variance, taken = np.transpose(pools)
    return len(pools), ((error**2 + unknown_part) / variance).sum(), (1 - taken / variance).sum()


def patterns(cells: pd.DataFrame) -> dict[str, float]:
    """P-values for residuals that line up by age, cohort or year, beyond their own scatter."""
    cells = cells[cells["expected"] > 0.5]
    error, variance = cells["error"], cells["variance"]
    total, df = (
        ((error**2 + cells["error_variance"]) / variance).sum(),
        (1 - cells["leverage"]).sum(),
    )
    found = {}
    for by in ("age", "birth_year", "year"):
        group = np.unique(cells[by], return_inverse=True)[1]
        between = (np.bincount(group, error) ** 2 / np.bincount(group, variance)).sum()
        size = cells[by].nunique() - 1
        if size >= 1 and df - size >= 2:
            scatter = max((total - between) / (df - size), 1)
            found[by] = float(special.fdtrc(size, df - size, between / size / scatter))
    return found
