"""The figures of the registry report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from ttepe.registry.checks.backtest import FAILED, HELD, NOT_TESTED
from ttepe.registry.checks.survival import SurvivalChecks
from ttepe.registry.model.cohort import ALL
from ttepe.registry.results import Prevalence
from ttepe.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    band,
    intervals,
    plain_log_ticks,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def prevalence(figure: Figure, result: Prevalence, assumptions: pd.DataFrame | None) -> None:
    """`assumptions` holds the rows of the backtest, each with a `label`."""
    rows = result.prevalence[result.prevalence["stratum"] == ALL]
    if assumptions is None:
        axes = figure.subplots()
    else:
        axes, beside = figure.subplots(1, 2)
        _by_assumptions(beside, assumptions, rows["years"].iloc[-1])
    x, modelled = rows["years"].astype(str), rows["modelled"].astype(float)
    seen = rows["estimate"].astype(float) - modelled
    axes.bar(x, seen, 0.6, color=BLUE, label="Counted")
    if modelled.any():
        axes.bar(x, modelled, 0.6, bottom=seen, color=SKY, label="Modelled")
    intervals(axes, x, rows["estimate"], rows["lower"], rows["upper"], color=INK, marker="")
    axes.set(xlabel="Diagnosed within (years)", ylabel=f"People alive on {result.window.index}")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    whole_ticks(axes.yaxis, 5)
    _legend_above(axes)


def _by_assumptions(axes: Axes, rows: pd.DataFrame, years: int) -> None:
    position = np.arange(len(rows))
    marks = ((HELD, "o", GREEN), (FAILED, "X", RED), (NOT_TESTED, "s", GREY))
    for verdict, marker, colour in marks:
        if (own := (rows["verdict"] == verdict).to_numpy()).any():
            estimate, label = rows["estimate"][own], verdict.capitalize()
            axes.plot(estimate, position[own], marker, color=colour, ms=6.5, label=label)
    axes.axvline(rows["estimate"][rows["used"]].iloc[0], color=INK, lw=0.8, ls="--", zorder=1)
    axes.set_yticks(position, rows["label"])
    axes.set(xlabel=f"People diagnosed within {years} years", ylim=(len(rows) - 0.5, -0.5))
    axes.margins(x=0.1)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    whole_ticks(axes.xaxis, 4)
    _legend_above(axes)


def _legend_above(axes: Axes) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        borderaxespad=0,
        handletextpad=0.4,
        columnspacing=1,
    )


def incidence(figure: Figure, result: Prevalence, level: float) -> None:
    checks = result.incidence
    counts, ages = figure.subplots(1, 2, width_ratios=[3, 2])
    yearly = checks.yearly[checks.yearly["stratum"] == ALL]
    starts = pd.to_datetime(yearly["year_start"]).dt
    middles = starts.year + (starts.day_of_year - 1) / 365 + 0.5
    counts.plot(middles, yearly["cases"].astype(float), "o", color=INK, label="Yearly count")
    mean = checks.rates["estimate"].iloc[0]
    counts.axhline(mean, color=BLUE, label="Mean")
    for tail, label in (((1 - level) / 2, "Range of chance"), ((1 + level) / 2, None)):
        counts.axhline(np.ceil(special.pdtrik(tail, mean)), color=BLUE, ls="--", label=label)
    if len(checks.smooth):
        smooth = checks.smooth[["year", "estimate", "lower", "upper"]].to_numpy().T
        band(counts, *smooth, color=ORANGE, label="Smooth")
    counts.set(xlabel="Calendar year", ylabel="Cases a year", ylim=0)
    whole_ticks(counts.xaxis)
    figure.legend(loc="outside lower left", ncols=4)

    ages.bar(range(len(checks.ages)), checks.ages["cases"].astype(float), 0.9, color=GREY)
    ticks = range(0, len(checks.ages), 1 + len(checks.ages) // 8)
    ages.set_xticks(ticks, checks.ages["age"].iloc[ticks], rotation=45, ha="right")
    ages.set(xlabel="Age at entry (years)", ylabel="Cases")


def kaplan_meier(figure: Figure, curves: pd.DataFrame) -> None:
    from matplotlib import colormaps

    overall, by_age, by_year = figure.subplots(1, 3, sharex=True, sharey=True)
    everyone = _from_entry(curves[curves["split"] == ALL])
    limits = everyone[["years", "survival", "lower", "upper"]].to_numpy().T
    band(overall, *limits, color=BLUE, label="Kaplan-Meier")
    for axes in (overall, by_year):
        axes.plot("years", "model", "--", data=everyone, color=INK, label="Model", zorder=3)
    for i, (label, rows) in enumerate(
        curves[curves["split"] == "age"].groupby("group", sort=False)
    ):
        curve, colour = _from_entry(rows), COLOURS[i % len(COLOURS)]
        by_age.plot("years", "survival", data=curve, color=colour, label=label)
        by_age.plot("years", "model", "--", data=curve, color=colour, lw=1, label="_")
        by_age.plot("years", "cox", ":", data=curve, color=colour, lw=1, label="_")
    years = curves[curves["split"] == "entry"].groupby("group", sort=False)
    for i, (label, rows) in enumerate(years):
        shade = colormaps["viridis"](0.9 * i / max(len(years) - 1, 1))
        name = label if i in (0, len(years) // 2, len(years) - 1) else "_"
        by_year.plot("years", "survival", data=_from_entry(rows), color=shade, lw=1, label=name)
    # Searching for the best place would take longer than drawing the curves.
    corner = "lower left" if everyone["survival"].iloc[-1] > 0.55 else "upper right"
    for axes, title in ((overall, "Everyone"), (by_age, "By age"), (by_year, "By year of entry")):
        axes.set(title=title, xlabel="Years since entry", ylim=(0, 1.02))
        if axes.lines:
            axes.legend(loc=corner, labelspacing=0.2)
    whole_ticks(overall.xaxis, 6)
    overall.set_ylabel("Share alive")


def _from_entry(curve: pd.DataFrame) -> pd.DataFrame:
    """Everyone is alive at entry."""
    numbers = curve.select_dtypes("number")
    return pd.concat([(numbers.iloc[:1] * 0 + 1).assign(years=0), numbers])


def age_effect(figure: Figure, checks: SurvivalChecks) -> None:
    from matplotlib.ticker import LogLocator

    axes, *others = figure.subplots(1, 2 if checks.age_effect else 1, squeeze=False)[0]
    assert checks.schoenfeld is not None and checks.cox is not None
    bins = checks.schoenfeld
    columns = (bins[key] for key in ("years", "estimate", "lower", "upper"))
    intervals(axes, *columns, color=BLUE, label="Scaled Schoenfeld residuals")
    axes.axhline(checks.cox["estimate"].iloc[0], color=INK, ls="--", label="Constant effect")
    axes.set(xlabel="Years since entry", ylabel="Log hazard ratio per year of age", xscale="log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    plain_log_ticks(axes.xaxis)
    if checks.age_effect:
        curve = checks.age_effect.curve
        spline = curve[["age", "estimate", "lower", "upper"]].to_numpy().T
        band(others[0], *spline, color=GREEN, label="Spline")
        others[0].plot(curve["age"], curve["linear"], "--", color=INK, label="Straight line")
        others[0].set(xlabel="Age at entry (years)", ylabel="Log hazard ratio to the median age")
    for panel in (axes, *others):
        _legend_above(panel)


def profile(figure: Figure, curve: pd.DataFrame) -> None:
    axes = figure.subplots()
    band(axes, *_from_entry(curve)[["years", "estimate", "lower", "upper"]].to_numpy().T)
    axes.set(xlabel="Years since entry", ylabel="Chance of being alive", ylim=(0, 1.02), xlim=0)
    whole_ticks(axes.xaxis)
