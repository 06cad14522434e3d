"""Figures of the flexible fit, of the table itself, and of the forecast."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from textwrap import shorten
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe.birth.flexible.mixture import to_scale
from ttepe.birth.reading.ranges import label
from ttepe.birth.report.wording import Limits
from ttepe.report.style import BLUE, GREY, INK, ORANGE, band, intervals, named_ticks, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from numpy.typing import ArrayLike

_COMPLETENESS_TICKS = np.array([0.2, 0.5, 0.7, 0.9, 0.99])
_MOST_LINES = 6


def in_percent(beta: ArrayLike) -> np.ndarray:
    return 100 * np.expm1(np.asarray(beta, dtype=float))


def picture(cohorts: pd.DataFrame, curve: pd.DataFrame, fit: dict, figure: Figure) -> None:
    """BP beside the share diagnosed, and the completeness curve."""
    left, right = figure.subplots(1, 2)
    x, bp = cohorts["birth_year"], 1000 * cohorts[["bp", "lower", "upper", "diagnosed"]]
    band(left, x, bp["bp"], bp["lower"], bp["upper"], color=BLUE, label="Birth prevalence")
    left.plot(x, bp["diagnosed"], color=ORANGE, label=f"Diagnosed by age {fit['max_age']}")
    top = min(bp["upper"].max(), 3 * bp["bp"].max())
    left.set(xlabel="Birth year", ylabel="Per 1,000 children", ylim=(0, 1.25 * top))
    left.set_title("Cases and diagnoses, as fitted")
    left.legend(loc="upper left")
    whole_ticks(left.xaxis, 5)
    completeness(right, curve, fit["min_completeness"], fit["beta_bp"])
    right.set_xlabel(f"Cases diagnosed by age {fit['max_age']} (%)")
    right.set_title("The trend at each completeness")
    right.legend(loc="best")


def completeness(axes: Axes, curve: pd.DataFrame, least: float, interval: Limits) -> None:
    """The line is the best fit at each completeness, and blue the region that the interval spans.

    The worse a completeness fits, the less is left of the critical value for chance to use. That
    margin knows nothing of the bound on detection, so the searched `interval` cuts it.
    """
    nodes = to_scale(curve["completeness"].to_numpy())
    x = np.unique([*np.linspace(nodes[0], nodes[-1], 400), *nodes, to_scale(least)])
    rows = curve.reindex(columns=["beta_bp", "se", "below", "above"], fill_value=0.0)
    beta, se, below, above = (np.interp(x, nodes, rows[name]) for name in rows)
    deviance = np.interp(x, nodes, np.sqrt(-2 * np.log(np.maximum(curve["support"], 1e-300)))) ** 2
    assumed = x >= to_scale(least) - 1e-9
    room = critical_value(curve) ** 2 - deviance + deviance[assumed].min()
    margin, supported = se * np.sqrt(room.clip(0)), x[assumed & (room >= 0)]
    allowed = (supported[0] <= x) & (x <= supported[-1])  # as is the interval of completeness
    edges = [beta - margin - below, beta + margin + above]
    lower, upper = in_percent(np.clip(edges, interval["lower"], interval["upper"]))
    axes.fill_between(x, lower, upper, allowed, color=BLUE, alpha=0.35, lw=0, label="Data allow")
    axes.plot(x, in_percent(beta), color=GREY, lw=0.8, ls=":")
    axes.plot(x, np.where(allowed, in_percent(beta), np.nan), color=INK, lw=1, label="Best fit")
    axes.axhline(0, color=GREY, lw=0.6)
    axes.axvline(float(to_scale(least)), color=ORANGE, lw=1.2, ls="--", label="Least assumed")
    ticks = _COMPLETENESS_TICKS[to_scale(_COMPLETENESS_TICKS) >= x[0] - 1e-9]
    named_ticks(axes.xaxis, to_scale(ticks), [f"{100 * tick:g}" for tick in ticks])
    axes.set_ylabel("Change in BP (% a year)")
    axes.locator_params(axis="y", nbins=5)


def critical_value(curve: pd.DataFrame) -> float:
    """That of the curve's limits, which in a small table is Student's."""
    row = curve.iloc[0]
    return (row["beta_bp"] - row["lower"] - np.max(curve.get("below", 0))) / row["se"]


def described(cumulative: pd.DataFrame, ages: pd.DataFrame | None, figure: Figure) -> None:
    """Cumulative diagnoses in evenly spaced cohorts, and the age at diagnosis."""
    moves = ages is not None and ages["by"].duplicated().any()
    left, *right = figure.subplots(1, 1 + moves, squeeze=False)[0]
    if cumulative["age"].nunique() == 1 or not cumulative["birth_year"].duplicated().any():
        across = "birth_year" if cumulative["age"].nunique() == 1 else "age"
        left.plot(cumulative[across], 1000 * cumulative["cumulative"], "o", color=BLUE)
        left.set_xlabel("Birth year" if across == "birth_year" else "Age (years)")
    else:
        followed = cumulative.groupby("birth_year").size()
        cohorts = _spaced(followed.index[followed >= followed.max() / 2].to_numpy())
        for born, colour in zip(cohorts, _shades(len(cohorts)), strict=True):
            rows = cumulative[cumulative["birth_year"] == born]
            style = "-" if rows["exact"].all() else "--"
            left.plot(rows["age"], 1000 * rows["cumulative"], style, color=colour, label=born)
        left.set_xlabel("Age (years)")
        figure.legend(title="Born", loc="outside left center")
    left.set(title="Diagnosed so far", ylabel="Per 1,000 children")
    left.set_ylim(bottom=0)
    whole_ticks(left.xaxis, 6)
    if ages is not None and right:
        names = {"birth_year": "By birth year", "year": "By year of diagnosis"}
        for by, rows in ages.groupby("by"):
            name = names.get(str(by), "Of the caseload, by year")
            right[0].plot(rows["group"], rows["median_age"], "o-", ms=3, label=name)
        right[0].set(title="Median age at diagnosis", xlabel="Year", ylabel="Age (years)")
        right[0].set_ylim(0, 1.2 * ages["median_age"].max())
        right[0].legend(loc="lower left")
        whole_ticks(right[0].xaxis, 5)


def rates(cells: pd.DataFrame, figure: Figure) -> None:
    axes, across = figure.subplots(), "age" if cells["age"].nunique() > 1 else "year"
    strata = dict(list(cells.groupby("stratum")))
    for rows in strata.values():
        axes.plot(rows[across], 1000 * rows["diagnoses"] / rows["population"], "o")
    axes.set(ylabel="Per 1,000 people of that age", ylim=(0, None))
    axes.set_xlabel("Age (years)" if across == "age" else "Year")
    whole_ticks(axes.xaxis)
    name_strata(axes, axes.get_lines(), strata)


def name_strata(axes: Axes, lines: Sequence[Line2D], names: Iterable[object]) -> None:
    """A legend, if there are several strata and a colour for each."""
    if 1 < len(lines) == len({line.get_color() for line in lines}):
        labels = [short(str(name)) for name in names]
        axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))


def short(name: str) -> str:
    return shorten(name, 40, placeholder="...").strip(".") or name[:40]


def fitted(cells: pd.DataFrame, figure: Figure) -> None:
    """Observed and fitted rates by year, at evenly spaced ages or age bands."""
    axes = figure.subplots()
    groups = [rows for _, rows in cells.groupby(["age", "age_to"]) if rows["observed"].sum() > 0]
    groups = groups or [rows for _, rows in cells.groupby(["age", "age_to"])]
    bands = [i for i, rows in enumerate(groups) if rows["age_to"].iloc[0] > rows["age"].iloc[0]]
    chosen = _spaced(np.arange(len(groups)))
    chosen = np.unique([*chosen, *_spaced(np.array(bands, dtype=int))])
    for index, colour in zip(chosen, _shades(len(chosen)), strict=True):
        rows = groups[index].sort_values("year")
        year, name = (rows["year"] + rows["year_to"]) / 2, label(*rows[["age", "age_to"]].iloc[0])
        axes.plot(year, 1000 * rows["expected"] / rows["population"], color=colour, label=name)
        axes.plot(year, 1000 * rows["observed"] / rows["population"], "o", color=colour, ms=3)
    axes.set(xlabel="Year", ylabel="Per 1,000 people of that age", ylim=(0, None))
    axes.legend(title="Age", loc="upper left", bbox_to_anchor=(1, 1))
    whole_ticks(axes.xaxis)


def forecast(ahead: pd.DataFrame, backtest: pd.DataFrame | None, what: str, figure: Figure) -> None:
    axes = figure.subplots()
    if backtest is not None:
        # Side by side, the forecasts of one year from several origins can be told apart.
        x = backtest["year"] + 0.12 * (backtest["origin"].rank(method="dense") - 2)
        limits = (backtest[key] for key in ("forecast", "lower", "upper"))
        intervals(
            axes, x, *limits, color=GREY, marker="_", markersize=7, label="From earlier origins"
        )
        axes.plot(backtest["year"], backtest["observed"], "o", color=INK, label="Observed")
    columns = (ahead[key] for key in ("year", "forecast", "lower", "upper"))
    intervals(axes, *columns, color=BLUE, marker="D", linewidth=1.8, label="Forecast")
    axes.set(xlabel="Year", ylabel=what.capitalize(), ylim=(min(0, ahead["lower"].min()), None))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper center", ncols=3)
    whole_ticks(axes.xaxis)


def _spaced(values: np.ndarray) -> np.ndarray:
    index = np.linspace(0, len(values) - 1, min(_MOST_LINES, len(values)))
    return values[np.unique(index.round().astype(int))]


def _shades(count: int) -> np.ndarray:
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 0.85, count))
