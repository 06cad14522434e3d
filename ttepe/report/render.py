"""From a `Report` to the bytes of its files."""

import json
import math
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ttepe import __version__
from ttepe.report import formats
from ttepe.report.page import Plot, Report

SUMMARY_FORMAT = 1


def render(report: Report, synthetic: bool = False) -> dict[str, bytes]:
    """Every file of the report, by its path within the output folder."""
    files = {f"{name}.csv": formats.to_csv(frame).encode() for name, frame in report.tables.items()}
    files |= report.files
    downloads = list(files)
    for plot in (b for section in report.sections for b in section.blocks if isinstance(b, Plot)):
        from ttepe.report.style import draw  # a page without figures need not load matplotlib

        for extension, content in draw(plot, synthetic).items():
            files[f"figures/{plot.name}.{extension}"] = content
    summary = {
        "format": SUMMARY_FORMAT,
        "title": report.title,
        "synthetic": synthetic,
        "answer": report.answer,
        "warnings": report.warnings,
        "reading": report.reading,
        **report.summary,
    }
    files["summary.json"] = (
        json.dumps(_jsonable(summary), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    ).encode()
    pages = Environment(
        loader=PackageLoader("ttepe.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("report.html").render(
        report=report,
        synthetic=synthetic,
        version=__version__,
        downloads=downloads,
        kind=lambda block: type(block).__name__,
        cell=formats.cell,
        numeric=lambda frame: [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes],
        image=lambda plot: b64encode(files[f"figures/{plot.name}.png"]).decode(),
    )
    return files | {"report.html": page.encode()}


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
