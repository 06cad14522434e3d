"""Does the survival model describe the registry's deaths?"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import Notice, listing
from ttepe.numerics import Array
from ttepe.numerics.intervals import critical
from ttepe.registry.checks import cox
from ttepe.registry.checks.cox import AgeEffect
from ttepe.registry.model.cohort import ALL, Cohort, prepare, year_edges
from ttepe.registry.model.models import Models, SurvivalModel
from ttepe.registry.model.survival import design
from ttepe.registry.model.survivors import Lifespan, case_mix
from ttepe.registry.options import RegistryOptions
from ttepe.registry.reading.cases import Registry, read_registry
from ttepe.tables.mortality import Mortality, read_mortality
from ttepe.tables.reading import Source
from ttepe.tables.values.dates import YEAR

ENTRY_YEAR = "year of entry"
_FEWEST_AT_RISK = 10
_VISIBLE_GAP = 0.02  # in the share alive
_ALPHA = 0.01  # several checks are made, and each warning should mean something


@dataclass(frozen=True)
class SurvivalChecks:
    """Curves on a grid and residuals in bins, so that no person's time or age shows.

    `cox` holds two models: age alone, and all covariates with the year of entry. A check that
    the data are too few for is None.
    """

    kaplan_meier: pd.DataFrame
    cox: pd.DataFrame | None
    schoenfeld: pd.DataFrame | None
    age_effect: AgeEffect | None
    warnings: tuple[Notice, ...]


def check_survival(
    table: Registry | Source,
    *,
    mortality: Mortality | Source | None = None,
    survival_model: SurvivalModel | None = None,
    **options: Any,
) -> SurvivalChecks:
    """Kaplan-Meier and Cox checks of the model that `estimate_prevalence` fits with `options`."""
    from statsmodels.duration.survfunc import SurvfuncRight  # takes a second to import

    settings, table = RegistryOptions.parse(options), read_registry(table)
    general = None if mortality is None else read_mortality(mortality)
    cohort, lifespan = prepare(table, settings), Lifespan(settings, general)
    everyone = np.ones((1, len(cohort.since)))
    fitted = Models(cohort, settings, survival=survival_model).fit(everyone)
    rows = np.flatnonzero(cohort.followed)
    days, died = (cohort.follow_up[rows] * YEAR).round(1), cohort.died[rows]
    age = cohort.traits["age"].to_numpy()[rows]
    by_age = cox.fit_cox(days, died, {"age": age})

    grid, curves = _grid(days.max() / YEAR, settings), []
    for split, label, members in _groups(cohort, rows, settings):
        curve = _kaplan_meier(days[members], died[members], grid, settings.level, table.hide_below)
        if curve.empty:
            continue
        years, mix = curve["years"].to_numpy(), case_mix(cohort.traits, rows[members])
        points = lifespan.points(mix.profiles, years[None], cohort.since[mix.rows].mean())
        curve["model"] = (mix.shares(everyone) @ points.chance(fitted.survival)[0])[0]
        if by_age and split == "age":
            curve["cox"] = cox.cox_survival(by_age, age[members] - age.mean(), years * YEAR)
        curves.append(curve.assign(split=split, group=label))
    order = ["split", "group", "years", "survival", "se", "lower", "upper", "model", "cox"]
    kaplan_meier = (pd.concat(curves) if curves else pd.DataFrame()).reindex(columns=order)

    _, *covariates = design(cohort.traits.iloc[rows], cohort.covariates).items()
    full = cox.fit_cox(days, died, {**dict(covariates), ENTRY_YEAR: -cohort.since[rows]})
    overall = SurvfuncRight(days, died)
    # One minus survival just before each death spreads the deaths evenly over the time scale.
    steps = 1 - np.append(1, overall.surv_prob)
    scale = steps[np.searchsorted(overall.surv_times, np.sort(days[died]))]
    fits = {name: fit for name, fit in {"age alone": by_age, "adjusted": full}.items() if fit}
    tables = {name: cox.cox_table(fit, scale, settings.level) for name, fit in fits.items()}
    effect = cox.age_effect(days, died, age, by_age, settings.level) if by_age else None
    return SurvivalChecks(
        kaplan_meier.reset_index(drop=True),
        pd.concat(tables, names=["model", None]).reset_index(0).reset_index(drop=True)
        if tables
        else None,
        cox.binned_residuals(by_age, settings.level, table.hide_below) if by_age else None,
        effect,
        _warnings(kaplan_meier, tables.get("adjusted"), effect, settings),
    )


def _grid(longest: float, settings: RegistryOptions) -> Array:
    step = 1 / 12 if longest < 4 else 0.25 if longest < 25 else 0.5
    return np.union1d((step * np.arange(1, longest / step)).round(9), settings.survival_years)


def _groups(
    cohort: Cohort, rows: Array, settings: RegistryOptions
) -> Iterator[tuple[str, str, Array]]:
    yield ALL, ALL, np.ones(len(rows), dtype=bool)
    age = cohort.traits["age"].to_numpy()[rows]
    quartiles = np.quantile(age, [0.25, 0.5, 0.75])
    unit = 5 if np.ptp(quartiles) > 10 else 1
    cuts = settings.age_bands or np.setdiff1d((quartiles / unit).round() * unit, [0])
    for low, high in pairwise([0, *cuts, np.inf]):
        label = f"{low:g} to under {high:g}".removeprefix("0 to ").replace(" to under inf", "+")
        yield "age", label, (age >= low) & (age < high)
    since, window = cohort.since[rows], cohort.window
    for first, last in pairwise(year_edges(window, settings.year_start)):
        label = str(first.year) if settings.year_start == "01-01" else f"from {first}"
        yield "entry", label, (since <= window.before(first)) & (since > window.before(last))


def _kaplan_meier(days: Array, died: Array, grid: Array, level: float, fewest: int) -> pd.DataFrame:
    """The curve while enough people are at risk, with no step of under `fewest` deaths."""
    from statsmodels.duration.survfunc import SurvfuncRight

    at_risk = len(days) - np.searchsorted(np.sort(days), grid * YEAR)
    deaths = np.searchsorted(np.sort(days[died]), grid * YEAR, side="right")
    keep, shown = at_risk >= max(_FEWEST_AT_RISK, fewest), 0
    for i in np.flatnonzero(keep):
        keep[i] = not 0 < deaths[i] - shown < fewest
        shown = deaths[i] if keep[i] else shown
    years = grid[keep]
    survival, se = np.ones(len(years)), np.zeros(len(years))
    if died.any() and years.size:
        fit = SurvfuncRight(days, died)
        step = np.searchsorted(fit.surv_times, years * YEAR, side="right")
        survival, se = np.append(1, fit.surv_prob)[step], np.append(0, fit.surv_prob_se)[step]
    factor = np.exp(critical(level) * se / np.where(survival > 0, survival, np.nan))
    limits = {"lower": survival / factor, "upper": np.minimum(survival * factor, 1)}
    return pd.DataFrame({"years": years, "survival": survival, "se": se, **limits})


def _warnings(
    curves: pd.DataFrame,
    adjusted: pd.DataFrame | None,
    effect: AgeEffect | None,
    settings: RegistryOptions,
) -> tuple[Notice, ...]:
    messages = []
    overall = curves[(curves["split"] == ALL) & (curves["se"] > 0)]
    late = overall[overall["years"] >= overall["years"].max() / 2]
    gap = late["model"] - late["survival"]
    if len(wide := gap[(gap.abs() > 3 * late["se"]) & (gap.abs() > _VISIBLE_GAP)]):
        side, error = ("above", "over") if wide.iloc[-1] > 0 else ("below", "under")
        messages.append(
            f"Late in follow-up the survival model runs {side} the Kaplan-Meier curve, so it "
            f"probably {error}counts long-term survivors. Try another --distribution, or cure."
        )
    if adjusted is not None:
        terms, period = adjusted.iloc[:-1], adjusted.iloc[-1]
        if period["p"] < _ALPHA:
            better = period["estimate"] < 0
            messages.append(
                f"Survival has {'improved' if better else 'worsened'} with the year of entry, but "
                "the model gives earlier cases the registry's survival, so it probably "
                f"{'over' if better else 'under'}counts them."
            )
        drifting = terms["term"][terms["p_proportional"] * len(terms) < _ALPHA]
        if len(drifting) and settings.distribution != "lognormal":
            messages.append(
                f"The effect of {listing(drifting)} on the hazard changes with time since entry, "
                "which the model does not allow. Compare with --distribution lognormal."
            )
    if effect and effect.nonlinear_p < _ALPHA:
        messages.append(
            "The log hazard is not a straight line in age. If --covariates does not yet allow for "
            "that, add a column of age bands or of age squared."
        )
    return tuple(Notice("poor_fit", message) for message in messages)
