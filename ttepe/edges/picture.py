"""The picture of a register's counts over time, with its doubtful years marked."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from ttepe.edges.flaws import DEATHS, Flaw
from ttepe.report.page import Plot, Section
from ttepe.report.style import INK, ORANGE, SKY, whole_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINES = {"deaths": "At the average death rate"}


def edges_section(
    over_time: pd.DataFrame | None, flaws: Sequence[Flaw], stem: str = ""
) -> list[Section]:
    """No section without counts. They are from `series.over_time`; `stem` starts a file's name."""
    if over_time is None:
        return []
    caption = "The register's counts over time, with what is doubtful in orange."
    plot = Plot(f"{stem}edges", caption, partial(_draw, rows=over_time, flaws=flaws), (7.5, 3.0))
    return [Section("The register over time", [plot])]


def _draw(figure: Figure, rows: pd.DataFrame, flaws: Sequence[Flaw]) -> None:
    panels = rows.groupby("counted", sort=False)
    for axes, (name, own) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        width, middle = own["end"] - own["start"], (own["start"] + own["end"]) / 2
        marked = pd.Series(False, own.index)
        for flaw in (flaw for flaw in flaws if (flaw.code == DEATHS) == (name == "deaths")):
            if flaw.is_step:
                axes.axvline(flaw.end, color=ORANGE, lw=2, label="Step")
            else:
                marked |= middle.between(flaw.start, flaw.end)
                axes.axvspan(flaw.start, flaw.end, color=ORANGE, alpha=0.15, lw=0, label="Doubtful")
        height = own["count"] / width
        colours = [ORANGE if mark else SKY for mark in marked]
        axes.bar(middle, height, width - 0.08 * width.min(), color=colours)
        label = _LINES.get(str(name), "Adjusted for age and population")
        if name == "deaths" or (own["adjusted"] - own["count"]).abs().max() > 0.03 * height.max():
            axes.plot(middle, own["adjusted"] / width, color=INK, lw=1, label=label)
        axes.set(xlabel="Calendar year", ylabel=f"{str(name).capitalize()} a year")
        axes.set_ylim(0, 1.25 * max(height.max(), 1))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        whole_ticks(axes.xaxis)
        handles, labels = axes.get_legend_handles_labels()
        if named := dict(zip(labels, handles, strict=True)):
            place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
            axes.legend(named.values(), named, ncols=3, **place)
