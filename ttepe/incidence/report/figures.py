"""The figures of incidence and of the fit to prevalence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ttepe.incidence.report.strata import Stratum
from ttepe.numerics.binomial import exact_limits
from ttepe.numerics.intervals import critical
from ttepe.report import style
from ttepe.report.style import intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIRST_AND_LAST = ((style.ORANGE, "--"), (style.GREEN, ":"))


def overview(figure: Figure, strata: list[Stratum], per: int) -> None:
    """Observed prevalence beside the incidence that it gives, for one stratum or a few."""
    seen, rates = figure.subplots(1, 2, sharex=True)
    if len(strata) == 1:
        _prevalence(seen, strata[0])
        _incidence(rates, strata[0], per)
        return
    for stratum, colour in zip(strata, style.COLOURS, strict=False):
        last = stratum.groups["year"].fillna(0)
        _observed(seen, stratum.groups[last == last.max()], stratum.level, colour, stratum.label)
        _curve(rates, stratum.quoted, per, color=colour)
    seen.set(xlabel="Age (years)", ylabel="Prevalence (%)")
    seen.legend(loc="upper left")
    _frame(rates, [stratum.quoted for stratum in strata], per)


def incidence(figure: Figure, stratum: Stratum, per: int) -> None:
    _incidence(figure.subplots(), stratum, per)


def fit(figure: Figure, stratum: Stratum) -> None:
    seen, residuals = figure.subplots(1, 2, sharex=True)
    _prevalence(seen, stratum)
    groups = stratum.groups
    size = 4 if len(groups) <= 60 else 2
    if groups["year"].nunique() > 1:
        residuals.plot(groups["age"], groups["residual"], ".", c="#bbbbbb", ms=size)
    for own, colour, _ in _surveys_drawn(groups):
        residuals.plot(own["age"], own["residual"], "o", c=colour, ms=size)
    z = critical(stratum.level)
    for height, dashes in ((-z, ":"), (0, "-"), (z, ":")):
        residuals.axhline(height, color=style.GREY, linewidth=0.8, linestyle=dashes)
    residuals.set(xlabel="Age (years)", ylabel="Residual (standard errors)")


def _curve(axes: Axes, stratum: Stratum, per: int, band: bool = True, **line: Any) -> None:
    """With gaps at the ages that the data cannot tell."""
    rates = per * stratum.identified[["estimate", "lower", "upper"]].reindex(stratum.curve.index)
    if band:
        style.band(axes, stratum.curve["age"], *rates.to_numpy().T, **line)
    else:
        axes.plot(stratum.curve["age"], rates["estimate"], **line)


def _incidence(axes: Axes, stratum: Stratum, per: int) -> None:
    years, quoted = stratum.by_year["year"].dropna().unique(), stratum.quoted
    if stratum.smooth:
        spline = {"color": style.RED, "label": "Penalised spline"}
        rejected = {"color": style.INK, "ls": "--", "lw": 1, "label": "Curve that does not fit"}
        _curve(axes, stratum.smooth, per, quoted is not stratum, **spline)
        _curve(axes, stratum, per, quoted is stratum, **rejected)
    else:
        _curve(axes, stratum, per, label="Mean over the years" if len(years) > 1 else None)
    if len(years) > 1:
        for year, (colour, dashes) in zip(years[[0, -1]], _FIRST_AND_LAST, strict=True):
            own = stratum.by_year[stratum.by_year["year"] == year]
            axes.plot(
                own["age"], per * own["estimate"], dashes, c=colour, lw=1.1, label=f"{year:g}"
            )
    if len(negative := stratum.identified.query("estimate < 0")):
        axes.plot(negative["age"], per * negative["estimate"], "v", c=style.RED, label="Negative")
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    _frame(axes, [quoted], per)


def _frame(axes: Axes, strata: list[Stratum], per: int) -> None:
    axes.set(xlabel="Age (years)", ylabel=f"New cases per {per:,} person-years")
    rows = pd.concat([stratum.identified for stratum in strata])
    if rows.empty:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "The data cannot tell", ha="center", transform=axes.transAxes)
        return
    # A limit that runs away must not flatten the curve, so it leaves the frame.
    most = 1.6 * rows["estimate"].abs().max()
    low, high = np.clip([min(rows["lower"].min(), 0), 1.05 * rows["upper"].max()], -most, most)
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    if high > low:
        axes.set_ylim(per * low, per * max(high, 0))


def _surveys_drawn(groups: pd.DataFrame) -> list[tuple[pd.DataFrame, str, str]]:
    """The only survey, or the first and last, each with its colour and label."""
    years = groups["year"].dropna().unique()
    if len(years) < 2:
        return [(groups, style.BLUE, "")]
    pairs = zip(years[[0, -1]], _FIRST_AND_LAST, strict=True)
    return [(groups[groups["year"] == year], colour, f"{year:g}") for year, (colour, _) in pairs]


def _observed(axes: Axes, groups: pd.DataFrame, level: float, colour: str, label: str) -> None:
    """Shares with their exact limits. A hidden count has limits, from its bounds, and no point."""
    n, low, high = groups[["population", "cases_min", "cases_max"]].to_numpy(float).T
    lower, upper = exact_limits(n, low, high, level)
    shares = 100 * groups["cases"] / n, 100 * lower, 100 * upper
    size = 3.5 if len(groups) <= 40 else 2
    intervals(
        axes, groups["age"], *shares, color=colour, markersize=size, linewidth=0.9, label=label
    )


def _prevalence(axes: Axes, stratum: Stratum) -> None:
    for own, colour, label in _surveys_drawn(stratum.groups):
        _observed(axes, own, stratum.level, colour, label)
        model = stratum.by_year
        if model["year"].nunique() > 1:
            model = model[model["year"] == own["year"].iloc[0]]
        dashes = "--" if stratum.smooth else "-"
        axes.plot(model["age"], 100 * model["prevalence"], dashes, c=style.INK, lw=0.9, zorder=3)
    if stratum.smooth:
        model = stratum.smooth.by_year
        axes.plot(model["age"], 100 * model["prevalence"], c=style.RED, lw=1.2, zorder=3)
    if stratum.groups["year"].nunique() > 1:
        axes.legend(title="First and last year", loc="upper left")
    axes.set(xlabel="Age (years)", ylabel="Prevalence (%)", ylim=0)
