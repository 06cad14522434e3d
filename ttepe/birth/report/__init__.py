"""The report of `ttepe analyse`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import pandas as pd

from ttepe.birth.findings import Findings, by_consequence, of_papers_model
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.report import (
    answer,
    assumption_sections,
    assumptions,
    edges,
    flexible_sections,
    paper_answer,
    paper_sections,
    strata_answer,
    strata_sections,
)
from ttepe.edges.picture import edges_section
from ttepe.report.page import Block, Heading, Report, Section

_PAPER = "The paper's model"
_ALWAYS = {
    "estimates": "parameter estimate se lower upper",
    "trends": "parameter estimate se lower upper percent percent_lower percent_upper",
    "cohorts": "birth_year bp lower upper effective_bp last_age cumulative_incidence "
    "undiagnosed_share informs_bp",
    "pd_by_year": "year pd lower upper",
    "cells": "birth_year age from_age year population observed expected residual",
    "goodness_of_fit": "by group cells chi_square df p",
    "flexible": "parameter estimate lower upper",
    "completeness": "completeness beta_bp lower upper support",
    "assumptions": "assumption estimate lower upper bp_final deviance rejected",
    "stories": "story birth_year bp completeness deviance rejected",
}
"""The files that scripts and rules can count on. Where nothing was fitted, they have no values."""
_USUAL = {
    "estimates": ["bp_final", "beta_bp", "pd_final", "beta_pd"],
    "flexible": ["beta_bp", "completeness", "share_cases"],
}


def birth_report(
    job: AnalyseJob, table: Diagnoses, findings: Findings, detailed: Sequence[str]
) -> Report:
    """`detailed` names the strata that get sections of their own, if there are several."""
    names = list(findings.strata)
    if len(names) == 1:
        opening, warnings = answer.answer(job, findings, names[0]), findings.warnings[names[0]]
        picture = flexible_sections.picture(job, findings, names[0])
        said = paper_answer.answer(job, findings, names[0])
        before, after = _of_stratum(job, findings, names[0])
    else:
        opening = strata_answer.answer_for_strata(job, findings)
        warnings = strata_answer.warnings_by_code(findings)
        picture = strata_sections.picture(job, findings)
        said = paper_answer.answer_for_strata(findings)
        before = list(strata_sections.across_strata(job, findings))
        after = [*strata_sections.papers_model(job, findings), *_each(job, findings, detailed)]
    warnings = by_consequence([*table.warnings, *warnings])
    main = [notice for notice in warnings if not of_papers_model(notice)]
    aside = [notice for notice in warnings if of_papers_model(notice)]
    paper = Section(_PAPER, said, warnings=aside, spoken=True)
    reading = [*table.notes, *assumptions.assumed(job, table), *edges.notes(findings)]
    if any(notice.code == "not_identified" for notice in aside):  # corrections.toml reads this
        reading.append("The paper's model leaves some parameters undetermined, with no interval.")
    empty = {"ae_star": None, "dispersion": None}
    strata = {
        name: empty | facts | {"warnings": findings.warnings[name]}
        for name, facts in findings.strata.items()
    }
    summary: dict[str, object] = {
        "answer": [*opening, *said],
        "warnings": [*main, *(asdict(notice) | {"section": _PAPER} for notice in aside)],
        "strata": strata,
    }
    for key in ("heterogeneity", "pooled"):
        if key in findings.tables:
            summary[key] = findings.tables[key].set_index("parameter").to_dict("index")
    return Report(
        title="Birth prevalence and the probability of diagnosis",
        answer=opening,
        warnings=main,
        limits=assumptions.limits(job, table),
        sections=[*before, *[paper] * bool(said or aside), *after],
        reading=reading,
        tables=_files(findings),
        summary=summary,
        read=table.read,
        picture=picture or flexible_sections.rates_plot(table),
    )


def _of_stratum(
    job: AnalyseJob, findings: Findings, name: str, stem: str = ""
) -> tuple[list[Section], list[Section]]:
    """The sections that bear on the answer, and those on the paper's model."""
    own = [
        *edges_section(findings.table("counts_over_time", name), findings.flaws(name), stem),
        *assumption_sections.of_stratum(job, findings, name, stem),
        *flexible_sections.of_stratum(job, findings, name, stem),
    ]
    failed = "failure" in findings.strata[name]
    return own, [] if failed else list(paper_sections.of_stratum(job, findings, name, stem))


def _each(job: AnalyseJob, findings: Findings, detailed: Sequence[str]) -> Iterator[Section]:
    for number, name in enumerate(findings.strata, start=1):
        if name in detailed:
            stem = f"stratum_{number}_"  # a stratum's name is the user's text, so no file's name
            blocks: list[Block] = [*answer.answer(job, findings, name)]
            blocks += filter(None, [flexible_sections.picture(job, findings, name, stem)])
            before, after = _of_stratum(job, findings, name, stem)
            paper = Section(_PAPER, paper_answer.answer(job, findings, name))
            for part in (part for part in (*before, paper, *after) if part.blocks):
                blocks += [Heading(part.title), *part.blocks]
            yield Section(f"Stratum {name}", blocks, folded=True)


def _files(findings: Findings) -> dict[str, pd.DataFrame]:
    tables = {key: pd.DataFrame(columns=["stratum", *_ALWAYS[key].split()]) for key in _ALWAYS}
    tables |= findings.tables
    return tables | {key: _with_failed(tables[key], findings, _USUAL[key]) for key in _USUAL}


def _with_failed(estimates: pd.DataFrame, findings: Findings, usual: list[str]) -> pd.DataFrame:
    """A stratum that could not be fitted keeps its rows, empty, so that no script loses it."""
    own = {name: list(rows) for name, rows in estimates.groupby("stratum")["parameter"]}
    usual = min(own.values(), key=len, default=usual)
    index = [(name, parameter) for name in findings.strata for parameter in own.get(name, usual)]
    keys = ["stratum", "parameter"]
    return pd.DataFrame(index, columns=keys).merge(estimates, how="left", on=keys)
