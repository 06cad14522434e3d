"""Forecasts of a table's next counts: the mean of the flexible model's and the latest rates.

The model smooths away chance but can carry a trend too far, and the latest rates do the reverse,
so their errors partly cancel.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ttepe.birth.flexible import search, smoothness
from ttepe.birth.flexible.mixture import Diagnosed
from ttepe.birth.flexible.problem import Point, Problem, design_by_cohort, solve
from ttepe.birth.flexible.terms import KINDS, trend_weights
from ttepe.birth.model.count_noise import Caseloads
from ttepe.birth.model.descriptive import Drift, overall_drift
from ttepe.birth.model.published import Published, nearly_known, on_grid
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.reading.ranges import is_band
from ttepe.messages import InputError, doing
from ttepe.numerics import Array
from ttepe.numerics.intervals import critical

ORIGINS = 3
STEPS_AHEAD = 3  # years, or periods where the table has periods
_FEWEST_DATES = 3  # to see a trend and its scatter


@dataclass(frozen=True)
class Forecasts:
    """Totals by `year` over the ages `age` to `age_to`, as `forecast`, `lower` and `upper`.

    `naive` and `flexible` are the two forecasts that are averaged. `backtest` has the same from
    each `origin`, with what was `observed`. Its errors are absolute errors summed over the year's
    `cells`, of which `cells_covered` lie within their own prediction intervals. `counts` says
    whether first diagnoses or caseloads are forecast.
    """

    ahead: pd.DataFrame
    backtest: pd.DataFrame | None
    counts: str


def forecast(
    published: Published, options: FlexibleOptions, holdout: int, drift: Drift | None = None
) -> Forecasts:
    """Each origin is fitted only to the counts up to it, starting from the origin before.

    `drift`, the whole table's net drift, spares the last origin from fitting it again.
    """
    dates = np.unique(published.rows["year_to"])
    if len(dates) < _FEWEST_DATES:
        raise InputError("a forecast needs counts from at least three years")
    whole = _with_future(published, dates)
    targets, earlier = _targets(whole)
    known = np.arange(len(whole.rows)) < len(published.rows)
    origins = dates[_FEWEST_DATES - 1 :][dates[_FEWEST_DATES - 1 :] <= dates[-1] - holdout]
    loosest, start, parts = None, None, []
    for origin in [*origins[-ORIGINS:], dates[-1]]:
        doing(f"the forecast from {origin}")
        training = whole.take(known & (whole.rows["year_to"] <= origin))
        if not training.bounds[0].any():
            continue
        if loosest is None or start is None:
            loosest = smoothness.set_up(training, options, whole.last_year)
            start = smoothness.first_fit(loosest)
        terms = replace(loosest.terms, trend_weights=trend_weights(training))
        loosest = replace(loosest, terms=terms, noise=loosest.noise.on(training))
        loosest, start = smoothness.choose_smoothness(loosest, start.theta, options)
        so_far = drift if drift and origin == dates[-1] else overall_drift(training, options.level)
        problem, alike = smoothness.with_detection_bound(loosest, start, options, so_far.estimate)
        fit = _best_form(replace(problem, min_completeness=options.min_completeness), alike)
        end = whole.last_year if origin == dates[-1] else origin + holdout
        end = max(end, whole.rows["year_to"][whole.rows["year_to"] > origin].min())
        end = end if origin == dates[-1] else min(end, dates[-1])
        parts.append(_predict(*fit, targets, earlier, origin, end, options.level))
    scores = ["observed", "forecast_error", "naive_error", "cells", "cells_covered"]
    if parts[-1].empty:
        raise InputError("the last year has no count that a forecast could start from")
    past = [part for part in parts[:-1] if len(part)]
    return Forecasts(
        ahead=parts[-1].drop(columns=["origin", *scores]),
        backtest=pd.concat(past, ignore_index=True) if past else None,
        counts="caseloads" if targets.cumulative else "first diagnoses",
    )


def _best_form(problem: Problem, start: Point) -> tuple[Problem, Point]:
    alike = solve(problem, "alike", start.theta)
    others = (search.with_kinds(problem, form, alike) for form in problem.forms[1:])
    return problem, search.best_of([alike, *others])


def errors(backtest: pd.DataFrame) -> dict[str, float]:
    """Errors from the latest origin as a share of the counts, and coverage over all origins."""
    last = backtest[backtest["origin"] == backtest["origin"].max()]
    size = last["observed"].abs().sum() or np.nan
    return {
        "forecast": last["forecast_error"].sum() / size,
        "naive": last["naive_error"].sum() / size,
        "years": len(backtest),
        "years_covered": int(backtest["observed"].between(backtest.lower, backtest.upper).sum()),
        "cells": int(backtest["cells"].sum()),
        "cells_covered": int(backtest["cells_covered"].sum()),
    }


def _with_future(published: Published, dates: Array) -> Published:
    """The table, and then its last date's rows again at later dates, at each cohort's last size."""
    last = published.rows[published.rows["year_to"] == dates[-1]]
    step = int(np.median(np.diff(dates)))
    moving = ["birth_year", "birth_year_to", "year", "year_to"]
    future = [
        last.assign(**{name: last[name] + step * ahead for name in moving})
        for ahead in range(1, STEPS_AHEAD + 1)
    ]
    rows = pd.concat([published.rows, *future], ignore_index=True)
    is_future = np.arange(len(rows)) >= len(published.rows)
    rows.loc[is_future, ["diagnoses", "at_least", "at_most"]] = np.nan
    whole = on_grid(rows, published.cumulative, published.exit_rate)
    sizes = (whole.people > 0) @ whole.take(~is_future).cohort_sizes.ravel()
    rows["population"] = np.where(is_future, sizes, rows["population"])
    return on_grid(rows, published.cumulative, published.exit_rate)


def _targets(whole: Published) -> tuple[Published, Array]:
    """What is forecast, with `diagnoses` NaN where it is unknown, and the caseloads it came from.

    Single-year caseloads are forecast as new diagnoses: the rise since the cohort's count before.
    """
    rows = whole.rows.assign(diagnoses=np.where(nearly_known(*whole.bounds), whole.counts, np.nan))
    if not whole.cumulative or is_band(rows).any():
        return replace(whole, rows=rows), np.zeros(len(rows))
    ordered = rows.assign(rate=rows["diagnoses"] / rows["population"]).sort_values("age")
    before = ordered.groupby("birth_year")[["age", "rate"]].shift().sort_index()
    since = (before["age"] + 1).fillna(0).astype(int)
    staying = (1 - whole.exit_rate) ** (rows["age"] - since + 1)
    earlier = before["rate"].where(since > 0, 0) * staying * rows["population"]
    rises = rows.assign(
        age=since,
        year=rows["birth_year"] + since,
        diagnoses=rows["diagnoses"] - earlier,
        population=rows["population"] * (rows["age"] - since + 1),
    )
    # Where the earlier caseload is still to come, the last one known shows its size.
    size = ordered.groupby("birth_year")["rate"].ffill().sort_index().fillna(0)
    return on_grid(rises), (size * rows["population"]).to_numpy()


def _predict(
    problem: Problem,
    point: Point,
    targets: Published,
    caseloads: Array,
    origin: int,
    end: int,
    level: float,
) -> pd.DataFrame:
    rows = targets.rows
    alike = [rows["age"], rows["age_to"], rows["birth_year_to"] - rows["birth_year"]]
    rate = (rows["diagnoses"] / rows["population"]).where(rows["year_to"] <= origin)
    by_date = rate[rows["year_to"].sort_values(kind="stable").index]
    naive = by_date.groupby(alike).ffill().sort_index() * rows["population"]
    is_ahead = end > rows["year_to"][rows["diagnoses"].notna()].max()
    chosen = rows["year_to"].between(origin + 1, end) & naive.notna()
    chosen = (chosen & (rows["diagnoses"].notna() | is_ahead)).to_numpy()
    if not chosen.any():
        return pd.DataFrame()
    part, naive = targets.take(chosen), naive[chosen].to_numpy()
    state = Diagnosed(point.form, problem.terms, point.theta)
    design = design_by_cohort(part)
    flexible = design @ state.net.ravel()
    slope = design @ state.net_slope().reshape(state.net.size, -1)
    noise = problem.noise
    if isinstance(noise, Caseloads) and not part.cumulative:
        moving = design @ (state.first + state.leaving).ravel()
        chance = (1 + noise.churn) * moving + noise.phi * moving**2
        chance += 2 * noise.own * caseloads[chosen] ** 2
    else:
        exact = replace(part, rows=part.rows.assign(diagnoses=flexible))
        chance = noise.on(exact).variance(flexible)
    covariance, z = point.covariance(KINDS if point.form == "alike" else ()), critical(level)

    def limits(groups: Array) -> tuple[Array, Array, Array]:
        """The model's own uncertainty, chance, and how far the mean lies from the model."""
        middle, gap = groups @ (flexible + naive) / 2, groups @ (flexible - naive) / 2
        variance = ((moves := groups @ slope) @ covariance * moves).sum(1) + groups @ chance
        margin = z * np.sqrt(variance + gap**2)
        can_fall = noise.published.cumulative and not part.cumulative
        return middle, np.maximum(middle - margin, -np.inf if can_fall else 0), middle + margin

    observed, years = part.rows["diagnoses"].to_numpy(), np.unique(part.rows["year_to"])
    each, lower, upper = limits(np.eye(len(observed)))
    by_year = (part.rows["year_to"].to_numpy() == years[:, None]).astype(float)
    spans = part.rows.groupby("year_to").agg({"age": "min", "age_to": "max"})
    summed = {
        "naive": naive,
        "flexible": flexible,
        "observed": observed,
        "forecast_error": np.abs(each - observed),
        "naive_error": np.abs(naive - observed),
        "cells": np.ones(len(observed)),
        "cells_covered": (lower <= observed) & (observed <= upper),
    }
    table = {"origin": origin, "year": years, **spans.reset_index(drop=True)}
    table |= dict(zip(("forecast", "lower", "upper"), limits(by_year), strict=True))
    return pd.DataFrame(table | {name: by_year @ values for name, values in summed.items()})
