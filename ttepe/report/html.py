"""From a `Report` to one HTML file, which needs no other file, script or network."""

import re
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from ttepe import __version__
from ttepe.report.grid import grid
from ttepe.report.page import Plot, Report

_SENTENCE_END = re.compile(r"(?<=[.?!])(?<!\bal\.)(?<!\bSt\.)(?<!^Table \d\.)(?= +[^\sa-z])")
_HYPHENATED = re.compile(r"(?<![\w-])(--[a-z][a-z-]*|-\d[\d.,]*(?:[eE]-?\d+)?|\d[\d.]*[eE]-\d+)")


def html_page(report: Report, synthetic: bool, figures: Mapping[str, bytes]) -> bytes:
    """The bytes of report.html.

    Parameters
    ----------
    report
        What a method has to say. Its text is escaped, never read as markup.
    synthetic
        Label the page as coming from synthetic data.
    figures
        The files that `figure_files` gives. If there are none, the page says that its figures
        were left out.
    """
    left_out = bool(report.plots) and not figures
    if left_out:
        report = _without_figures(report)
    page = template("report.html").render(
        report=report,
        synthetic=synthetic,
        figures=figures,
        figures_left_out=left_out,
        downloads=[*(f"{name}.csv" for name in report.tables), *report.files],
        version=__version__,
    )
    return page.encode()


def _without_figures(report: Report) -> Report:
    sections = (
        replace(s, blocks=[block for block in s.blocks if not isinstance(block, Plot)])
        for s in report.sections
    )
    return replace(report, picture=None, sections=[s for s in sections if s.blocks])


def _first_sentence(text: str) -> tuple[str, str]:
    """The first sentence, and the rest."""
    first, *rest = _SENTENCE_END.split(text, maxsplit=1)
    return first, "".join(rest)


def _unbroken(text: str) -> Markup:
    """Escaped text in which no line ends between a number and its minus sign, or in an option."""
    parts = _HYPHENATED.split(text)
    whole = Markup('<span class="whole">{}</span>')
    return Markup().join(whole.format(part) if i % 2 else part for i, part in enumerate(parts))


@cache
def template(name: str) -> Template:
    pages = Environment(
        loader=PackageLoader("ttepe.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "kind": lambda block: type(block).__name__,
        "grid": grid,
        "first_sentence": _first_sentence,
        "unbroken": _unbroken,
        "base64": lambda content: b64encode(content).decode(),
    }
    return pages.get_template(name)
