"""Synthetic diagnoses, from the same model and recursion that are fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth import eligibility, plateau
from ttepe.birth.model.lexis import Lexis, from_arrays
from ttepe.birth.model.starts import fill
from ttepe.birth.options import ModelOptions
from ttepe.birth.simulation import departures
from ttepe.birth.simulation.options import Truth
from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.splines import natural_spline
from ttepe.numerics.streams import stream


def simulate(seed: int | None = 1, **truth: Any) -> pd.DataFrame:
    """A synthetic table of first diagnoses.

    Parameters
    ----------
    seed : int or None
        With None the counts are the expected ones, without sampling or random departures.
    **truth
        The keys of a study's `truth`, such as `beta_bp=0.02` or `frailty=0.5`.

    Returns
    -------
    DataFrame
        `birth_year`, `age`, `diagnoses` and `population`. With `exit_rate`, `caseload` stands in
        place of `diagnoses`.

    Examples
    --------
    >>> simulate(None, cohorts=1, max_age=2, eligible=[], bp_final=0.02, pd_final=0.5)
       birth_year  age  diagnoses  population
    0        1990    0     5000.0      500000
    1        1990    1     2500.0      500000
    2        1990    2     1250.0      500000
    """
    settings = Truth.parse(truth)
    lexis = expected(settings) if seed is None else sample(settings, seed, range(1))
    cohort, age = np.nonzero(lexis.seen.T)
    is_caseload = settings.exit_rate is not None
    counts = (lexis.counts.cumsum(axis=0) if is_caseload else lexis.counts)[age, cohort, 0]
    return pd.DataFrame(
        {
            "birth_year": lexis.birth_years[cohort],
            "age": age,
            "caseload" if is_caseload else "diagnoses": counts
            if seed is None
            else counts.astype(int),
            "population": settings.population,
        }
    )


def expected(truth: Truth, rng: np.random.Generator | None = None) -> Lexis:
    """The counts without sampling. Random departures are drawn from `rng`, or else left out."""
    grid = _first_diagnoses(truth, rng)
    if truth.exit_rate is None:
        return grid
    return _as_published(truth, grid, departures.caseloads(truth, grid.counts, None))


def _as_published(truth: Truth, grid: Lexis, caseloads: Array) -> Lexis:
    """Each caseload's change since the cohort's count before, as a table of caseloads is fitted."""
    seen = grid.seen & (grid.years >= (truth.observed_from or truth.first_year))
    changes = np.diff(caseloads * seen[..., None], axis=0, prepend=0)
    since = np.where(seen.cumsum(axis=0) == 1, 0, grid.since)
    return replace(grid, counts=changes, since=since).keep(seen)


def _first_diagnoses(truth: Truth, rng: np.random.Generator | None = None) -> Lexis:
    """In the years observed, and for caseloads in the years before them too."""
    years = truth.first_year + np.arange(truth.cohorts) + np.arange(truth.max_age + 1)[:, None]
    size = np.full((1, 1, 1), float(truth.population))
    grid = from_arrays(np.where(years <= truth.last_year, 0, np.nan)[..., None], size, years[0, 0])
    options = ModelOptions.parse(
        {
            "bp": "yearly",
            "pd": "yearly",
            "eligible": truth.eligible or (1,),
            "criteria": truth.criteria,
            "widening": truth.widening,
            "age_term": True,
            "screening_year": truth.screening_year or 0,
            "screening_ages": truth.screening_ages or (0,),
            "subgroups": True,
            "false_positives": True,
        }
    )
    model = eligibility.prepare(grid, options, 0)[0]
    values = {
        key: getattr(truth, key) for key in ("age_effect", "fast_share", "false_positive_rate")
    }
    values |= {key: np.log(getattr(truth, key)) for key in ("screening", "pd_ratio")}
    theta = fill(model, values, 1).T
    for symbol in ("bp", "pd"):
        curve = np.log(true_curve(truth, symbol))
        design = getattr(model, symbol).design[: len(curve)]
        theta[model.slices[symbol], 0] = np.linalg.lstsq(design, curve)[0]
    fastest = model.chance(theta).value[grid.seen].max() * 2 * truth.pd_ratio / (1 + truth.pd_ratio)
    recorded = truth.recorded_share * np.exp(truth.recording_drift * (years - truth.last_year))
    found = departures.diagnoses(truth, model, theta, rng)
    rates = found * (recorded * grid.seen)[..., None]
    if max(fastest, rates.sum(axis=0).max(), model.cases(theta).value.max()) > 1 + 1e-9:
        raise InputError("this truth takes BP or PD above 1; lower its levels or its trends")
    first = (truth.exit_rate is None and truth.observed_from) or truth.first_year
    return replace(grid, counts=rates * size).keep(years >= first)


def sample(truth: Truth, seed: int, replicates: range) -> Lexis:
    """Each child is diagnosed at one age or never, which is binomial sampling age by age.

    A replicate's stream depends on the seed, the truth and its own number, and on nothing else.
    """
    mean = _first_diagnoses(truth)
    scenario, draws = truth.model_dump_json(exclude_defaults=True), []
    chances = _chances(mean, truth)
    for replicate in replicates:
        rng = stream(seed, scenario, replicate)
        if departures.are_random(truth):
            chances = _chances(_first_diagnoses(truth, rng), truth)
        first = rng.multinomial(truth.population, chances).T[:-1]
        draws.append(first if truth.exit_rate is None else departures.caseloads(truth, first, rng))
    counts = np.ascontiguousarray(np.moveaxis(np.array(draws), 0, -1), dtype=float)
    return (
        replace(mean, counts=counts)
        if truth.exit_rate is None
        else _as_published(truth, mean, counts)
    )


def _chances(mean: Lexis, truth: Truth) -> Array:
    """A child's chance of diagnosis at each age, and of none, [cohort, outcome]."""
    chances = mean.counts[..., 0].T / truth.population
    return np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0)])


def true_curve(truth: Truth, symbol: str) -> Array:
    """BP by birth year, or PD by year from the first birth year to the last year observed."""
    span = truth.cohorts - 1 if symbol == "bp" else truth.last_year - truth.first_year
    t = np.arange(-span, 1.0)
    if given := getattr(truth, f"{symbol}_values"):
        if len(given) > len(t):
            raise InputError(f"{symbol}_values has {len(given)} values for {len(t)} years; cut it")
        if len(given) in (1, len(t)):
            return np.broadcast_to(given, t.shape)
        knots = np.linspace(-span, 0, len(given))
        at, between = (np.column_stack([x**0, natural_spline(x, knots)]) for x in (knots, t))
        return np.exp(between @ np.linalg.solve(at, np.log(given)))
    final, beta, bend = (
        getattr(truth, k.format(symbol)) for k in ("{}_final", "beta_{}", "curve_{}")
    )
    curve = final * np.exp(beta * t + bend * t * (t + span))
    return np.linspace(curve[0], final, len(t)) if getattr(truth, f"{symbol}_linear") else curve


def true_values(truth: Truth, options: ModelOptions) -> dict[str, float]:
    """What each parameter of a fitted model estimates. Trends are over the years that it sees."""
    ae = sum(share < 1 for share in truth.eligible) if options.ae == "auto" else options.ae
    grid = expected(truth).up_to_age(options.max_age)
    model = plateau.prepare(grid, options, min(ae, grid.max_age))[0]
    keys = ("screening", "age_effect", "pd_ratio", "fast_share", "false_positive_rate")
    values = {key: getattr(truth, key) for key in keys}
    values |= {f"cf_{year}": truth.criteria.get(year, 1.0) for year in options.criteria}
    values |= {f"e_{age}": e for age, e in enumerate([*truth.eligible, *[1.0] * grid.max_age])}
    for symbol, final in (("bp", grid.birth_years[-1]), ("pd", grid.last_year)):
        curve, years = true_curve(truth, symbol), model.trend_years[symbol]
        values[f"{symbol}_final"] = curve[final - truth.first_year]
        if getattr(options, symbol) == "linear":
            years = np.unique([years[0], final])
        t, logs = years - years.mean(), np.log(curve[years - truth.first_year])
        if len(years) > 1:
            values[f"beta_{symbol}"] = round(float(np.polyfit(t, logs, 1)[0]), 14)
        if len(years) > 2:
            values[f"curve_{symbol}"] = round(float(np.polyfit(t, logs, 2)[0]), 14)
    values["pd_final"] *= np.exp(truth.age_effect * (grid.max_age - truth.max_age))
    return values


def true_flexible_values(truth: Truth, max_age: int | None) -> dict[str, float]:
    """The same for the flexible model, whose trend is over every cohort of the table."""
    grid = expected(truth).up_to_age(max_age)
    cohorts = grid.birth_years - truth.first_year
    bp = true_curve(truth, "bp")
    trend = np.polyfit(cohorts, np.log(bp[cohorts]), 1)[0] if len(cohorts) > 1 else np.nan
    values = {"beta_bp": round(float(trend), 14), "bp_final": bp[cohorts[-1]]}
    plain = not (truth.criteria or truth.widening or truth.false_positive_rate)
    if plain and not departures.are_random(truth):
        whole = _first_diagnoses(truth.but(observed_from=None, recorded_share=1, recording_drift=0))
        reference = cohorts[grid.seen[-1]][-1]
        diagnosed = whole.counts[: grid.max_age + 1, reference].sum() / truth.population
        values["completeness"] = diagnosed / bp[reference]
    return values | {f"cf_{year}": factor for year, factor in truth.criteria.items()}
