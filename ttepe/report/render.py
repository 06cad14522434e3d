"""From a `Report` to the bytes of its files."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from functools import cache
from typing import Any

from ttepe.report import formats
from ttepe.report.html import html_page
from ttepe.report.page import Report

__all__ = ["data_files", "figure_files", "html_page", "prepare", "render"]

SUMMARY_FORMAT = 1


def render(
    report: Report, synthetic: bool = False, figures: bool = True, cores: int = 1
) -> dict[str, bytes]:
    """Every file of a report.

    Parameters
    ----------
    report
        What a method has to say.
    synthetic
        Label the page, the summary and each figure as coming from synthetic data.
    figures
        Draw the figures. If False, matplotlib is not imported.
    cores
        The most processes that may draw at once. It changes no byte of the result.

    Returns
    -------
    dict
        The bytes of each file, by its path within the output folder.
    """
    drawn = figure_files(report, synthetic, cores) if figures else {}
    page = html_page(report, synthetic, drawn)
    return data_files(report, synthetic) | drawn | {"report.html": page}


def data_files(report: Report, synthetic: bool = False) -> dict[str, bytes]:
    """The tables as CSV, the report's other files, and summary.json."""
    summary = {
        "format": SUMMARY_FORMAT,
        "title": report.title,
        "synthetic": synthetic,
        "answer": report.answer,
        "warnings": report.warnings,
        "read": [{"label": label, "value": value} for label, value in report.read],
        "picture": report.picture
        and {"name": report.picture.name, "caption": report.picture.caption},
        "reading": report.reading,
        **report.summary,
    }
    text = json.dumps(_jsonable(summary), indent=2, ensure_ascii=False, allow_nan=False)
    files = {f"{name}.csv": formats.to_csv(frame).encode() for name, frame in report.tables.items()}
    return {**files, **report.files, "summary.json": f"{text}\n".encode()}


def figure_files(report: Report, synthetic: bool = False, cores: int = 1) -> dict[str, bytes]:
    """figures/<name>.png and .svg for each figure."""
    names = [plot.name for plot in report.plots]
    if len(set(names)) < len(names):
        raise ValueError(f"two figures would be written to one file; their names are {names}")
    if not names:
        return {}
    from ttepe.report.drawing import draw_all  # nothing else here needs matplotlib

    return {
        f"figures/{plot.name}.{extension}": content
        for plot, files in zip(report.plots, draw_all(report.plots, synthetic, cores), strict=True)
        for extension, content in files.items()
    }


@cache
def prepare(figures: bool = True) -> None:
    """Load what `render` needs. It is for commands, which can do so while they wait for results."""
    if figures:
        import matplotlib.artist

        # A quarter of matplotlib's import goes on tables of properties that only help() shows.
        matplotlib.artist.kwdoc = lambda artist: ""
        from ttepe.report.drawing import warm_up

        warm_up()
    html_page(Report("", []), False, {})


def _jsonable(value: Any) -> Any:
    """Plain values, with null for NaN and infinity, which JSON cannot hold."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
