"""The report of `ttepe analyse`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.report import answer, sections
from ttepe.birth.report.hiding import without_small_counts
from ttepe.report.page import Report, Section


def birth_report(
    job: AnalyseJob, table: Diagnoses, findings: Findings, detailed: Sequence[str]
) -> Report:
    if job.hide_below:
        findings = replace(findings, tables=without_small_counts(findings.tables, job.hide_below))
    names = list(findings.strata)
    if len(names) == 1:
        opening = answer.answer(job, findings, names[0])
        warnings = findings.warnings[names[0]]
        body = list(sections.of_stratum(job, findings, names[0]))
    else:
        opening, warnings = answer.answer_for_strata(findings), answer.warnings_by_code(findings)
        body = [sections.across_strata(job, findings), *_each(job, findings, detailed)]
    empty = {"ae_star": None, "dispersion": None}
    strata = {
        name: empty | facts | {"warnings": findings.warnings[name]}
        for name, facts in findings.strata.items()
    }
    tables = dict(findings.tables)
    summary: dict[str, object] = {"strata": strata}
    if "heterogeneity" in tables:
        summary["heterogeneity"] = tables["heterogeneity"].set_index("parameter").to_dict("index")
    return Report(
        title="Birth prevalence and the probability of diagnosis",
        answer=opening,
        warnings=warnings,
        limits=answer.limits(job, table),
        sections=body,
        reading=[*table.notes, *answer.assumed(job, table)],
        tables={"estimates": _with_failed(tables.pop("estimates"), names), **tables},
        summary=summary,
    )


def _each(job: AnalyseJob, findings: Findings, detailed: Sequence[str]) -> Iterator[Section]:
    for number, name in enumerate(findings.strata, start=1):
        if name in detailed and "failure" not in findings.strata[name]:
            # File names carry the stratum's number, since its name is the user's text.
            parts = sections.of_stratum(job, findings, name, f"stratum_{number}_")
            blocks = [block for part in parts for block in part.blocks]
            yield Section(f"Stratum {name}", [*answer.answer(job, findings, name), *blocks])


def _with_failed(estimates: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A stratum that could not be fitted keeps its rows, empty, so that no script loses it."""
    most = estimates.groupby("stratum")["parameter"].agg(list)
    usual = min(most, key=len)
    index = [(name, parameter) for name in names for parameter in most.get(name, usual)]
    keys = ["stratum", "parameter"]
    return pd.DataFrame(index, columns=keys).merge(estimates, how="left", on=keys)
