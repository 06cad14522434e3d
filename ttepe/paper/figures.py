"""The figures of both versions of the paper, drawn afresh from the model."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ttepe.paper.macinnis import LOOKALIKES, rates
from ttepe.paper.side_by_side import BETA
from ttepe.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, whole_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = ((RED, "o"), (GREEN, "s"), (BLUE, "x"))
_RATE = "First diagnoses per 1,000 children"


def survival(figure: Figure) -> None:
    """One cohort's undiagnosed cases, first diagnoses and their sum, by age."""
    axes = figure.subplots()
    lines = ((0.1, "-"), (0.25, "--"))
    for pd, dashes in lines:
        diagnosed = 1000 * rates(pd_final=pd)[:, -1]
        undiagnosed = 10 - (diagnosed.cumsum() - diagnosed)
        for values, colour in ((undiagnosed, GREEN), (diagnosed, BLUE), (diagnosed.cumsum(), RED)):
            axes.plot(values, dashes, color=colour)
    names = {"S, undiagnosed cases": GREEN, "D, first diagnoses": BLUE, "CI, cumulative": RED}
    for name, colour in names.items():
        axes.plot([], [], color=colour, label=name)
    for pd, dashes in lines:
        axes.plot([], [], dashes, color=INK, label=f"PD = {pd}")
    figure.legend(loc="outside right center")
    axes.set(xlabel="Age (years)", ylabel="Per 1,000 children")


def subgroups(figure: Figure) -> None:
    """First diagnoses by age in two groups of cases, and what one exponential makes of both."""
    axes = figure.subplots()
    groups = [500 * rates(pd_final=pd)[:, -1] for pd in (1 / 3, 1 / 6)]
    axes.plot(groups[0], "o-", color=RED, label="Group 1, PD = 1/3")
    axes.plot(groups[1], "s-", color=GREEN, label="Group 2, PD = 1/6")
    total, late = groups[0] + groups[1], np.arange(3, 11)
    axes.plot(total, color=INK, label="Both, as observed")
    line = np.exp(np.polyval(np.polyfit(late, np.log(total[late]), 1), late))
    axes.plot(late, line, ":", color=BLUE, lw=2, label="One exponential, from age 3")
    axes.set(xlabel="Age (years)", ylabel=_RATE)
    axes.legend()


def _lookalikes() -> list[tuple[np.ndarray, dict]]:
    return [
        (
            1000 * rates(beta_bp=beta_bp, beta_pd=beta_pd),
            {"color": c, "marker": m, "label": f"{BETA}: BP {beta_bp:g}, PD {beta_pd:g}"},
        )
        for (beta_bp, beta_pd), (c, m) in zip(LOOKALIKES, _MARKERS, strict=True)
    ]


def cumulative_incidence(figure: Figure) -> None:
    """The share diagnosed by age 10, by cohort, under three very different pairs of trends."""
    axes = figure.subplots()
    for diagnosed, style in _lookalikes():
        axes.plot(np.arange(1, 21), diagnosed.sum(axis=0), **style)
    axes.set(xlabel="Birth cohort", ylabel="Diagnosed by age 10, per 1,000", ylim=(0, None))
    whole_ticks(axes.xaxis)
    axes.legend()


def age_distributions(figure: Figure) -> None:
    """First diagnoses by age under those pairs, which is what tells them apart."""
    panels = figure.subplots(1, 2)
    for axes, cohort, title in zip(panels, (0, -1), ("First cohort", "Last cohort"), strict=True):
        for diagnosed, style in _lookalikes():
            axes.plot(diagnosed[:, cohort], **style)
        axes.set(title=title, xlabel="Age (years)", ylabel=_RATE)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


_NODES = {
    "birth": (0, 3, "Birth year"),
    "causes": (1, 3, "Causal\nfactors"),
    "bp": (2, 3, "Birth\nprevalence BP"),
    "age": (0, 2, "Age"),
    "e": (2, 2, "Symptoms:\neligibility E"),
    "year": (0, 0.5, "Diagnostic\nyear"),
    "criteria": (1, 1, "Diagnostic\ncriteria"),
    "cf": (2, 1, "Criteria\nfactor CF"),
    "factors": (1, 0, "Diagnostic\nfactors"),
    "pd": (2, 0, "Probability of\ndiagnosis PD"),
    "case": (3.05, 2, "Diagnosable\ncase"),
    "diagnosis": (4, 1, "First\ndiagnosis D"),
}
_PATHS = (
    "birth causes bp case diagnosis",
    "age e case",
    "year criteria cf case",
    "year factors pd diagnosis",
)
_OBSERVED = ("birth", "age", "year", "diagnosis")


def causal_diagram(figure: Figure) -> None:
    """The paths from birth year, age and diagnostic year to a first diagnosis."""
    axes = figure.subplots()
    axes.set(xlim=(-0.45, 4.45), ylim=(-0.45, 3.45))
    axes.set_axis_off()
    boxes = {}
    for key, (x, y, text) in _NODES.items():
        edge = ORANGE if key in _OBSERVED else GREY
        box = {"boxstyle": "round,pad=0.45", "fc": "white", "ec": edge, "lw": 1 + (edge == ORANGE)}
        boxes[key] = axes.text(x, y, text, ha="center", va="center", bbox=box).get_bbox_patch()
    for path in map(str.split, _PATHS):
        for start, end in pairwise(path):
            arrow = {
                "arrowstyle": "-|>",
                "color": INK,
                "patchA": boxes[start],
                "patchB": boxes[end],
            }
            axes.annotate("", _NODES[end][:2], _NODES[start][:2], arrowprops=arrow)
