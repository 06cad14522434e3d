"""The page at the top of a run, which links to the report of every job."""

from collections.abc import Mapping
from typing import Any

from ttepe.messages import Notice, listing
from ttepe.report.page import Bullets, Links, Report, Section

_MOST_WARNINGS = 4


def index_report(summaries: Mapping[str, Mapping[str, Any]]) -> Report:
    """`summaries` holds each job's summary.json, by the job's folder."""
    synthetic = [part for part, summary in summaries.items() if summary["synthetic"]]
    answer = [
        f"This run holds {len(summaries)} report{'s' * (len(summaries) > 1)}. Below is the "
        "opening of each; read its warnings and limits before quoting it."
    ]
    if synthetic:
        answer.append(f"The data of {listing(synthetic)} are synthetic: no real population.")
    warnings = [
        Notice(code, f"The report of {part} carries a warning.")
        for part, summary in summaries.items()
        for code in dict.fromkeys(warning["code"] for warning in summary["warnings"])
    ]
    keys = ("title", "synthetic", "answer", "warnings")
    return Report(
        title="Results of this ttepe run",
        answer=answer,
        sections=[_section(part, summary) for part, summary in summaries.items()],
        summary={
            "warnings": warnings,
            "jobs": {part: {key: s[key] for key in keys} for part, s in summaries.items()},
        },
    )


def _section(part: str, summary: Mapping[str, Any]) -> Section:
    label = "Synthetic data. " if summary["synthetic"] else ""
    warnings = [f"Warning ({w['code']}): {w['message']}" for w in summary["warnings"]]
    if len(warnings) > _MOST_WARNINGS + 1:
        warnings[_MOST_WARNINGS:] = [f"The report has {len(warnings) - _MOST_WARNINGS} more."]
    blocks: list[str | Bullets | Links] = [label + text for text in summary["answer"][:1]]
    blocks += [Bullets(warnings)] if warnings else []
    return Section(part, [*blocks, Links({f"{part}/report.html": summary["title"]})])
