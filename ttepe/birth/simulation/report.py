"""The report of a simulation study."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe.birth.simulation.options import StudyJob
from ttepe.messages import Notice, listing
from ttepe.report.formats import cell, number, percent
from ttepe.report.page import Plot, Report, Section, Table
from ttepe.report.style import GREY, plain_log_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = {  # On a narrow screen, the last are out of sight.
    "coverage": "Coverage",
    "power": "Power",
    "bias": "Bias",
    "empirical_se": "Empirical SE",
    "model_se": "Model SE",
    "failed": "Failed",
    "not_identified": "Not identified",
}
_SHARES = ("coverage", "power", "failed", "not_identified")
_ENOUGH_POWER = 0.8
_MARKS = {"coverage": 95, "bias": 0, "power": 100 * _ENOUGH_POWER, "empirical_se": 0}
_MOST_LINES = 12


def study_report(job: StudyJob, performance: pd.DataFrame) -> Report:
    names = list(performance["parameter"].unique())
    focus = "beta_bp" if "beta_bp" in names else names[0]
    main = performance[performance["parameter"] == focus]
    # The last key that takes several numbers goes along the axis; the others make the lines.
    keys = [key for key in job.varied if main[key].nunique() > 1]
    numeric = [key for key in keys if pd.api.types.is_numeric_dtype(main[key])]
    along = numeric[-1] if numeric else "scenario"
    lines = [key for key in keys if key != along and numeric] + ["fit"]
    tables = [
        Table(
            f"{name}. Monte Carlo errors are in brackets.",
            with_errors(
                performance[performance["parameter"] == name],
                ["scenario", *job.varied, *["fit"] * (len(job.fits) > 1), "true"],
            ),
            folded=name != focus,
        )
        for name in sorted(names, key=lambda name: name != focus)
    ]
    picture = None
    if main.groupby(lines, dropna=False).ngroups <= _MOST_LINES:
        caption = f"How well {_words(focus)} is estimated."
        caption += " Bars are two Monte Carlo errors either way." if job.runs > 1 else ""
        draw = partial(_draw, main, list(_MARKS) if job.runs > 1 else ["bias"], along, lines)
        picture = Plot("performance", caption, draw, (7.5, 4.2))
    replicates = "none; expected counts" if job.sampling == "none" else f"{job.runs:,} a scenario"
    return Report(
        title="Simulation study",
        answer=_answer(job, main, focus, along, lines),
        warnings=_warnings(performance),
        limits=[
            "The results hold for the simulated truth. Real data depart from any model, and are "
            "usually overdispersed, so they need more children than this study suggests."
        ],
        sections=[Section("Performance", [_DEFINITIONS, *tables])],
        reading=[_shared_truth(job)],
        tables={"performance": performance},
        summary={"scenarios": job.size // job.runs, "replicates": job.runs},
        read=[
            ("Data", "synthetic"),
            ("Scenarios", f"{job.size // job.runs:,}"),
            *([("Varied", listing(job.varied))] if job.varied else []),
            ("Replicates", replicates),
            ("Fits", listing(job.fits)),
        ],
        picture=picture,
    )


def _words(parameter: str) -> str:
    return "the trend in birth prevalence (beta_bp)" if parameter == "beta_bp" else parameter


_CORE = {"cohorts", "max_age", "population", "eligible", "bp_final", "pd_final"}
_DEFINITIONS = (
    "Bias and empirical SE are over the fits that converged. Model SE and coverage are over those "
    "that gave an interval. Power is the share of all replicates whose interval excludes no "
    "effect; where there is no effect, it is the rate of false alarms."
)


def _shared_truth(job: StudyJob) -> str:
    chosen = _CORE | job.truth.model_dump(exclude_defaults=True).keys()
    parts = (f"{key} = {value}" for key, value in job.truth if key in chosen - set(job.varied))
    return f"All scenarios share this truth, with no other trend or effect: {', '.join(parts)}."


def with_errors(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Performance measures as text, each with its Monte Carlo error."""

    def text(value: float, error: float, share: bool) -> str:
        if pd.isna(value):
            return ""
        if share:
            return f"{percent(value)} ({100 * error:.1f})" if error else percent(value, 0)
        if not error > 0:
            return number(value, 2)
        decimals = max(-int(np.floor(np.log10(error))), 0)
        return f"{round(value, decimals) + 0:.{decimals}f} ({error:.{decimals}f})"

    shown = {
        key: [cell(value) if key != "true" else f"{value:g}" for value in rows[key]] for key in keys
    }
    for key, label in MEASURES.items():
        pairs = rows[[key, f"{key}_mcse"]].to_numpy()
        shown[label] = [text(value, error, key in _SHARES) for value, error in pairs]
    return pd.DataFrame(shown)


def _label(keys: list[str], values: tuple) -> str:
    return ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))


def _answer(
    job: StudyJob, main: pd.DataFrame, focus: str, along: str, lines: list[str]
) -> list[str]:
    worst = number(main["bias"].abs().max(), 2)
    if job.sampling == "none":
        return [f"Without sampling, the largest bias of {_words(focus)} is {worst}."]
    covers = []
    for name, rows in main.groupby("fit", sort=False):
        coverage = rows["coverage"].dropna()
        if coverage.empty:
            covers.append(f'an unknown share with the fit "{name}", which gave no interval')
        else:
            ends = dict.fromkeys(map(percent, (coverage.min(), coverage.max())))
            covers.append(f'{" to ".join(ends)} of replicates with the fit "{name}"')
    opening = (
        f"The interval of {_words(focus)} holds the truth in {listing(covers, 4)}. Its largest "
        f"bias is {worst}."
    )
    found = []
    for values, rows in main[main["true"] != 0].groupby(lines, sort=False):
        if along == "population" and rows["power"].notna().all():
            enough = rows.loc[rows["power"] >= _ENOUGH_POWER, along]
            size = "none of the sizes tried"
            if len(enough):
                size = f"{enough.min():,} children a cohort, among the sizes tried"
            found.append(
                f"With {_label(lines, values)}, {_ENOUGH_POWER:.0%} power comes at {size}."
            )
    return [opening, *found[:_MOST_LINES]]


def _warnings(performance: pd.DataFrame) -> list[Notice]:
    scenarios = performance["scenario"]
    problems = {
        "not_converged": (performance["failed"] > 0.01, "did not converge"),
        "not_identified": (performance["not_identified"] > 0.01, "left a parameter unidentified"),
    }
    return [
        Notice(
            code,
            f"Over 1% of fits {what} in scenarios {listing(scenarios[rows].unique())}."
            " The other measures there describe the remaining fits, and may flatter the method.",
        )
        for code, (rows, what) in problems.items()
        if rows.any()
    ]


def _draw(
    main: pd.DataFrame, measures: list[str], along: str, lines: list[str], figure: Figure
) -> None:
    side = 2 if len(measures) > 1 else 1
    places = figure.subplots(side, side, sharex=True, squeeze=False)
    for axes, key in zip(places.flat, measures, strict=True):
        unit = 100 if key in _SHARES else 1
        axes.axhline(_MARKS[key], color=GREY, lw=0.6, ls=":")
        for i, (values, rows) in enumerate(main.sort_values(along).groupby(lines, dropna=False)):
            y, error = unit * rows[key], 2 * unit * rows[f"{key}_mcse"]
            shape = "os^Dv<"[i % 6] + ("-" if i < 6 else "--")
            axes.errorbar(rows[along], y, error, fmt=shape, lw=1, label=_label(lines, values))
        axes.set_ylabel(MEASURES[key] + (" (%)" if unit > 1 else ""))
    x = main[along].to_numpy(float)
    if x.min() > 0 and x.max() > 8 * x.min() and along != "scenario":
        places[0, 0].set_xscale("log")
        plain_log_ticks(places[0, 0].xaxis)
        ticks = np.unique(x)[:: max(len(np.unique(x)) // 3, 1)]
        places[0, 0].set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    for axes in places[-1]:
        axes.set_xlabel("Children in each cohort" if along == "population" else along)
    figure.legend(*places[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
