"""What each assumption buys, and the two stories: in words, as tables and as figures."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.flexible import assumptions as rungs
from ttepe.birth.flexible.search import GRID
from ttepe.birth.options import AnalyseJob
from ttepe.birth.report.flexible_figures import in_percent
from ttepe.birth.report.strata_figures import forest, name_rows
from ttepe.birth.report.wording import detection_assumed, stated_share, trend_cell, yearly_range
from ttepe.birth.thresholds import SCREENING_POWER
from ttepe.report.formats import level, number, percent
from ttepe.report.page import Plot, Section, Table
from ttepe.report.style import BLUE, GREEN, GREY, INK, PURPLE, whole_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = ["estimate", "lower", "upper"]
_VERDICTS = {
    (False, False): "Both plain stories fit: that birth prevalence was flat and only detection "
    "changed, and that detection was flat and only birth prevalence changed.",
    (True, False): "The data reject a flat birth prevalence, and allow flat detection.",
    (False, True): "The data allow a flat birth prevalence, and reject flat detection.",
    (True, True): "The data reject both a flat birth prevalence and flat detection.",
}


def told(findings: Findings, name: str) -> Iterator[str]:
    """The sentences of the answer on the two stories, and on the assumption about detection."""
    yield from _verdict(findings, name)
    ladder = findings.rows("assumptions", name).set_index("assumption")
    if rungs.HEADLINE in ladder.index:
        lifted = yearly_range(ladder.loc[rungs.WITHOUT_DETECTION])
        if any(notice.code == "detection_pressed" for notice in findings.warnings[name]):
            bp = ladder.at[rungs.WITHOUT_DETECTION, "bp_final"]
            yield (
                "The data press against the assumption about detection, and without it the "
                f"interval would be {lifted} a year, and BP would reach {percent(bp)}."
            )
        elif lifted == yearly_range(ladder.loc[rungs.HEADLINE]):
            yield "The assumption about detection does not change the interval."
        else:
            yield f"Without the assumption about detection, the interval would be {lifted} a year."


def _verdict(findings: Findings, name: str) -> Iterator[str]:
    rejected = findings.rows("stories", name).groupby("story", sort=False)["rejected"].first()
    yield _VERDICTS[tuple(rejected)]
    study = findings.strata[name]["flexible"]["screening_study"]
    if study:
        flat_bp, other = (f"{number(100 * study[k], 2)}%" for k in ("flat_bp", "flat_detection"))
        ends = (
            ("least", "most") if study["flat_bp"] > study["flat_detection"] else ("most", "least")
        )
        yield (
            f"Screening {_rounded_up(study['people']):,} people born in {study['birth_year']} "
            f"would tell them apart: at {ends[0]} {flat_bp} are cases by the first, and at "
            f"{ends[1]} {other} by the second."
        )
    elif study is not None:
        yield (
            "No screening study of one cohort is sure to tell them apart, since each allows a wide "
            "range of prevalence. It would take an early and a late cohort, screened alike."
        )


def _rounded_up(people: int) -> int:
    unit = 10 ** max(len(str(people)) - 2, 0)
    return -(-people // unit) * unit


def of_stratum(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Iterator[Section]:
    if findings.has_answer(name):
        yield _ladder(job, findings, name, stem)
        yield _stories(findings, name, stem)


def _ladder(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    ladder, fit = findings.rows("assumptions", name), findings.strata[name]["flexible"]
    found = "At least {} of cases are diagnosed by age " + str(fit["max_age"])
    meanings = {
        rungs.WEAKEST: found.format(stated_share(min(GRID[0], job.min_completeness))),
        rungs.WITHOUT_DETECTION: found.format(stated_share(job.min_completeness)),
        rungs.HEADLINE: detection_assumed(job, [fit["min_detection_trend"]]).capitalize(),
        rungs.ALIKE: "All cases gain alike",
        rungs.PAPER: "The paper's model",
    }
    names = ladder["assumption"].map(meanings)
    answer = len(ladder) - 3  # the last two rungs assume more than the answer does
    shown = {
        "Assumption": names.mask(names.index == answer, names + " (the answer above)"),
        "Change in BP, % a year": [trend_cell(row) for _, row in ladder.iterrows()],
        "BP of the last cohort, per 1,000": 1000 * ladder["bp_final"],
        "The data speak against it": ladder["rejected"],
    }
    caption = f"The trend in BP under ever more assumptions, with {level(job.level)} intervals."
    drift = findings.strata[name]["net_drift"]["estimate"]
    return Section(
        "What each assumption buys",
        [
            "All but the last row are from the flexible model. "
            "Each row adds an assumption to those above it. Read the last row that you believe. "
            '"All cases gain alike" denies that the milder cases came to be found faster than the '
            "severe ones. The paper's model also denies that cases differ at all.",
            Plot(
                f"{stem}assumptions",
                caption,
                partial(_draw_ladder, ladder, names, answer, drift),
                (7.5, 2.6),
            ),
            Table(
                "The trend under each set of assumptions",
                pd.DataFrame(shown),
                row_headings=1,
                note="Each interval is measured from the best fit under its own assumptions, so "
                "it need not lie within the one above it.",
            ),
        ],
    )


def _draw_ladder(
    ladder: pd.DataFrame, names: pd.Series, answer: int, drift: float, figure: Figure
) -> None:
    axes, rows, limits = figure.subplots(), np.arange(len(ladder)), in_percent(ladder[_LIMITS])
    forest(axes, rows, limits, GREY, "")
    forest(axes, rows[[answer]], limits[[answer]], BLUE, "The answer")
    axes.axvline(0, color=INK, lw=0.6, ls=":")
    axes.axvline(float(in_percent(drift)), color=GREEN, lw=1, ls="--", label="Diagnoses")
    labels = names.str.replace(" of cases are diagnosed", " found").str.split(",").str[0]
    name_rows(axes, list(labels.mask(ladder["lower"].isna(), labels + " (no estimate)")))
    axes.set_xlabel("Change in birth prevalence (% a year)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _stories(findings: Findings, name: str, stem: str) -> Section:
    table, age = findings.rows("stories", name), findings.strata[name]["flexible"]["max_age"]
    first, last = table["birth_year"].min(), table["birth_year"].max()
    shown = [
        {
            "Story": _title(str(story)),
            f"BP per 1,000, born {first} and {last}": " and ".join(
                map(number, 1000 * rows["bp"].iloc[[0, -1]])
            ),
            f"Found by age {age}": " and ".join(
                percent(x, 0) for x in rows["completeness"].iloc[[0, -1]]
            ),
            "Deviance above the best fit": f"{rows['deviance'].iloc[0]:.1f}",
            "Rejected": rows["rejected"].iloc[0],
        }
        for story, rows in table.groupby("story", sort=False)
    ]
    note = "For cohorts that have not reached that age, the share found is carried forward."
    if findings.strata[name]["flexible"]["screening_study"]:
        note += (
            f" The size of the study is for {percent(SCREENING_POWER, 0)} power, a random sample "
            "and a screen without errors."
        )
    caption = "The flexible model's best fit with no trend in BP, and with none in detection."
    return Section(
        "The two stories",
        [
            " ".join(_verdict(findings, name)),
            Plot(f"{stem}stories", caption, partial(_draw_stories, table, age), (7.5, 3.2)),
            Table("Each story", pd.DataFrame(shown), row_headings=1, note=note),
        ],
    )


def _title(story: str) -> str:
    return story[0].upper() + story[1:]


def _draw_stories(table: pd.DataFrame, age: int, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    for (story, rows), colour in zip(
        table.groupby("story", sort=False), (PURPLE, GREEN), strict=True
    ):
        rejected = rows["rejected"].iloc[0]
        line = {"color": colour, "ls": ":" if rejected else "-"}
        left.plot(rows["birth_year"], 1000 * rows["bp"], **line)
        label = _title(str(story)) + " (rejected)" * int(rejected)
        right.plot(rows["birth_year"], 100 * rows["completeness"], label=label, **line)
    left.set(
        title="Birth prevalence", ylabel="Per 1,000 children", ylim=(0, 1100 * table["bp"].max())
    )
    right.set(title=f"Cases found by age {age}", ylabel="%", ylim=(0, 102))
    figure.legend(loc="outside lower center", ncols=2)
    for axes in (left, right):
        axes.set_xlabel("Birth year")
        whole_ticks(axes.xaxis, 5)
