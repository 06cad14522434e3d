"""The figures of the registry report."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy import special

from ttepe.registry.checks.survival import SurvivalChecks
from ttepe.registry.model.cohort import ALL
from ttepe.registry.model.results import Prevalence
from ttepe.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SKY,
    band,
    plain_log_ticks,
    whole_ticks,
)


def prevalence(figure: Figure, result: Prevalence) -> None:
    rows = result.prevalence[result.prevalence["stratum"] == ALL]
    axes, y = figure.subplots(), [f"{years}-year" for years in rows["years"]]
    seen = rows["estimate"] - rows["modelled"]
    axes.barh(y, seen, 0.6, color=BLUE, label="Counted")
    axes.barh(y, rows["modelled"], 0.6, left=seen, color=SKY, label="Modelled")
    axes.hlines(y, rows["lower"], rows["upper"], color=INK, label="Interval")
    axes.set(xlabel="People alive on the index date", ylabel="Prevalence")
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=3)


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
        shade = mpl.colormaps["viridis"](0.9 * i / max(len(years) - 1, 1))
        name = label if i in (0, len(years) // 2, len(years) - 1) else "_"
        by_year.plot("years", "survival", data=_from_entry(rows), color=shade, lw=1, label=name)
    for axes, title in ((overall, "Everyone"), (by_age, "By age"), (by_year, "By year of entry")):
        axes.set(title=title, xlabel="Years since entry", ylim=(0, 1.02))
        if axes.lines:
            axes.legend(loc="best", labelspacing=0.2)
    whole_ticks(overall.xaxis, 6)
    overall.set_ylabel("Share alive")


def _from_entry(curve: pd.DataFrame) -> pd.DataFrame:
    """Everyone is alive at entry."""
    numbers = curve.select_dtypes("number")
    return pd.concat([(numbers.iloc[:1] * 0 + 1).assign(years=0), numbers])


def age_effect(figure: Figure, checks: SurvivalChecks) -> None:
    axes, *others = figure.subplots(1, 2 if checks.age_effect else 1, squeeze=False)[0]
    assert checks.schoenfeld is not None and checks.cox is not None
    bins = checks.schoenfeld
    axes.vlines(bins["years"], bins["lower"], bins["upper"], color=BLUE)
    axes.plot(bins["years"], bins["estimate"], "o", color=BLUE, label="Scaled Schoenfeld residuals")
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
        panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)


def profile(figure: Figure, curve: pd.DataFrame) -> None:
    axes = figure.subplots()
    band(axes, *_from_entry(curve)[["years", "estimate", "lower", "upper"]].to_numpy().T)
    axes.set(xlabel="Years since entry", ylabel="Chance of being alive", ylim=(0, 1.02), xlim=0)
    whole_ticks(axes.xaxis)
