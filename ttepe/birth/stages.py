"""The stages of an analysis, each over some strata. A stratum that fails stops no other."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from ttepe.birth.checks import forecast, sensitivity
from ttepe.birth.checks.strata import compare_strata
from ttepe.birth.findings import Findings, combine, of_stratum
from ttepe.birth.model import curves
from ttepe.birth.model.estimate import ROUGH, Estimate, estimate
from ttepe.birth.model.identify import report
from ttepe.birth.model.lexis import Lexis, from_cells
from ttepe.birth.model.profile import trend_surface
from ttepe.birth.model.result import main_fit, strata_of, summarise
from ttepe.birth.model.selection import oldest_candidate, select_ae, with_eligibility
from ttepe.birth.options import AnalyseOptions
from ttepe.birth.reading.table import Diagnoses
from ttepe.messages import InputError, Notice


def analyse(table: Diagnoses, **options: Any) -> Findings:
    """Every stage for every stratum: what `ttepe analyse` reports, as tables."""
    return conclude(all_stages(AnalyseOptions.parse(options), table, strata_of(table)))


def all_stages(options: AnalyseOptions, table: Diagnoses, strata: Sequence[str]) -> list[Findings]:
    selection = select(options, table, strata)
    later = [stage(options, table, strata, selection) for stage in (fit, refit)]
    return [eligibility(options, table, strata), selection, *later]


def conclude(parts: Sequence[Findings]) -> Findings:
    """All stages and strata as one, with the test of whether the strata's trends differ."""
    whole = combine(parts)
    if "trends" not in whole.tables:
        name = next(iter(whole.strata))
        where = "" if len(whole.strata) == 1 else f"no stratum could be fitted; in {name!r}, "
        raise InputError(where + whole.strata[name]["failure"])
    if len(whole.strata) == 1:
        return whole
    tables = whole.tables | {"heterogeneity": compare_strata(whole.tables["trends"])}
    return Findings(tables, whole.strata, whole.warnings)


def detailed(options: AnalyseOptions, table: Diagnoses) -> list[str]:
    """The strata that get their own figures."""
    sizes = table.cells.groupby("stratum")["diagnoses"].sum()
    count = options.detailed_strata if len(sizes) > 1 else 1
    return sorted(sizes.sort_values(ascending=False, kind="stable").index[:count])


def eligibility(options: AnalyseOptions, table: Diagnoses, strata: Sequence[str]) -> Findings:
    def work(name: str, lexis: Lexis) -> Findings:
        free = estimate(lexis, with_eligibility(options, "free", tolerance=ROUGH), 0)
        return of_stratum(name, {"eligibility": curves.eligibility_table(free)}, {})

    return _each(work, options, table, strata)


def select(options: AnalyseOptions, table: Diagnoses, strata: Sequence[str]) -> Findings:
    """The evidence is kept also when the user fixes AE*, so that the report can question it."""

    def work(name: str, lexis: Lexis) -> Findings:
        wanted = options.uses_ae and (options.ae == "auto" or oldest_candidate(lexis) >= 0)
        evidence = select_ae(lexis, options).evidence() if wanted else None
        return of_stratum(name, {"ae_selection": evidence}, {})

    return _each(work, options, table, strata)


def fit(
    options: AnalyseOptions, table: Diagnoses, strata: Sequence[str], selection: Findings
) -> Findings:
    def work(name: str, lexis: Lexis) -> Findings:
        result = summarise(lexis, options, selection.table("ae_selection", name), name)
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
        return of_stratum(name, tables, facts, result.warnings)

    return _each(work, options, table, strata, selection)


def refit(
    options: AnalyseOptions, table: Diagnoses, strata: Sequence[str], selection: Findings
) -> Findings:
    drawn = detailed(options, table)

    def work(name: str, lexis: Lexis) -> Findings:
        evidence = selection.table("ae_selection", name)
        main = main_fit(lexis, options, evidence)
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

    return _each(work, options, table, strata, selection)


def _tipping(lexis: Lexis, main: Estimate) -> dict[str, float]:
    found = report(main)
    if "beta_bp" not in found.names or pd.isna(found.se[0, found.names.index("beta_bp")]):
        return {}
    return {k: sensitivity.tipping_point(lexis, main, k) for k in ("recording_drift", "widening")}


def _each(
    work: Callable[[str, Lexis], Findings],
    options: AnalyseOptions,
    table: Diagnoses,
    strata: Sequence[str],
    earlier: Findings | None = None,
) -> Findings:
    groups = table.cells[table.cells["stratum"].isin(strata)].groupby("stratum")
    parts = []
    for name, cells in groups:
        if earlier is not None and "failure" in earlier.strata[name]:
            continue
        try:
            parts.append(work(name, from_cells(cells, table.counts == "cumulative", options)))
        except InputError as error:
            notice = Notice("not_fitted", f"This stratum could not be fitted: {error}.")
            parts.append(of_stratum(name, {}, {"failure": str(error)}, [notice]))
    return combine(parts)
