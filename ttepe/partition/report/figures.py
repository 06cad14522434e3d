"""The partition's figures, numbered as in Akushevich et al. (2017)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe.partition.model.result import Partition
from ttepe.partition.model.terms import CAUSES, PAPER_GROUPS
from ttepe.partition.report.names import CHANGE_UNITS, PER, judged, labels, over_period
from ttepe.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    band,
    intervals,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ON_A_BAR: dict = {"upright": False, "color": INK, "marker": ""}
_CAUSE_COLOURS = {
    "t_inc": BLUE,
    "t_s": RED,
    "t_survival": RED,
    "t_0": GREEN,
    "t_p0": GREEN,
    "t_00": ORANGE,
    "t_legacy": ORANGE,
    "t_p": PURPLE,
    "t_mu": SKY,
}


def picture(figure: Figure, result: Partition) -> None:
    """Prevalence by year, beside the parts of its change."""
    left, right = figure.subplots(1, 2)
    each = {label: result.stratum(label) for label in result.strata} or {"": result}
    for i, (label, one) in enumerate(each.items()):
        rates, colour = one.prevalence, COLOURS[i] if 1 < len(each) <= len(COLOURS) else INK
        _banded(left, rates, "total", 100, color=colour)
        left.plot(rates.year, 100 * rates.observed, "o", color=colour, mfc="white", markersize=3)
        end = rates.year.iloc[-1], 100 * rates.total.iloc[-1]
        left.annotate(label, end, (0, 5), textcoords="offset points", ha="right", color=colour)
    _finish(left, "Age-adjusted prevalence", "Year", "Per cent", from_zero=True)
    if not result.strata:
        _bars(right, result, "prevalence")
        return
    keys, names = ["total", *CAUSES["prevalence"]], labels(result)
    for i, key in enumerate(keys):
        rows = over_period(result, "prevalence").loc[[key], ["estimate", "lower", "upper"]] * 100
        where = np.arange(len(rows)) + 0.16 * (i - 2)
        right.barh(
            where, rows.estimate, 0.15, color=_CAUSE_COLOURS.get(key, GREY), label=names[key]
        )
        intervals(right, where, rows.estimate, rows.lower, rows.upper, **_ON_A_BAR)
    right.set_yticks(range(len(result.strata)), result.strata)
    right.set_ylabel(", ".join(result.by))
    _finish_bars(right, result, "prevalence")
    figure.legend(loc="outside lower center", ncols=5, columnspacing=1, handlelength=1)


def contributions(figure: Figure, result: Partition, measure: str) -> None:
    """The parts of the change in one measure."""
    _bars(figure.subplots(), result, measure)


def lexis(figure: Figure, result: Partition) -> None:
    """Figure 1: the ages and years observed, and the two boundaries."""
    axes, region, names = figure.subplots(), result.region, labels(result)
    x0, x1, y0, y1 = region.x0, region.x_max, region.y00, region.y_max
    reach = min(x1 - x0, y1 - y0)
    axes.fill([y0, y0 + reach, y1, y1], [x0, x0 + reach, x0 + reach, x0], color=GREEN, alpha=0.15)
    axes.fill([y0, y0 + reach, y0 + reach, y0], [x0, x0 + reach, x1, x1], color=ORANGE, alpha=0.15)
    for i, cohort in enumerate(np.arange(-5 * ((x1 - x0) // 5), y1 - y0, 5)):
        ages = x0 + np.array([0, y1 - y0]) - cohort
        label = None if i else "Birth cohorts"
        axes.plot([y0, y1], ages, color=GREY, linewidth=0.6, linestyle="--", label=label)
    axes.plot([y0, y0 + reach], [x0, x0 + reach], color=INK, label="Bisecting line")
    for x, y, colour, key in (
        ([y0, y0], [x0, x1], ORANGE, "p_00"),
        ([y0, y1], [x0, x0], GREEN, "p_0"),
    ):
        axes.plot(x, y, color=colour, linewidth=4, clip_on=False, zorder=5, label=names[key])
    axes.set(xlim=(y0, y1), ylim=(x0, x1), xlabel="Calendar time", ylabel="Age (years)")
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    figure.legend(loc="outside right center")


def boundaries(figure: Figure, result: Partition) -> None:
    """Figure 2: prevalence at the first age and in the first year."""
    cells, region = result.components["boundary"], result.region
    panels = (
        (cells[cells.age == region.x0], "time", "Calendar time", f"At age {region.x0:g}"),
        (cells[cells.time == region.y00], "age", "Age (years)", f"At the start of {region.y00:g}"),
    )
    for axes, (part, x, label, title) in zip(figure.subplots(1, 2), panels, strict=True):
        _over(axes, part[x], part, 100, BLUE)
        _finish(axes, title, label, "Prevalence (%)", from_zero=True)


def incidence(figure: Figure, result: Partition) -> None:
    """Figure 3: incidence by age, and age-adjusted by year."""
    left, right = figure.subplots(1, 2)
    cells, years = result.components["incidence_by_age"], result.components["incidence_by_year"]
    for year, colour in zip(result.period, COLOURS, strict=False):
        part = cells[cells.year == year]
        _over(left, part.age, part, 1000, colour, str(year))
    unit = "Diagnoses per 1,000 person-years"
    _finish(left, "By age", "Age (years)", unit, from_zero=True)
    left.legend()
    _over(right, years.year, years, 1000, INK)
    _finish(right, "Age-adjusted", "Year", unit, from_zero=True)


def survival(figure: Figure, result: Partition) -> None:
    """Figure 4: relative survival of those already ill and those newly diagnosed."""
    curves, region = result.components["survival"], result.region
    panels = {
        "ill_at_first_age": (f"Ill by age {region.x0:g}", "in {time:g}", "that age"),
        "ill_in_first_year": (f"Ill before {region.y00:g}", "aged {age:g}", f"{region.y00:g}"),
        "diagnosed_by_year": ("Diagnosed at age {age:g}", "in {time:g}", "diagnosis"),
        "diagnosed_by_age": ("Diagnosed in {time:g}", "aged {age:g}", "diagnosis"),
    }
    grid = figure.subplots(2, 2, sharey=True).ravel()
    for axes, (group, (title, name, origin)) in zip(grid, panels.items(), strict=True):
        each = curves[curves.group == group].groupby(["age", "time"])
        for ((age, time), part), colour in zip(each, COLOURS, strict=False):
            _over(axes, part.since, part, 100, colour, name.format(age=age, time=time))
            _finish(
                axes,
                title.format(age=age, time=time),
                f"Years since {origin}",
                "Relative survival (%)",
            )
            axes.legend()


def trends(figure: Figure, result: Partition) -> None:
    """Figure 5: prevalence and mortality with their parts, and the terms of their trends."""
    grid, names = figure.subplots(2, 2), labels(result)
    parts = {"0": GREEN, "00": ORANGE, "is": BLUE, "pmu": SKY}
    units = {"prevalence": "Prevalence (%)", "mortality": "Deaths per 1,000 person-years"}
    slopes = {"prevalence": "Percentage points a year", "mortality": "Change in that rate a year"}
    for (above, below), (measure, causes) in zip(grid.T, PAPER_GROUPS.items(), strict=True):
        level, trend = getattr(result, measure), getattr(result, f"{measure}_trend")
        _banded(above, level, "total", PER[measure], color=INK, linewidth=2, label="Model")
        if level.observed.notna().any():
            above.plot(
                level.year,
                PER[measure] * level.observed,
                "o",
                color=INK,
                mfc="white",
                label="Observed",
            )
        for part, colour in parts.items():
            if (key := f"{measure[0]}_{part}") in level:
                _banded(above, level, key, PER[measure], color=colour, label=names[key])
        title = "Prevalence" if measure == "prevalence" else "Mortality with the disease"
        _finish(above, title, "Year", units[measure])
        below.axhline(0, color=GREY, linewidth=0.6)
        _banded(below, trend, "total", PER[measure], color=INK, linewidth=2, label="Total")
        for key in causes:
            style = {
                "color": _CAUSE_COLOURS[key],
                "linestyle": "--" if key in ("t_p", "t_mu") else "-",
            }
            _banded(below, trend, key, PER[measure], label=names[key], **style)
        _finish(below, f"Trend of {measure}", "Year", slopes[measure])
        for axes in (above, below):
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=1)


def _bars(axes: Axes, result: Partition, measure: str) -> None:
    keys, names = ["total", *CAUSES[measure]], labels(result)
    names["t_legacy"] = names["t_legacy"].replace(" years", "\nyears")
    if judged(result, measure).run_in == "found":
        names["t_legacy"] = "Legacy (the\nregister filling)"
    values = over_period(result, measure).loc[keys, ["estimate", "lower", "upper"]] * PER[measure]
    colours = [_CAUSE_COLOURS.get(key, GREY) for key in keys]
    axes.barh([names[key] for key in keys], values.estimate, 0.7, color=colours)
    intervals(axes, range(len(keys)), values.estimate, values.lower, values.upper, **_ON_A_BAR)
    _finish_bars(axes, result, measure)


def _finish_bars(axes: Axes, result: Partition, measure: str) -> None:
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.invert_yaxis()
    axes.set_title("Change from {} to {}".format(*result.period))
    axes.set_xlabel(CHANGE_UNITS[measure].capitalize())


def _over(
    axes: Axes, x: pd.Series, frame: pd.DataFrame, per: int, colour: str, label: str | None = None
) -> None:
    axes.plot(x, per * frame.model, color=colour, label=label)
    axes.plot(x, per * frame.observed, "o", color=colour, markersize=3, alpha=0.7)


def _banded(axes: Axes, frame: pd.DataFrame, key: str, per: int, **line: object) -> None:
    band(axes, frame.year, *(per * frame[key + end] for end in ("", "_lower", "_upper")), **line)


def _finish(axes: Axes, title: str, x: str, y: str, from_zero: bool = False) -> None:
    axes.set(title=title, xlabel=x, ylabel=y)
    whole_ticks(axes.xaxis)
    if from_zero:
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, 0), 1.05 * high)
