"""The opening of a `Report` as text, as HTML for a notebook, and as a figure. See `Shown`."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ttepe.messages import InputError, listing
from ttepe.report.html import template
from ttepe.report.page import Block, Plot, Report, Section, Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_ROWS = 24
_ROWS_READ = 5  # enough to see that the columns were understood


def text(report: Report, kind: str) -> str:
    """The class's name, the first paragraph and the codes of the warnings."""
    lines = [f"{kind}: {report.answer[0]}"]
    if report.warnings:
        lines.append(f"Warnings: {', '.join(dict.fromkeys(w.code for w in report.warnings))}")
    return "\n".join(textwrap.fill(line, 80, break_on_hyphens=False) for line in lines)


def html(report: Report) -> str:
    """The first paragraph, the warnings, the first table and the names of the figures."""
    blocks = (block for section in report.sections for block in section.blocks)
    table = next((block for block in blocks if isinstance(block, Table)), None)
    if table is not None and (rows := len(table.frame)) > _MOST_ROWS:
        note = f"{table.note} These are the first {_MOST_ROWS} of {rows:,} rows."
        table = replace(table, frame=table.frame.head(_MOST_ROWS), note=note)
    main = table and replace(table, folded=False)
    return template("notebook.html").render(report=report, main=main)


def figure(report: Report, name: str | None) -> Figure:
    from ttepe.report.drawing import as_figure

    plots = {plot.name: plot for plot in report.plots}
    if not plots:
        raise InputError("There is nothing to draw: too few values are known, or they are hidden.")
    if name is not None and name not in plots:
        raise InputError(f"There is no figure {name!r}. Choose from {listing(plots, 30)}.")
    return as_figure(plots[name] if name else report.plots[0])


def brief(answer: str, warnings: Any, *blocks: Block | None) -> Report:
    """The report of a result that no command writes a page for."""
    return Report("", [answer], warnings, sections=[Section("", list(filter(None, blocks)))])


def of_table(what: str, table: Any, rows: pd.DataFrame | None, plot: Plot | None) -> Report:
    """The report of a table that was read. `rows` must hold no person and no hidden count."""
    facts = "".join(f" {label}: {value}." for label, value in table.read)
    shown = None
    if rows is not None:
        caption = f"The first {_ROWS_READ} of {len(rows):,} rows" if len(rows) > _ROWS_READ else ""
        first = rows.head(_ROWS_READ).dropna(axis=1, how="all")
        shown = Table(caption or "The rows", first.convert_dtypes())
    return brief(f"{what}.{facts}", table.warnings, shown, plot)


def lines(name: str, rows: pd.DataFrame, x: str, y: str, by: list[str]) -> Plot | None:
    """A figure of column `y` against `x`, with a line for each group of the columns `by`."""
    rows = rows.dropna(subset=y)
    return Plot(name, y, partial(_lines, rows, x, y, by), (7.5, 3.4)) if len(rows) else None


def _lines(rows: pd.DataFrame, x: str, y: str, by: list[str], figure: Figure) -> None:
    from matplotlib import colormaps

    from ttepe.report.style import whole_ticks

    axes, by = figure.subplots(), [name for name in by if rows[name].nunique() > 1]
    groups = list(rows.groupby(by, sort=False)) if by else [((), rows)]
    step = -(-len(groups) // 8)  # the legend has room for eight
    for k, (key, own) in enumerate(groups):
        colour = colormaps["viridis"](0.85 * k / len(groups))
        label = ", ".join(f"{part:g}" if isinstance(part, float) else str(part) for part in key)
        axes.plot(own[x], own[y], ".-", color=colour, lw=1, label=label * (k % step == 0))
    axes.set(xlabel=x, ylabel=y, ylim=(0, None))
    whole_ticks(axes.xaxis)
    if by:
        axes.legend(title=", ".join(by), loc="upper left", bbox_to_anchor=(1, 1))


def mortality(table: Any) -> Report:
    """Of a `Mortality`, which belongs to no method."""
    names = {"age_from": "Age (years)", "year_from": "Year", "sex": "Sex"}
    rate = "Deaths per 1,000 person-years"
    rows = table.cells.rename(columns=names).assign(**{rate: 1000 * table.cells["rate"]})
    plot = lines("mortality", rows, "Age (years)", rate, ["Sex", "Year"])
    finite = table.cells.replace([float("inf"), -float("inf")], float("nan"))
    return of_table("Deaths per person-year", table, finite, plot)
