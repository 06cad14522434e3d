"""The stages of the paper's model, each over some strata. A stratum that fails stops no other."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth import eligibility as increasing_e
from ttepe.birth.checks import forecast, sensitivity
from ttepe.birth.findings import Findings, combine, not_fitted, of_flaws, of_stratum
from ttepe.birth.model import curves
from ttepe.birth.model.edges import flaws_of
from ttepe.birth.model.estimate import ROUGH, Estimate
from ttepe.birth.model.identify import report
from ttepe.birth.model.lexis import Lexis, lexis_of
from ttepe.birth.model.profile import trend_surface
from ttepe.birth.options import FitOptions, ModelOptions, RefitOptions
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.result import main_fit, summarise
from ttepe.birth.saved import restore_fit, save_fit
from ttepe.birth.selection import (
    Selection,
    check_ages,
    fit_candidates,
    oldest_candidate,
)
from ttepe.lazy import loader
from ttepe.messages import InputError, doing


def detailed(options: RefitOptions, table: Diagnoses) -> list[str]:
    """The strata that get their own figures."""
    sizes = (
        table.cells["diagnoses"]
        .fillna(table.cells["at_least"])
        .groupby(table.cells["stratum"])
        .sum()
    )
    count = options.detailed_strata if len(sizes) > 1 else 1
    return sorted(sizes.sort_values(ascending=False, kind="stable").index[:count])


def eligibility(options: ModelOptions, table: Diagnoses, strata: Sequence[str]) -> Findings:
    """E free at every age, for the report, and E held at 1 from each age on, for `select`."""

    def work(name: str, lexis: Lexis) -> Findings:
        doing("the paper's model, eligibility")
        free = increasing_e.fit(
            lexis, increasing_e.with_eligibility(options, "free", tolerance=ROUGH)
        )
        models = None
        if options.uses_ae and oldest_candidate(lexis) >= 0:
            candidates = fit_candidates(lexis, options)
            models = {key: array.tolist() for key, array in vars(candidates).items()}
        return of_stratum(name, {"eligibility": curves.eligibility_table(free)}, {}, working=models)

    return _each(work, options, table, strata)


def select(
    options: ModelOptions, table: Diagnoses, strata: Sequence[str], increasing: Findings
) -> Findings:
    """The evidence is kept also when the user fixes AE*, so that the report can question it."""

    def work(name: str, lexis: Lexis) -> Findings:
        if options.uses_ae and options.ae == "auto":
            check_ages(lexis)
        models = {key: np.array(value) for key, value in increasing.working.get(name, {}).items()}
        evidence = Selection(**models).evidence() if models else None
        return of_stratum(name, {"ae_selection": evidence}, {})

    return _each(work, options, table, strata, increasing)


def fit(
    options: FitOptions, table: Diagnoses, strata: Sequence[str], selection: Findings
) -> Findings:
    def work(name: str, lexis: Lexis) -> Findings:
        evidence = selection.table("ae_selection", name)
        doing("the paper's model, its fit")
        main = main_fit(lexis, options, evidence)
        result = summarise(lexis, options, main, evidence, name)
        tables = {
            "estimates": result.estimates.reset_index(),
            "trends": result.trends.reset_index(),
            "cohorts": result.cohorts,
            "pd_by_year": result.years,
            "eligibility_fitted": result.eligibility,
            "cells": result.cells,
            "goodness_of_fit": result.goodness,
        }
        keys = ("ae_star", "max_age", "converged", "dispersion", "df", "intervals")
        facts = {key: getattr(result, key) for key in keys}
        facts["naive_trend"] = curves.naive_trend(result.cohorts)
        if result.bootstrap_ae:
            facts["bootstrap_ae"] = {str(age): share for age, share in result.bootstrap_ae.items()}
        return of_stratum(name, tables, facts, result.warnings, save_fit(main))

    return _each(work, options, table, strata, selection)


def refit(
    options: RefitOptions,
    table: Diagnoses,
    strata: Sequence[str],
    selection: Findings,
    fitted: Findings,
) -> Findings:
    drawn = detailed(options, table)

    def work(name: str, lexis: Lexis) -> Findings:
        evidence = selection.table("ae_selection", name)
        doing("the paper's model, under other choices")
        main = restore_fit(lexis, options, fitted.working[name])
        tables = {
            "refits": sensitivity.refits(lexis, main, evidence),
            "models": sensitivity.candidates(lexis, main),
        }
        robustness, warnings = sensitivity.spread(*tables.values())
        facts: dict[str, Any] = {"robustness": robustness, "tipping_point": _tipping(lexis, main)}
        try:
            tables["backtest"] = forecast.backtest(lexis, main, options.holdout)
            facts["backtest"] = forecast.errors(tables["backtest"])
        except InputError as error:
            facts["no_backtest"] = str(error)
        try:
            tables["projection"] = forecast.projection(lexis, main)
        except InputError as error:
            facts["no_projection"] = str(error)
        both = {"beta_bp", "beta_pd"} <= set(main.model.names)
        if name in drawn and both and options.method == "ml":
            tables["profile"] = trend_surface(main)
        return of_stratum(name, dict(tables), facts, warnings)

    return _each(work, options, table, strata, fitted)


def _tipping(lexis: Lexis, main: Estimate) -> dict[str, float]:
    found = report(main)
    if "beta_bp" not in found.names or pd.isna(found.se[0, found.names.index("beta_bp")]):
        return {}
    return {k: sensitivity.tipping_point(lexis, main, k) for k in ("recording_drift", "widening")}


def _each(
    work: Callable[[str, Lexis], Findings],
    options: ModelOptions,
    table: Diagnoses,
    strata: Sequence[str],
    earlier: Findings | None = None,
) -> Findings:
    parts, found = [], {} if earlier else flaws_of(table, strata, options)
    for name in sorted(strata):
        if earlier is not None and (
            name not in earlier.strata or "failure" in earlier.strata[name]
        ):
            continue  # an earlier stage has reported why
        flaws = earlier.flaws(name) if earlier else found[name]
        parts.append(of_flaws(name, flaws))
        try:
            parts.append(work(name, lexis_of(table, name, options, flaws)))
        except InputError as error:
            parts.append(not_fitted(name, "failure", error))
    return combine(parts)


__getattr__ = loader("ttepe.birth", {"analyse": "analysis"})  # its home in the first release
