"""The stage that describes each stratum, fits the flexible model to it, and forecasts from it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.checks.edges import edge_warnings
from ttepe.birth.findings import Findings, combine, not_fitted, of_flaws, of_stratum
from ttepe.birth.flexible import forecast
from ttepe.birth.flexible_result import fit_published
from ttepe.birth.model import descriptive
from ttepe.birth.model.descriptive import Drift
from ttepe.birth.model.edges import flaws_of
from ttepe.birth.model.published import Published, is_usable
from ttepe.birth.model.recording import counts_by_year
from ttepe.birth.model.strata import check_shape, published_counts, rows_of
from ttepe.birth.options import FlexibleOptions, FlexibleStageOptions
from ttepe.birth.reading.table import Diagnoses, strata_of
from ttepe.birth.surveys import Survey, surveys_of
from ttepe.edges.flaws import Flaw
from ttepe.edges.series import over_time
from ttepe.messages import InputError, Notice


def flexible(options: FlexibleStageOptions, table: Diagnoses, strata: Sequence[str]) -> Findings:
    """A stratum that cannot be fitted is still described, and stops no other."""
    surveys, parts = surveys_of(options.survey, strata_of(table)), []
    for name, flaws in flaws_of(table, strata, options).items():
        parts += [of_flaws(name, flaws), _edges(table, name, flaws, options, surveys[name])]
        try:
            rows = rows_of(table, name)
            published = published_counts(table, name, options, flaws=flaws)
            drifts = descriptive.net_drift(published, options.level)
            net = Drift(*drifts.loc[0, list(Drift._fields)])
            parts.append(_described(name, published, drifts, net))
            parts.append(of_stratum(name, {}, {}, _left_out(rows, options)))
            check_shape(rows)
            if len(published.rows) < len(rows):
                check_shape(published.rows)
            parts.append(_fitted(name, published, options, net, surveys[name], flaws))
        except InputError as error:
            parts.append(not_fitted(name, "no_flexible", error))
    return combine(parts)


def _edges(
    table: Diagnoses,
    name: str,
    flaws: Sequence[Flaw],
    options: FlexibleOptions,
    surveys: Sequence[Survey],
) -> Findings:
    """The flaws, with the counts that show them and the trends if they are treated otherwise."""
    rows = rows_of(table, name)
    rows = rows[is_usable(rows, options.max_age)]
    if rows.empty:
        return Findings()
    counts = counts_by_year(rows)
    if not flaws:
        return of_stratum(name, {}, {} if counts else {"edges_unchecked": True})
    others: dict[bool, dict[str, dict[str, float]]] = {}
    for kept in sorted({not flaw.kept for flaw in flaws}):
        others[kept] = trends = {}
        alike = [replace(flaw, kept=kept) for flaw in flaws]
        with suppress(InputError):  # too little may remain for either trend
            published = published_counts(table, name, options, flaws=alike)
            drift = descriptive.overall_drift(published, options.level)
            if pd.notna(drift.lower):
                trends["net_drift"] = {"lower": drift.lower, "upper": drift.upper}
            check_shape(published.rows)
            found = fit_published(published, options, drift, surveys).estimates.loc["beta_bp"]
            trends["beta_bp"] = {"lower": found["lower"], "upper": found["upper"]}
    facts = {"with_flaws" if kept else "without_flaws": own for kept, own in others.items()}
    counted = "cases served" if table.counts == "cumulative" else "diagnoses"
    shown = counts and over_time(**{"effective " * table.effective + counted: counts})
    return of_stratum(name, {"counts_over_time": shown}, facts, edge_warnings(rows, flaws, others))


def _described(name: str, published: Published, drifts: pd.DataFrame, net: Drift) -> Findings:
    tables = {
        "cumulative": descriptive.cumulative_diagnoses(published),
        "age_at_diagnosis": descriptive.age_at_diagnosis(published),
        "drift": drifts,
    }
    limits = {"estimate": net.estimate, "lower": net.lower, "upper": net.upper}
    return of_stratum(name, dict(tables), {"net_drift": limits})


def _left_out(rows: pd.DataFrame, options: FlexibleOptions) -> Iterator[Notice]:
    last = np.inf if options.max_age is None else options.max_age
    is_open = np.isinf(rows["age_to"]) & (rows["age"] <= last)
    if options.max_age is None and is_open.any():
        yield Notice(
            "open_band_left_out",
            f"The open age band from {rows['age'][is_open].min()} is left out, because the "
            "table does not say which cohorts it holds. To use it, state its last age with "
            "--oldest-age.",
        )
    elif (cut := (rows["age"] <= last) & (rows["age_to"] > last)).any():
        yield Notice(
            "band_cut",
            f"Age bands that reach past --max-age are left out whole, from age "
            f"{rows['age'][cut].min()} on. Give the last age of a band to use them.",
        )


def _fitted(
    name: str,
    published: Published,
    options: FlexibleStageOptions,
    drift: Drift,
    surveys: Sequence[Survey],
    flaws: Sequence[Flaw],
) -> Findings:
    fit = fit_published(published, options, drift, surveys)
    tables: dict[str, pd.DataFrame | None] = {
        "flexible": fit.estimates.reset_index(),
        "completeness": fit.by_completeness,
        "flexible_cohorts": fit.cohorts,
        "flexible_cells": fit.cells,
        "flexible_priors": fit.priors,
        "assumptions": fit.assumptions,
        "stories": fit.stories,
    }
    keys = ("reference_cohort", "max_age", "decisive_completeness", "converged")
    own = {key: getattr(fit, key) for key in keys} | {"min_completeness": options.min_completeness}
    own |= fit.estimates.loc[["beta_bp", "completeness", "share_cases", "bp_final"]].to_dict(
        "index"
    )
    bound = fit.min_detection_trend
    own["min_detection_trend"] = bound if np.isfinite(bound) else None
    own["screening_study"] = fit.screening_study
    facts: dict[str, Any] = {"flexible": own}
    try:
        found = forecast.forecast(published, options, options.holdout, drift)
    except InputError as error:
        facts["no_forecast"] = str(error)
    else:
        tables |= {"forecast": found.ahead, "forecast_backtest": found.backtest}
        scores = {} if found.backtest is None else forecast.errors(found.backtest)
        facts["forecast"] = {"counts": found.counts, **scores}
    # Doubtful counts that stay in the fit look like a trend in detection.
    silenced = ("detection_pressed", "falling_rate") * any(flaw.kept for flaw in flaws)
    return of_stratum(name, tables, facts, (w for w in fit.warnings if w.code not in silenced))
