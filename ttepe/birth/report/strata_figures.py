"""Figures that set strata side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ttepe.birth.report.flexible_figures import completeness, in_percent, name_strata, short
from ttepe.birth.report.wording import Limits
from ttepe.report.style import BLUE, GREEN, GREY, INK, ORANGE, intervals, named_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_NAMED = 80
_LIMITS = ["estimate", "lower", "upper"]


def height(strata: int) -> float:
    """Inches, for a row for each stratum."""
    return 1.5 + 0.17 * min(strata, MOST_NAMED)


def trends(
    own: pd.DataFrame,
    shrunken: pd.DataFrame | None,
    mean: pd.Series | None,
    unsafe: Sequence[str],
    figure: Figure,
) -> None:
    """A forest plot of the flexible model's trends, each frame indexed by stratum."""
    axes = figure.subplots()
    shrunken = None if shrunken is None else shrunken.reindex(own.index)  # unsafe ones have none
    order = (own if shrunken is None else shrunken).sort_values("estimate", ascending=False).index
    rows = np.arange(len(order), dtype=float)
    if mean is not None and shrunken is not None:
        axes.axvspan(*in_percent(mean[["lower", "upper"]]), color=ORANGE, alpha=0.15, lw=0)
        axes.axvline(float(in_percent(mean["estimate"])), color=ORANGE, label="Pooled mean")
        forest(axes, rows + 0.18, in_percent(shrunken.loc[order, _LIMITS]), BLUE, "Shrunken")
        rows = rows - 0.18
    forest(axes, rows, in_percent(own.loc[order, _LIMITS]), GREY, "Fitted alone")
    axes.axvline(0, color=INK, lw=0.6, ls=":")
    axes.set_xlabel("Change in birth prevalence (% a year)")
    name_rows(axes, [f"(unsafe) {name}" if name in unsafe else name for name in order])
    if mean is not None:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def curves(named: dict[str, tuple[pd.DataFrame, Limits]], least: float, figure: Figure) -> None:
    """The completeness curves of a few strata, or of their pooled mean, and their intervals."""
    panels = figure.subplots(1, len(named), sharey=True, squeeze=False)[0]
    for axes, (name, (curve, interval)) in zip(panels, named.items(), strict=True):
        completeness(axes, curve, least, interval)
        axes.set_title(short(name))
        axes.label_outer()
    figure.supxlabel("Cases diagnosed by the last age (%)", size=9)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def local_drifts(table: pd.DataFrame, figure: Figure) -> None:
    axes, strata = figure.subplots(), table.groupby("stratum")
    lines = []
    for _, rows in strata:
        age = (rows["age"] + rows["age_to"]) / 2
        lines.append(intervals(axes, age, *in_percent(rows[_LIMITS]).T, linestyle="-"))
    axes.axhline(0, color=INK, lw=0.6, ls=":")
    axes.set(xlabel="Age (years)", ylabel="Change in the rate (% a year)")
    name_strata(axes, lines, strata.groups)


def contrasts(table: pd.DataFrame, figure: Figure) -> None:
    by = {key: rows[_LIMITS].to_numpy() for key, rows in table.groupby("parameter")}
    has_ratios = not np.isnan(by["bp_ratio"]).all()
    left, *others = figure.subplots(1, 1 + has_ratios, sharey=True, squeeze=False)[0]
    rows = np.arange(len(by["beta_bp"]))
    forest(left, rows, 100 * by["beta_bp"], BLUE, "")
    left.axvline(0, color=INK, lw=0.6, ls=":")
    left.set(title="Difference in the trend in BP", xlabel="Percentage points a year")
    name_rows(left, table["stratum"].unique())
    if has_ratios:
        _ratios(others[0], rows, by)


def _ratios(axes: Axes, rows: np.ndarray, by: dict[Any, np.ndarray]) -> None:
    forest(axes, rows - 0.15, np.log(by["diagnoses_ratio"]), ORANGE, "Diagnoses")
    forest(axes, rows + 0.15, np.log(by["bp_ratio"]), BLUE, "BP")
    axes.axvline(0, color=INK, lw=0.6, ls=":")
    low, high = axes.get_xlim()
    ticks = 2.0 ** (np.arange(-6, 7) * np.ceil((high - low) / 3.5))
    ticks = (
        ticks if high - low > 1.4 else np.array([0.25, 0.33, 0.5, 0.67, 0.8, 1, 1.25, 1.5, 2, 3])
    )
    axes.set_xticks(np.log(ticks), [f"{tick:.3g}" for tick in ticks])
    axes.set(title="Ratio to the reference", xlabel="Ratio (log scale)", xlim=(low, high))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def paper_trends(table: pd.DataFrame, order: Sequence[str], figure: Figure) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, symbol, colour in ((left, "bp", BLUE), (right, "pd", GREEN)):
        own = table[table["parameter"] == f"beta_{symbol}"].set_index("stratum").reindex(order)
        forest(axes, np.arange(len(order)), in_percent(own[_LIMITS]), colour, "")
        axes.axvline(0, color=GREY, lw=0.6, ls=":")
        axes.set_xlabel(f"Change in {symbol.upper()} (% a year)")
    name_rows(left, order)


def forest(axes: Axes, rows: np.ndarray, limits: np.ndarray, colour: str, name: str) -> None:
    """`limits` [row, 3] are the estimate and its interval. One without an interval is left out."""
    known = ~np.isnan(limits[:, 1])
    estimate, lower, upper = limits[known].T
    intervals(axes, rows[known], estimate, lower, upper, upright=False, color=colour, label=name)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_ylim(len(names) - 0.4, -0.6)
    if len(names) <= MOST_NAMED:
        named_ticks(axes.yaxis, range(len(names)), map(short, names))
        axes.tick_params("y", labelsize=8)
    else:
        axes.set_ylabel("Strata, in order; their names are in the table")
