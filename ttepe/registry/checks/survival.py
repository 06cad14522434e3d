"""Does the survival model describe the registry's deaths?"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import listing
from ttepe.method import Shown
from ttepe.numerics import Array
from ttepe.numerics.splines import natural_spline
from ttepe.registry import thresholds
from ttepe.registry.checks import cox
from ttepe.registry.checks.cox import AgeEffect
from ttepe.registry.checks.edges import settle, without_trend_advice
from ttepe.registry.checks.entries import age_bands, yearly_counts
from ttepe.registry.checks.kaplan_meier import curve_on_grid, product_limit
from ttepe.registry.checks.sensitivity import Sensitivity, SizedNotice, ranked
from ttepe.registry.model.cohort import ALL, Cohort, year_edges
from ttepe.registry.model.models import Models, SurvivalModel
from ttepe.registry.model.survival import ENTRY_YEAR, design
from ttepe.registry.model.survivors import Lifespan, case_mix
from ttepe.registry.options import RegistryOptions
from ttepe.registry.reading.cases import Registry, read_registry
from ttepe.tables.hiding import is_small
from ttepe.tables.mortality import Mortality, read_mortality
from ttepe.tables.reading import Source
from ttepe.tables.values.dates import YEAR


@dataclass(frozen=True)
class SurvivalChecks(Shown, view="ttepe.registry.report.views:survival_checks"):
    """Curves on a grid and residuals in bins, so that no person's time or age shows.

    `cox` holds two models: age alone, and all covariates with the year of entry. A check that
    the data are too few for is None.
    """

    kaplan_meier: pd.DataFrame
    cox: pd.DataFrame | None
    schoenfeld: pd.DataFrame | None
    age_effect: AgeEffect | None
    warnings: tuple[SizedNotice, ...]


def check_survival(
    table: Registry | Source,
    *,
    mortality: Mortality | Source | None = None,
    survival_model: SurvivalModel | None = None,
    **options: Any,
) -> SurvivalChecks:
    """Check the survival model of `estimate_prevalence` against Kaplan-Meier and Cox estimates.

    Parameters
    ----------
    table, mortality, survival_model, **options
        As for `estimate_prevalence`.

    Returns
    -------
    SurvivalChecks
        The curves by years since entry, the Cox models, and warnings in order of consequence.

    Examples
    --------
    >>> from ttepe.registry.chain import example
    >>> cox = check_survival(example(1), index_date="2020-01-01").cox
    >>> cox.loc[0, ["model", "term"]].tolist(), bool(cox.at[0, "lower"] > 1)
    (['age alone', 'age'], True)
    """
    settings = RegistryOptions.parse(options)
    table = read_registry(table, settings.columns)
    general = None if mortality is None else read_mortality(mortality)
    if general:
        general.check_sexes(table.sex_codes)
    settled = settle(table, settings, survival=survival_model)
    models, settings = settled.models, settled.models.options
    cohort, lifespan = models.cohort.incident, Lifespan(settings, general)
    rows = np.flatnonzero(cohort.followed & (cohort.delay == 0))
    days, died = (cohort.follow_up[rows] * YEAR).round(1), cohort.died[rows]
    age = cohort.traits["age"].to_numpy()[rows]
    by_age = cox.fit_cox(days, died, {"age": age})

    grid, curves = _grid(days.max() / YEAR, settings), []
    for split, label, members in _groups(cohort, rows, settings, table.hide_below):
        curve = curve_on_grid(days[members], died[members], grid, settings.level, table.hide_below)
        if curve.empty:
            continue
        years = curve["years"].to_numpy()
        curve["model"] = _model_curve(models, lifespan, rows[members], years)
        if by_age and split == "age":
            curve["cox"] = cox.cox_survival(by_age, age[members] - age.mean(), years * YEAR)
        curves.append(curve.assign(split=split, group=label))
    order = ["split", "group", "years", "survival", "se", "lower", "upper", "model", "cox"]
    kaplan_meier = (pd.concat(curves) if curves else pd.DataFrame()).reindex(columns=order)

    _, *covariates = design(cohort.traits.iloc[rows], cohort.covariates).items()
    full = cox.fit_cox(days, died, {**dict(covariates), ENTRY_YEAR: -cohort.since[rows]})
    times, survival, _ = product_limit(days, died)
    # One minus survival just before each death spreads the deaths evenly over the time scale.
    scale = 1 - survival[np.searchsorted(times, np.sort(days[died]))]
    fits = {name: fit for name, fit in {"age alone": by_age, "adjusted": full}.items() if fit}
    tables = {name: cox.cox_table(fit, scale, settings.level) for name, fit in fits.items()}
    effect = cox.age_effect(days, died, age, by_age, settings.level) if by_age else None
    sensitivity = Sensitivity(models, lifespan, table.hide_below)
    warnings = [
        *_curve_warnings(kaplan_meier, sensitivity),
        *(_cox_warnings(tables["adjusted"], sensitivity) if full else ()),
        *(_age_warnings(effect, sensitivity) if effect else ()),
    ]
    return SurvivalChecks(
        kaplan_meier.reset_index(drop=True),
        pd.concat(tables, names=["model", None]).reset_index(0).reset_index(drop=True)
        if tables
        else None,
        cox.binned_residuals(by_age, settings.level, table.hide_below) if by_age else None,
        effect,
        ranked(without_trend_advice(warnings, settled.flaws)),
    )


def _grid(longest: float, settings: RegistryOptions) -> Array:
    step = 1 / 12 if longest < 4 else 0.25 if longest < 25 else 0.5
    return np.union1d((step * np.arange(1, longest / step)).round(9), settings.survival_years)


def _groups(
    cohort: Cohort, rows: Array, settings: RegistryOptions, hide_below: int
) -> Iterator[tuple[str, str, Array]]:
    """A curve with its SE gives away how many it is of, so no group may be a hidden count."""
    yield ALL, ALL, np.ones(len(rows), dtype=bool)
    age = cohort.traits["age"].to_numpy()[rows]
    quartiles = np.quantile(age, [0.25, 0.5, 0.75])
    unit = 5 if np.ptp(quartiles) > 10 else 1
    cuts = settings.age_bands or np.setdiff1d((quartiles / unit).round() * unit, [0])
    hides_a_band = is_small(age_bands(age, hide_below)["cases"], hide_below).any()
    for low, high in () if hides_a_band else pairwise([0, *cuts, np.inf]):
        label = f"{low:g} to under {high:g}".removeprefix("0 to ").replace(" to under inf", "+")
        yield "age", label, (age >= low) & (age < high)
    since, window = cohort.since[rows], cohort.window
    years, _, hidden = yearly_counts(cohort, settings, hide_below)
    shown, others = list(compress(years, ~hidden[0])), np.zeros(len(rows), dtype=bool)
    for first, last in pairwise(year_edges(window, settings.year_start)):
        label = str(first.year) if settings.year_start == "01-01" else f"from {first}"
        members = (since <= window.before(first)) & (since > window.before(last))
        if hide_below > 1 and (first, last) not in shown:
            others |= members
        else:
            yield "entry", label, members
    if others.any():
        yield "entry", "other years", others


def _model_curve(models: Models, lifespan: Lifespan, rows: Array, years: Array) -> Array:
    """What the model expects of the Kaplan-Meier curve of some cases, at `years` after entry."""
    cohort, mix = models.cohort, case_mix(models.cohort.traits, rows)
    shares = mix.shares(np.ones((1, len(cohort.since))))

    def alive(at: Array, since: Array) -> Array:
        points = lifespan.points(mix.profiles, at[None], since)
        return (shares @ points.alive(models.fitted.survival.function)[0])[0]

    if not models.options.survival_trend:
        return alive(years, cohort.since[rows].mean())
    # Only early entrants can be followed for long, so each step of the curve takes the survival
    # of those who entered early enough to be in it.
    last_exit = np.nanmin(cohort.since - cohort.follow_up)
    earliest_first = np.sort(cohort.since[rows])[::-1]
    followed = np.searchsorted(last_exit - earliest_first, -years, side="right").clip(1)
    since = np.cumsum(earliest_first)[followed - 1] / followed
    before, after = alive(np.append(1e-12, years[:-1]), since), alive(years, since)
    before[0] = 1
    return np.cumprod(np.divide(after, before, out=np.zeros_like(after), where=before > 0))


def _curve_warnings(curves: pd.DataFrame, sensitivity: Sensitivity) -> Iterator[SizedNotice]:
    overall = curves[(curves["split"] == ALL) & (curves["se"] > 0)]
    late = overall[overall["years"] >= overall["years"].max() / 2]
    gap = (late["model"] - late["survival"]).abs()
    wide = late[(gap > thresholds.GAP_IN_SE * late["se"]) & (gap > thresholds.VISIBLE_GAP)]
    if len(wide):
        observed, model = wide[["survival", "model"]].iloc[-1]
        cured = bool(sensitivity.options.cure_years)
        side, error = ("above", "over") if model > observed else ("below", "under")
        yield sensitivity.warning(
            "poor_fit",
            "kaplan_meier",
            f"Late in follow-up the survival model runs {side} the Kaplan-Meier curve, so it "
            f"probably {error}counts long-term survivors.",
            "If it is as far off for the modelled cases",
            sensitivity.scaled(observed / model) if model > 0 else np.nan,
            f"Try another --distribution, or {'other ' * cured}--cure-years.",
        )


def _cox_warnings(adjusted: pd.DataFrame, sensitivity: Sensitivity) -> Iterator[SizedNotice]:
    options, models = sensitivity.options, sensitivity.models
    threshold = thresholds.significance(options.level, thresholds.SURVIVAL_CHECKS)
    terms, period = adjusted.iloc[:-1], adjusted.iloc[-1]
    if period["p"] < threshold and not options.survival_trend:
        yield sensitivity.warning(
            "poor_fit",
            "survival_trend",
            f"Survival has {'improved' if period['estimate'] < 0 else 'worsened'} with the year "
            "of entry, but the model gives earlier cases the registry's average survival.",
            "With --survival-trend",
            sensitivity.under(survival_trend=True),
        )
    drifting = terms[terms["p_proportional"] * len(terms) < threshold]
    if len(drifting) and options.distribution != "lognormal":
        worst = drifting["term"][drifting["proportional_chi_square"].idxmax()]
        values = design(models.cohort.traits, models.cohort.covariates)[worst]
        is_number = worst in models.cohort.covariates
        halves = f"low and high values of {worst}" if is_number else f"{worst} and the rest"
        yield sensitivity.warning(
            "poor_fit",
            "proportional_hazards",
            f"The effect of {listing(drifting['term'])} on the hazard changes with time since "
            "entry, which the model does not allow.",
            f"With separate models for {halves}",
            sensitivity.in_groups(values > np.nanmean(values)),
            "Compare with --distribution lognormal.",
        )


def _age_warnings(effect: AgeEffect, sensitivity: Sensitivity) -> Iterator[SizedNotice]:
    level = sensitivity.options.level
    if effect.nonlinear_p < thresholds.significance(level, thresholds.SURVIVAL_CHECKS):
        # Whole years keep the distinct profiles of patients few, and so the integral quick.
        age = sensitivity.models.cohort.traits["age"].round().to_numpy()
        bends = natural_spline(age, np.unique(np.nanquantile(age, cox.AGE_KNOTS)))[:, 1:]
        yield sensitivity.warning(
            "poor_fit",
            "age_effect",
            "The log hazard is not a straight line in age.",
            "With a spline in age",
            sensitivity.with_covariates(pd.DataFrame(bends).add_prefix("age spline ")),
            "To allow for it, add a column of age bands or of age squared to --covariates.",
        )
