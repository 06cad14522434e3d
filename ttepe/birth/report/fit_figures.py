"""Figures of the paper's model: its curves, and of the data against them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe.report.style import BLUE, GREEN, GREY, INK, ORANGE, band, named_ticks, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS = 4


def trends(cohorts: pd.DataFrame, years: pd.DataFrame, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    x, known = cohorts["birth_year"], cohorts["lower"].notna()
    if known.any():
        limits = (1000 * cohorts[key].where(known) for key in ("bp", "lower", "upper"))
        band(left, x, *limits, color=BLUE, label="BP", marker="o" if known.sum() == 1 else "")
        if not np.allclose(cohorts["effective_bp"], cohorts["bp"]):
            effective = 1000 * cohorts["effective_bp"].where(known)
            left.plot(x, effective, "--", color=BLUE, label="Effective BP when last seen")
    last, naive = cohorts["last_age"].max(), 1000 * cohorts["cumulative_incidence"]
    for rows, fill, label in (
        (cohorts["last_age"] == last, ORANGE, f"Cumulative incidence to age {last}"),
        (cohorts["last_age"] < last, "white", "Cumulative incidence so far"),
    ):
        if naive[rows].notna().any():
            left.plot(x[rows], naive[rows], "o", color=ORANGE, markerfacecolor=fill, label=label)
    title = "Birth prevalence" + ("" if known.any() else ": the level is not identified")
    left.set(title=title, xlabel="Birth year", ylabel="Per 1,000 children")
    left.set_ylim(0, 1.3 * left.get_ylim()[1])
    if left.lines:
        left.legend(loc="upper left")
    known = years["lower"].notna()
    limits = (100 * years[key].where(known) for key in ("pd", "lower", "upper"))
    band(right, years["year"], *limits, color=GREEN)
    right.set(title="Probability of diagnosis", xlabel="Diagnostic year", ylabel="% a year")
    right.set_ylim(bottom=0)
    if not known.any():
        right.set(xlim=(years["year"].min() - 0.5, years["year"].max() + 0.5), ylim=(0, 100))
        right.text(0.5, 0.5, "Not identified", ha="center", color=GREY, transform=right.transAxes)
    for axes in (left, right):
        whole_ticks(axes.xaxis, 6)


def eligibility(
    free: pd.DataFrame,
    fitted: pd.DataFrame | None,
    evidence: pd.DataFrame | None,
    ae: int,
    figure: Figure,
) -> None:
    left, *right = figure.subplots(1, 1 if evidence is None else 2, squeeze=False)[0]
    for curve, colour, label in ((free, BLUE, "Free estimate"), (fitted, ORANGE, "In the fit")):
        if curve is not None:
            values = (curve[key] for key in ("age", "estimate", "lower", "upper"))
            band(left, *values, color=colour, label=label, marker="o")
    left.set(xlabel="Age (years)", ylabel="E, share of cases eligible", ylim=(0, 1.04))
    left.legend(loc="lower right")
    whole_ticks(left.xaxis)
    if evidence is not None:
        _evidence(right[0], evidence, ae)


def _evidence(axes: Axes, evidence: pd.DataFrame, ae: int) -> None:
    excess, used = evidence["delta_bic"], evidence["ae"] == ae
    axes.plot(evidence["ae"], np.log1p(excess), "o-", color=GREY)
    axes.plot(evidence["ae"][used], np.log1p(excess[used]), "D", color=INK, ms=7, label="AE* used")
    top = max(excess[np.isfinite(excess)].max(), 10)
    ticks = np.array([0, *10 ** np.arange(np.floor(np.log10(top)) + 1)])
    named_ticks(axes.yaxis, np.log1p(ticks), [f"{tick:,.0f}" for tick in ticks])
    axes.update_datalim([(ae, np.log1p(top))])
    axes.set(xlabel="Candidate AE* (years)", ylabel="BIC above the best (log scale)")
    axes.legend()
    whole_ticks(axes.xaxis)


def panels(cells: pd.DataFrame, by: str, figure: Figure) -> None:
    """Small multiples by `birth_year` or by `age`, each against the other."""
    along, heading = ("age", "Born {}") if by == "birth_year" else ("birth_year", "Age {}")
    fitted_groups = cells.loc[cells["expected"].notna(), by]
    groups = np.unique(fitted_groups if len(fitted_groups) else cells[by])
    groups = groups[np.unique(np.linspace(0, len(groups) - 1, _PANELS).round().astype(int))]
    grid = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)
    for axes, group in zip(grid.flat, groups, strict=False):
        own = cells[cells[by] == group]
        if by == "age":  # a first caseload would dwarf the single ages
            own = own[own["expected"].notna() | (own["from_age"] == own["age"])]
        observed, model = (1000 * own[key] / own["population"] for key in ("observed", "expected"))
        single, modelled = own["from_age"] == own["age"], own["expected"].notna()
        axes.plot(own[along], model.where(single), color=BLUE, marker="_")
        axes.plot(own[along][~single], model[~single], "_", color=BLUE, ms=9)
        for which, marker in ((single, "o"), (~single, "^")):
            for fitted, fill in ((modelled, INK), (~modelled, "white")):
                x, y = own[along][which & fitted], observed[which & fitted]
                if len(x):
                    axes.plot(x, y, marker, color=INK, markerfacecolor=fill, ms=3.2, mew=0.7)
        axes.set_title(heading.format(group), size=9)
    whole_ticks(grid[0, 0].xaxis, 5 if along == "age" else 3)
    grid[0, 0].locator_params(axis="y", nbins=4)
    grid[0, 0].set_ylim(bottom=min(0, *(1.1 * axes.dataLim.y0 for axes in grid.flat)))
    figure.supxlabel("Age (years)" if along == "age" else "Birth year", size=9)
    figure.supylabel("New diagnoses per 1,000 children", size=9)


def lexis(cells: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    years, ages = (np.arange(cells[key].min(), cells[key].max() + 1) for key in ("year", "age"))
    at = cells["age"].to_numpy() - ages[0], cells["year"].to_numpy() - years[0]
    seen, residuals = np.full((2, len(ages), len(years)), np.nan)
    seen[at], residuals[at] = 0.25, cells["residual"]
    edges = [np.append(x, x[-1] + 1) - 0.5 for x in (years, ages)]
    axes.pcolormesh(*edges, seen, cmap="Greys", vmin=0, vmax=1, rasterized=True)
    sizes = cells["residual"].abs()
    limit = np.fmax(np.ceil(sizes.quantile(0.98)), 3)
    mesh = axes.pcolormesh(
        *edges, residuals, cmap="PuOr_r", vmin=-limit, vmax=limit, rasterized=True
    )
    extend = "both" if sizes.max() > limit else "neither"
    figure.colorbar(mesh, label="Observed less expected, in SDs", extend=extend, pad=0.02)
    axes.set(xlabel="Diagnostic year", ylabel="Age (years)")
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)


def histograms(estimates: pd.DataFrame, figure: Figure) -> None:
    """The spread of each parameter over the fits of a batch."""
    row = figure.subplots(1, estimates.shape[1], sharey=True, squeeze=False)[0]
    for axes, (name, values) in zip(row, estimates.items(), strict=True):
        axes.hist(values.dropna(), bins=20, color=BLUE)
        axes.set_xlabel(name)
        axes.locator_params(axis="x", nbins=3)
    row[0].set_ylabel("Fits")
