"""Is incidence a Poisson process of the shape that the estimate assumes?"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ttepe.numerics import Array
from ttepe.numerics.intervals import chi_square_p, critical, invert
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.numerics.splines import natural_spline
from ttepe.registry.checks.sensitivity import Sensitivity, SizedNotice
from ttepe.registry.model import entries
from ttepe.registry.model.bootstrap import poisson_interval
from ttepe.registry.model.cohort import ALL, Cohort, day, year_edges
from ttepe.registry.model.complements import hidden_years
from ttepe.registry.options import RegistryOptions
from ttepe.registry.thresholds import FEWEST_FOR_TREND, significance
from ttepe.tables.values.dates import YEAR

_SMOOTH_KNOTS = np.array([0.05, 0.35, 0.65, 0.95])  # four degrees of freedom with the constant
_FEWEST_TO_SMOOTH = 30
_FEWEST_IN_TAIL = 5


@dataclass(frozen=True)
class IncidenceChecks:
    """`rates` has a row a stratum, with its tests; `yearly` holds the complete years only."""

    rates: pd.DataFrame
    yearly: pd.DataFrame
    smooth: pd.DataFrame
    ages: pd.DataFrame
    entry_quartiles: tuple[float, ...]  # years since the registry began
    warnings: tuple[SizedNotice, ...]


class YearlyCounts(NamedTuple):
    """`cases` [stratum, year] in the complete `years`, all strata together first."""

    years: list[tuple[date, date]]
    cases: Array
    hidden: Array


def yearly_counts(cohort: Cohort, options: RegistryOptions, hide_below: int) -> YearlyCounts:
    window, strata = cohort.window, {ALL: cohort.entered, **cohort.strata}.values()
    # A year that lacks one day is kept, since users take 31 December for the end of a year.
    years = [
        (first, last)
        for first, last in pairwise(year_edges(window, options.year_start))
        if first >= window.start and (last - window.end).days <= 1
    ]
    far, near = (np.array([window.before(year[i]) for year in years]) for i in (0, 1))
    within = (cohort.since[:, None] > near) & (cohort.since[:, None] <= far)
    cases = np.array([within[rows].sum(axis=0) for rows in strata])
    totals = np.array([len(rows) for rows in strata])
    return YearlyCounts(years, cases, hidden_years(cases, totals, hide_below))


def check_incidence(sensitivity: Sensitivity, margin: float) -> IncidenceChecks:
    """`margin` is half the width of the answer's interval, in people."""
    cohort, options = sensitivity.models.cohort.incident, sensitivity.options
    window, hide_below = cohort.window, sensitivity.hide_below
    years, cases, hidden = yearly_counts(cohort, options, hide_below)
    rates, yearly, starts = [], [], [first.isoformat() for first, _ in years]
    strata = {ALL: cohort.entered, **cohort.strata}.items()
    for (name, rows), counts, is_hidden in zip(strata, cases, hidden, strict=True):
        tests = _tests(counts, ~is_hidden, len(rows), window.far - window.near)
        rates.append({"stratum": name, **_rate(cohort, rows, options), **tests})
        yearly.append(pd.DataFrame({"stratum": name, "year_start": starts, "cases": counts}))
    since = cohort.since[cohort.entered]
    quartiles = np.quantile(window.far - since, [0.25, 0.5, 0.75]).round(1)
    return IncidenceChecks(
        pd.DataFrame(rates),
        pd.concat(yearly, ignore_index=True),
        _smooth(cohort, since, options.level),
        age_bands(cohort.traits["age"].iloc[cohort.entered].dropna().to_numpy(), hide_below),
        tuple(quartiles.tolist()),
        tuple(_warnings(pd.DataFrame(rates), int((~hidden[0]).sum()), sensitivity, margin)),
    )


def _rate(cohort: Cohort, rows: Array, options: RegistryOptions) -> dict[str, float]:
    """The mean rate with its exact interval, and the log-linear trend."""
    near, far = cohort.window.near, cohort.window.far
    lower, upper = poisson_interval(np.array(len(rows)), options.level)
    fit = entries.fit_rate(cohort.since[rows], np.ones((1, len(rows))), near, far, trend=True)
    slope, se = fit.theta[0, 1], invert(fit.information).se()[0, 1]
    if len(rows) < FEWEST_FOR_TREND or np.isinf(se):
        slope = se = np.nan
    with np.errstate(over="ignore"):
        change = np.expm1(slope + np.array([0, -1, 1]) * critical(options.level) * se)
    return {
        "cases": len(rows),
        "estimate": len(rows) / (far - near),
        "lower": float(lower) / (far - near),
        "upper": float(upper) / (far - near),
        **dict(zip(("trend", "trend_lower", "trend_upper"), change, strict=True)),
        "p_trend": float(chi_square_p((slope / se) ** 2, 1)),
    }


def _tests(counts: Array, shown: Array, total: int, years: float) -> dict[str, float]:
    """Pearson's dispersion test of the yearly counts, about their mean and about their trend.

    A statistic of a hidden count would give it back. So those years are merged into one cell, the
    `total` less the years shown, and the test about the trend does without them.
    """
    cells, lengths, flat, sloped = counts[shown], np.ones(shown.sum()), np.nan, np.nan
    if not shown.all():
        cells, lengths = (
            np.append(cells, total - cells.sum()),
            np.append(lengths, years - shown.sum()),
        )
    if len(cells) > 1 and cells.any():
        expected = lengths * cells.sum() / lengths.sum()
        flat = ((cells - expected) ** 2 / expected).sum()
    times, counts = np.linspace(-1, 1, len(counts))[shown], counts[shown]
    if len(counts) > 2 and np.count_nonzero(counts) > 1:
        design = np.vander(times, 2, increasing=True)
        fit = entries.fit_process((counts @ design)[None], design, np.ones(len(counts)))
        expected = np.exp(design @ fit.theta[0])
        sloped = ((counts - expected) ** 2 / expected).sum()
    p_over = float(chi_square_p(flat, len(cells) - 1))
    return {
        "chi_square": flat,
        "p_over": p_over,
        "p_under": 1 - p_over,
        "p_over_trend": float(chi_square_p(sloped, len(counts) - 2)),
    }


def _smooth(cohort: Cohort, since: Array, level: float) -> pd.DataFrame:
    """Cases a year as a natural spline in the log, fitted to the entry times."""
    if len(since) < _FEWEST_TO_SMOOTH:
        return pd.DataFrame(columns=["year", "estimate", "lower", "upper"], dtype=float)
    far, span = cohort.window.far, cohort.window.far - cohort.window.near

    def basis(share: Array) -> Array:
        return np.column_stack([np.ones(len(share)), natural_spline(share, _SMOOTH_KNOTS)])

    nodes, widths = gauss_legendre(0, 1, 64)
    totals = basis((far - since + 0.5 / YEAR) / span).sum(axis=0, keepdims=True)
    fit = entries.fit_process(totals, basis(nodes), widths * span)
    grid = np.linspace(0, 1, 61)
    centre = basis(grid) @ fit.theta[0]
    margin = critical(level) * invert(fit.information).se(basis(grid))[0]
    with np.errstate(over="ignore"):
        curves = np.exp([centre, centre - margin, centre + margin])
    frame = pd.DataFrame(curves.T, columns=["estimate", "lower", "upper"])
    frame.insert(0, "year", 1970 + day(cohort.window.start) / YEAR + grid * span)
    return frame


def age_bands(ages: Array, hide_below: int) -> pd.DataFrame:
    """Cases by five-year band. The outer bands are open, so that they single nobody out."""
    bands = np.sort(ages // 5).astype(int)
    inward = min(max(_FEWEST_IN_TAIL, hide_below) - 1, (len(bands) - 1) // 2)
    first, last = bands[inward], bands[-1 - inward]
    starts = 5 * np.arange(first, last + 1)
    labels = [f"{start}-{start + 4}" for start in starts]
    labels[0], labels[-1] = f"under {starts[0] + 5}", f"{starts[-1]}+" if last > first else "all"
    counts = np.bincount(np.clip(bands, first, last) - first)
    return pd.DataFrame({"age": labels, "cases": counts})


def _warnings(
    rates: pd.DataFrame, years: int, sensitivity: Sensitivity, margin: float
) -> Iterator[SizedNotice]:
    options = sensitivity.options
    threshold = significance(options.level, len(rates))
    if options.incidence == "constant" and (rates["p_trend"] < threshold).any():
        yield sensitivity.warning(
            "poor_fit",
            "incidence_trend",
            "Incidence changes over the registry's years, but the modelled cases assume that it "
            "was constant.",
            "With --incidence trend",
            np.nan if sensitivity.models.own_incidence else sensitivity.under(incidence="trend"),
        )
    if (p := rates["p_over_trend"].min()) < threshold:
        dispersion = special.chdtri(years - 2, p) / (years - 2)
        yield sensitivity.unsigned_warning(
            "overdispersed",
            "Yearly counts vary more than a Poisson process does, even about a trend, so the "
            "intervals are too narrow.",
            margin * (np.sqrt(dispersion) - 1),  # what quasi-Poisson limits would add to each side
            "If the first years are incomplete, give --registry-start.",
        )
