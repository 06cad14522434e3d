"""The figures of one stratum's incidence and fit."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ttepe.report import style


def incidence(figure: Figure, curve: pd.DataFrame, by_year: pd.DataFrame, per: int) -> None:
    axes = figure.subplots()
    age, estimate = curve["age"], per * curve["estimate"].replace(np.inf, np.nan)
    # A limit that runs away must neither flatten the curve nor vanish, so it leaves the frame.
    reach = 3 * np.nan_to_num(estimate.abs().max()) or 1
    lower = (per * curve["lower"]).fillna(-reach).clip(-reach)
    upper = (per * curve["upper"]).fillna(reach).clip(upper=reach)
    years = by_year["year"].dropna().unique()
    label = "Mean over the years" if len(years) > 1 else None
    style.band(axes, age, estimate, lower, upper, label=label)
    if len(years) > 1:
        for year, colour, dashes in ((years[0], style.ORANGE, "--"), (years[-1], style.GREEN, ":")):
            own = by_year[by_year["year"] == year]
            axes.plot(age, per * own["estimate"], dashes, c=colour, lw=1.1, label=f"{year:g}")
    if (negative := estimate < 0).any():
        axes.plot(age[negative], estimate[negative], "v", c=style.RED, label="Negative estimate")
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    if upper.max() >= reach:
        axes.set_ylim(top=reach)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    axes.set(xlabel="Age (years)", ylabel=f"New cases per {per:,} person-years")


def prevalence(figure: Figure, groups: pd.DataFrame, by_year: pd.DataFrame) -> None:
    fit, residuals = figure.subplots(1, 2, sharex=True)
    years = groups["year"].dropna().unique()
    size = 4 if len(groups) <= 60 else 2
    if len(years) < 2:
        drawn = [(groups, style.BLUE, "o", "")]
    else:
        between = groups[groups["year"].isin(years[1:-1])]
        residuals.plot(between["age"], between["residual"], ".", c="#bbbbbb", ms=size)
        drawn = [
            (groups[groups["year"] == year], colour, marker, f"{year:g}")
            for year, colour, marker in (
                (years[0], style.ORANGE, "s"),
                (years[-1], style.GREEN, "o"),
            )
        ]
    for own, colour, marker, label in drawn:
        steady = by_year["year"].nunique() < 2
        model = by_year if steady else by_year[by_year["year"] == own["year"].iloc[0]]
        fit.plot(model["age"], 100 * model["prevalence"], c=style.INK, lw=0.9, zorder=3)
        share = 100 * own["cases"] / own["population"]
        fit.plot(own["age"], share, marker, c=colour, ms=size, label=label)
        residuals.plot(own["age"], own["residual"], marker, c=colour, ms=size)
    if len(years) > 1:
        fit.legend(title="First and last year", markerscale=4 / size)
    for level, dashes in ((-1.96, ":"), (0, "-"), (1.96, ":")):
        residuals.axhline(level, color=style.GREY, linewidth=0.8, linestyle=dashes)
    fit.set(xlabel="Age (years)", ylabel="Prevalence (%)")
    residuals.set(xlabel="Age (years)", ylabel="Residual (standard errors)")
