"""Withhold the registry's first years, predict their survivors, and compare with the count.

This asks of the models what the answer asks of them: to carry incidence back before the data
begin, and survival beyond the longest follow-up.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.streams import stream
from ttepe.registry.checks.sensitivity import Sensitivity, SizedNotice
from ttepe.registry.model.bootstrap import batch_size, head_count_interval
from ttepe.registry.model.cohort import Cohort, Window
from ttepe.registry.model.models import Models
from ttepe.registry.model.survivors import case_mix, integral, stretches
from ttepe.registry.thresholds import FEWEST_YEARS_KEPT, MATERIAL, UNTESTED

HELD, FAILED, NOT_TESTED = "held", "failed", "untested"
_REPLICATES = 100  # only their spread is used, which 100 give to within 7%
_NORMAL_QUANTILES = special.ndtri((np.arange(200) + 0.5) / 200)
_RUNAWAY_SPREAD = 5  # of a log prediction: its limits would be a billion-fold apart


@dataclass(frozen=True)
class Backtest:
    """How each set of assumptions predicts the survivors of the registry's first years.

    Attributes
    ----------
    years
        How many years were withheld.
    results
        One row a set of assumptions. `incidence`, `distribution` and `survival_trend` are its
        options, and `used` marks those of the estimate. `counted` is the number of withheld cases
        alive on the index date, and `weighted` takes off the deaths expected among the lost.
        `predicted`, `lower` and `upper` are the prediction of that number from the later years.
        `verdict` is held, failed, or untested where the limits are too wide to fail. `estimate`
        is the prevalence over the longest horizon under those assumptions, from all years.
    """

    years: int
    results: pd.DataFrame

    @property
    def used(self) -> pd.Series:
        return self.results[self.results["used"]].iloc[0]

    @property
    def held(self) -> pd.DataFrame:
        return self.results[self.results["verdict"] == HELD]


def backtest(sensitivity: Sensitivity) -> Backtest | None:
    """None if the registry is too short for one, or `backtest_years` is 0."""
    models, options = sensitivity.models, sensitivity.options
    cohort = models.cohort
    if not (years := _years_withheld(cohort.window, options.backtest_years)):
        return None
    window = replace(cohort.window, start=_later(cohort.window.start, years))
    withheld = cohort.since > window.far
    risk = sensitivity.counting.risk_of_lost(models.fitted)[0]
    counted = int(cohort.alive[withheld].sum())
    weighted = counted - risk[withheld].sum()

    sets = _sets_of_assumptions(models)
    predictions = _predictions(sensitivity, replace(cohort.subset(~withheld), window=window), sets)
    rows = []
    for changes, draws in zip(sets, predictions, strict=True):
        predicted, lower, upper = _interval(draws, options.level)
        estimate = sensitivity.under(**changes)
        if lower <= round(weighted) <= upper:
            verdict = HELD if upper <= UNTESTED * lower and np.isfinite(estimate) else NOT_TESTED
        else:
            verdict = FAILED if np.isfinite(upper) else NOT_TESTED
        used = all(getattr(options, key) == value for key, value in changes.items())
        numbers = counted, weighted, predicted, lower, upper
        rows.append((*changes.values(), used, *numbers, verdict, estimate))
    names = ["used", "counted", "weighted", "predicted", "lower", "upper", "verdict", "estimate"]
    return Backtest(years, pd.DataFrame(rows, columns=[*sets[0], *names]))


def _later(start: date, years: int) -> date:
    return (pd.Timestamp(start) + pd.DateOffset(years=years)).date()


def _years_withheld(window: Window, asked: int | None) -> int:
    length = window.far - window.near + 0.01  # users take 31 December for the end of a year
    most = max(int(length) - FEWEST_YEARS_KEPT, 0)
    if asked is None:
        return min(int(length / 2), most)
    if asked > most:
        raise InputError(
            f"--backtest-years {asked} leaves under {FEWEST_YEARS_KEPT} of the registry's "
            f"{window.far - window.near:.1f} years to fit to. Give at most {most}."
        )
    return asked


def _sets_of_assumptions(models: Models) -> list[dict[str, Any]]:
    """Each trend on and off, for each distribution. A user's own model is not varied."""
    options = models.options
    # The exponential is a special case of the Weibull, so it is tried only if it was chosen.
    distributions = list(dict.fromkeys([options.distribution, "weibull", "lognormal"]))
    choices: dict[str, list[Any]] = {
        "distribution": [options.distribution] if models.own_survival else distributions,
        "survival_trend": [False] if models.own_survival else [False, True],
        "incidence": [options.incidence] if models.own_incidence else ["constant", "trend"],
    }
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def _predictions(sensitivity: Sensitivity, kept: Cohort, sets: list[dict[str, Any]]) -> Array:
    """Expected survivors [set, replicate], NaN without a fit. Replicate 0 is the estimate."""
    predictions = np.full((len(sets), 1 + _REPLICATES), np.nan)
    if not kept.strata or not kept.followed.any():
        return predictions
    lifespan, first, last = (
        sensitivity.lifespan,
        kept.window.far,
        sensitivity.models.cohort.window.far,
    )
    bounds = stretches([first, last], lifespan)
    integrals = {
        name: integral(
            case_mix(kept.traits, kept.examples(name)), bounds[bounds[:, 0] >= first], lifespan
        )
        for name in kept.strata
    }
    candidates = dict(_fittable(sensitivity.models, kept, sets))
    rng = stream(sensitivity.options.seed, "backtest")
    size = batch_size(max(len(kept.since), *(stratum.since.size for stratum in integrals.values())))
    for start in range(0, 1 + _REPLICATES, size):
        batch = slice(start, min(start + size, 1 + _REPLICATES))
        weights = rng.standard_exponential((batch.stop - start, len(kept.since)))
        if start == 0:
            weights[0] = 1
        survivals, incidences = {}, {}  # each is fitted once, for all the sets that share it
        for row, models in candidates.items():
            if (key := models.survival_options) not in survivals:
                survivals[key] = models.fit_survival(weights)
            if models.trend not in incidences:
                incidences[models.trend] = models.fit_incidence(weights)
            survival, incidence = survivals[key], incidences[models.trend]
            with np.errstate(over="ignore", invalid="ignore"):
                survivors = sum(
                    stratum.survivors(weights, incidence.rates[name], survival.function).sum(axis=1)
                    for name, stratum in integrals.items()
                )
            converged = survival.converged & incidence.converged
            predictions[row, batch] = np.where(converged, survivors, np.nan)
    return predictions


def _fittable(
    models: Models, kept: Cohort, sets: list[dict[str, Any]]
) -> Iterator[tuple[int, Models]]:
    """The sets for which the later years hold enough deaths, each with its position."""
    for row, changes in enumerate(sets):
        try:
            models = models.under(kept, **changes)
        except InputError:
            continue
        yield row, models


def _interval(draws: Array, level: float) -> tuple[float, float, float]:
    """The prediction, and limits for a Poisson count whose mean is lognormal about it."""
    predicted, replicates = draws[0], draws[1:][draws[1:] > 0]
    if not np.isfinite(predicted) or len(replicates) < _REPLICATES / 2:
        return predicted, np.nan, np.nan
    with np.errstate(invalid="ignore"):
        spread = np.log(replicates).std(ddof=1)
    if not spread < _RUNAWAY_SPREAD:
        return predicted, np.nan, np.nan
    means = predicted * np.exp(spread * _NORMAL_QUANTILES)
    lower, upper = head_count_interval(np.zeros_like(means), means, level)
    return predicted, float(lower), float(upper)


def flags(row: pd.Series, used: pd.Series) -> str:
    """The options that lead from the assumptions `used` to those of `row`."""
    spelt = {
        "incidence": f"--incidence {row['incidence']}",
        "survival_trend": "--survival-trend" if row["survival_trend"] else "--no-survival-trend",
        "distribution": f"--distribution {row['distribution']}",
    }
    return " ".join(flag for key, flag in spelt.items() if row[key] != used[key])


def backtest_warnings(test: Backtest | None, sensitivity: Sensitivity) -> Iterator[SizedNotice]:
    """A warning if the assumptions of the estimate failed, and that could matter to the answer."""
    if test is None or (used := test.used)["verdict"] != FAILED:
        return
    answer = sensitivity.scaled(used["weighted"] / used["predicted"])
    if abs(answer - sensitivity.answer) <= MATERIAL * sensitivity.answer:
        return
    remedy = "No set of assumptions that was tried held."
    if len(held := test.held):
        closest = held.loc[(held["predicted"] - held["weighted"]).abs().idxmin()]
        remedy = f"Of the assumptions that held, {flags(closest, used)} came closest."
    yield sensitivity.warning(
        "backtest_failed",
        "backtest",
        "The models fail the backtest: fitted to the later years, they predict too "
        f"{'many' if used['predicted'] > used['weighted'] else 'few'} survivors from the "
        f"registry's first {'year' if test.years == 1 else f'{test.years} years'}.",
        "If they are as far off outside the registry's years",
        answer,
        remedy,
    )
