"""Figures of the paper's model under other choices, its likelihood and its forecasts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe.birth.report.flexible_figures import in_percent
from ttepe.birth.report.strata_figures import forest
from ttepe.report.style import BLUE, GREY, INK, ORANGE, band, named_ticks, whole_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REGIONS = {0.5: "#9ecae1", 0.95: "#c6dbef", 0.99: "#e6f0f9"}


def robustness(refits: pd.DataFrame, models: pd.DataFrame, figure: Figure) -> None:
    labels = [f"AE* {ae}, M {last}" for ae, last in refits[["ae", "max_age"]].to_numpy()]
    main = refits[refits["main"]].iloc[0]
    parts = ((refits, labels, "Other ages"), (models, models["model"], "Other models"))
    for axes, (fits, names, title) in zip(figure.subplots(1, 2, sharex=True), parts, strict=True):
        axes.axvline(0, color=GREY, lw=0.6, ls=":")
        if pd.notna(main["se"]):
            axes.axvline(float(in_percent(main["beta_bp"])), color=INK, lw=0.7)
        for plausible, colour in ((True, BLUE), (False, "#aaaaaa")):
            rows = fits[fits["plausible"] == plausible]
            forest(axes, rows.index, in_percent(rows[["beta_bp", "lower", "upper"]]), colour, "")
            loose = rows[rows["lower"].isna()]
            axes.plot(in_percent(loose["beta_bp"]), loose.index, "x", color=colour, ms=4.5)
        named_ticks(axes.yaxis, fits.index, names)
        axes.tick_params("y", labelsize=8)
        axes.set(title=title, xlabel="Change in BP (% a year)", ylim=(len(fits) - 0.4, -0.6))


def profile(surface: pd.DataFrame, figure: Figure) -> None:
    axes, size = figure.subplots(), round(len(surface) ** 0.5)
    x, y, rise = (surface[k].to_numpy().reshape(size, size) for k in ("beta_bp", "beta_pd", "rise"))
    # With two parameters held, the rise is chi-square on 2 degrees of freedom.
    levels = np.sqrt([0, *(-2 * np.log(1 - share) for share in _REGIONS)])
    grid = in_percent(x), in_percent(y), np.sqrt(np.minimum(rise, 1e4))
    filled = axes.contourf(*grid, levels=levels - [1e-9, 0, 0, 0], colors=list(_REGIONS.values()))
    axes.contour(*grid, levels=levels[1:], colors=BLUE, linewidths=0.7)
    middle = size // 2
    axes.plot(in_percent(x[:, middle]), in_percent(y[:, middle]), "--", color=GREY, lw=0.9)
    axes.plot(in_percent(x[middle, middle]), in_percent(y[middle, middle]), "o", color=INK)
    axes.legend(filled.legend_elements()[0], [f"{share:.0%}" for share in _REGIONS])
    axes.use_sticky_edges = False
    axes.set(xlabel="Change in BP (% a year)", ylabel="Change in PD (% a year)")


def forecasts(backtest: pd.DataFrame | None, ahead: pd.DataFrame | None, figure: Figure) -> None:
    count = (backtest is not None) + (ahead is not None)
    places = figure.subplots(1, count, squeeze=False)[0]
    if backtest is not None:
        whole = backtest.dropna().groupby("age")[["observed", "model", "naive"]].sum()
        places[0].plot(whole.index, whole["observed"], "o", color=INK, label="Observed", zorder=3)
        places[0].plot(whole.index, whole["model"], color=BLUE, label="Model")
        places[0].plot(whole.index, whole["naive"], "--", color=ORANGE, label="Last rates")
        span = " to ".join(map(str, np.unique(backtest["year"].agg(["min", "max"]))))
        places[0].set(title=f"Backtest on {span}", xlabel="Age (years)", ylabel="Diagnoses")
        places[0].legend()
    if ahead is not None:
        yearly = ahead[:-1]
        values = (yearly[key] for key in ("diagnoses", "lower", "upper"))
        band(places[-1], yearly["year"].astype(int), *values, color=BLUE, marker="o")
        places[-1].set(title="Still to come", xlabel="Diagnostic year", ylabel="Diagnoses")
        places[-1].set_ylim(bottom=0)
    for axes in places:
        whole_ticks(axes.xaxis)
