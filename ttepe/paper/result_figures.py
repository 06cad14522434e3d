"""The figures of our own results: which cells agree, and how often the intervals cover."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe.paper.comparison import Agreement
from ttepe.paper.macinnis import PARAMETERS
from ttepe.paper.side_by_side import BETA, MEANINGS, NAMES
from ttepe.report.style import BLUE, GREY, INK, ORANGE, RED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLOSE = "Within rounding or Monte Carlo error"
_MARKERS = {
    _CLOSE: ("s", BLUE),
    MEANINGS[Agreement.INFERRED]: ("D", ORANGE),
    MEANINGS[Agreement.MISPRINT]: ("o", INK),
    MEANINGS[Agreement.DIFFERENT]: ("X", RED),
}


def agreement(cells: pd.DataFrame, figure: Figure) -> None:
    """One mark for each cell of Tables 1 to 4, where it stands in the journal's table."""
    axes, left = figure.subplots(), 0.0
    x = pd.Series(0.0, cells.index)
    for table, own in cells.groupby("table"):
        statistics = own["statistic"].nunique()
        column = statistics * own["parameter"].map(PARAMETERS.index) + (own["statistic"] == "se")
        x[own.index] = left + column
        axes.text(left - 0.35, -0.85, table, size=10)
        left += column.max() + 2.2
    meanings = cells["agreement"].map(lambda kind: MEANINGS.get(kind, _CLOSE))
    for meaning, (marker, colour) in _MARKERS.items():
        if (own := meanings == meaning).any():
            size, label = 11 if marker == "D" else 14, f"{meaning}: {own.sum()}"
            axes.plot(x[own], cells["position"][own], marker, ms=size, c=colour, label=label)
    axes.set(xlim=(-0.6, x.max() + 0.6), ylim=(cells["position"].max() + 0.7, -1.4))
    axes.set_axis_off()
    figure.legend(loc="outside lower left", markerscale=0.6, fontsize=9.5)


def coverage(ols: pd.DataFrame, ml: pd.DataFrame, replicates: int, figure: Figure) -> None:
    """Coverage of each parameter's 95% interval in the six scenarios, by both methods."""
    panels = figure.subplots(1, len(PARAMETERS), sharey=True)
    margin = 2 * 100 * np.sqrt(0.95 * 0.05 / replicates)
    for axes, name in zip(panels, PARAMETERS, strict=True):
        axes.axhspan(95 - margin, 95 + margin, color=GREY, alpha=0.15, lw=0)
        own, paper = ml[ml["parameter"] == name], 100 * ols[f"coverage_{name}"]
        axes.plot(ols["beta_pd"], paper, "s-", color=ORANGE, label="Least squares")
        axes.plot(own["beta_pd"], 100 * own["coverage"], "o-", color=BLUE, label="Likelihood")
        axes.set(title=NAMES[name], xlabel=f"True {BETA} of PD, a year", xticks=[0, 0.05, 0.1])
    panels[0].set_ylabel("Coverage (%)")
    panels[-1].legend(loc="lower right")
