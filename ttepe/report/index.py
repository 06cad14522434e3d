"""The page at the top of a run, which shows the opening of every job's report."""

from collections.abc import Mapping
from typing import Any

from ttepe.messages import Notice, listing
from ttepe.report.page import Preview, Report, Section


def index_report(
    summaries: Mapping[str, Mapping[str, Any]], pictures: Mapping[str, bytes] | None = None
) -> Report:
    """The index of a run.

    Parameters
    ----------
    summaries
        Each job's summary.json, by the job's folder.
    pictures
        The PNG file that `picture_path` names, by the folder of each job that has one.
    """
    previews = [
        _preview(folder, summary, (pictures or {}).get(folder, b""))
        for folder, summary in summaries.items()
    ]
    warnings = [
        Notice(code, f"The report of {folder} carries a warning.")
        for folder, summary in summaries.items()
        for code in dict.fromkeys(warning["code"] for warning in summary["warnings"])
    ]
    keys = ("title", "synthetic", "answer", "warnings")
    return Report(
        title="Results of this ttepe run",
        answer=[_opening(previews)],
        sections=[Section("Reports", previews)],
        summary={
            "warnings": warnings,
            "jobs": {folder: {key: s[key] for key in keys} for folder, s in summaries.items()},
        },
    )


def picture_path(summary: Mapping[str, Any]) -> str | None:
    """The path of a job's picture within its folder. Under --no-figures no file is there."""
    picture = summary.get("picture")
    return f"figures/{picture['name']}.png" if picture else None


def _preview(folder: str, summary: Mapping[str, Any], picture: bytes) -> Preview:
    return Preview(
        folder=folder,
        title=summary["title"],
        answer=next(iter(summary["answer"]), ""),
        synthetic=summary["synthetic"],
        warnings=[
            Notice(w["code"], w["message"]) for w in summary["warnings"] if "section" not in w
        ],
        picture=picture,
        caption=summary["picture"]["caption"] if picture else "",
    )


def _opening(previews: list[Preview]) -> str:
    text = (
        f"This run holds {len(previews)} report{'s' * (len(previews) != 1)}. "
        "Read a report's warnings and limits before quoting its answer."
    )
    if synthetic := [preview.folder for preview in previews if preview.synthetic]:
        text += (
            f" The data of {listing(synthetic)} are synthetic: they describe no real population."
        )
    return text
