"""Prevalence at an index date: counted within the registry's years, modelled outside them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ttepe.edges.flaws import flaw_notes
from ttepe.messages import InputError, listing
from ttepe.numerics.intervals import chi_square_p, percentile_interval
from ttepe.registry.checks.backtest import backtest, backtest_warnings
from ttepe.registry.checks.edges import edge_warnings, settle, without_trend_advice
from ttepe.registry.checks.entries import check_incidence
from ttepe.registry.checks.sensitivity import Sensitivity, ranked
from ttepe.registry.checks.warnings import (
    data_warnings,
    fitting_warnings,
    life_table_warnings,
    model_warnings,
)
from ttepe.registry.disclosure import hide_small_counts
from ttepe.registry.model import bootstrap as boot
from ttepe.registry.model.cases import Counting, Totals
from ttepe.registry.model.cohort import ALL, Cohort
from ttepe.registry.model.models import IncidenceModel, SurvivalModel
from ttepe.registry.model.profile import in_words, typical_person
from ttepe.registry.model.survival import DISTRIBUTIONS
from ttepe.registry.model.survivors import Lifespan
from ttepe.registry.options import RegistryOptions
from ttepe.registry.reading.cases import Registry, read_registry
from ttepe.registry.results import Prevalence, SurvivalFit
from ttepe.registry.simulate import simulate_cases
from ttepe.tables.mortality import Mortality, read_mortality
from ttepe.tables.reading import Source


def estimate_prevalence(
    table: Registry | Source,
    *,
    mortality: Mortality | Source | None = None,
    incidence_model: IncidenceModel | None = None,
    survival_model: SurvivalModel | None = None,
    **options: Any,
) -> Prevalence:
    """Estimate how many people who entered in the `years` before `index_date` are alive on it.

    Parameters
    ----------
    table
        One row a person: a path, a DataFrame, or the result of `read_registry`.
    mortality
        General mortality per person-year, which the cured have from `cure_years` after entry.
    incidence_model, survival_model
        Functions that replace the built-in models. They are refitted under each replicate's case
        weights; see `IncidenceModel` and `SurvivalModel`.
    **options
        Those of `RegistryOptions`, of which `index_date` is required.

    Returns
    -------
    Prevalence
        Numbers of people with their intervals, the fitted models, the backtest and the warnings.

    Examples
    --------
    >>> from ttepe.registry.chain import example
    >>> result = estimate_prevalence(example(1), index_date="2020-01-01", years=[5, 20])
    >>> result.prevalence.query("stratum == 'all'")["estimate"].round(-1).tolist()
    [210.0, 490.0]
    """
    settings = RegistryOptions.parse(options)
    table = read_registry(table, settings.columns)
    if settings.simulate and table.hide_below:
        raise InputError(
            "--simulate would show the small groups that --hide-below hides; drop one."
        )
    general = None if mortality is None else read_mortality(mortality)
    lifespan = Lifespan(settings, general)
    settled = settle(table, settings, incidence_model, survival_model)
    models, cohort, settings = settled.models, settled.models.cohort, settled.models.options
    sizes = _population(cohort, settings)
    person = typical_person(cohort, settings.profile)
    counting = Counting(cohort, lifespan)
    sensitivity = Sensitivity(models, lifespan, table.hide_below, counting)
    of_life_table = list(life_table_warnings(sensitivity, table.sex_codes))  # may refuse the codes
    tested = backtest(sensitivity)

    last = max(*settings.years, *settings.survival_years)
    years = np.union1d(last * np.linspace(0, 1, 61)[1:] ** 2, settings.survival_years)
    points = lifespan.points(person, years[None], 0)
    draws = boot.bootstrap(models, counting, points, settings)
    curve = pd.DataFrame({"years": years})
    curve["estimate"] = points.alive(models.fitted.survival.function)[0, 0]
    curve["lower"], curve["upper"] = percentile_interval(draws.curve, settings.level)

    prevalence = _prevalence(counting, sensitivity.totals, draws, settings)
    answer = prevalence.iloc[len(settings.years) - 1]
    incidence = check_incidence(sensitivity, (answer["upper"] - answer["lower"]) / 2)
    _add_rates(incidence.rates, sizes)
    _add_rates(prevalence, sizes)
    agreement = _agreement(counting, sensitivity.totals, draws.totals)
    coefficients, alternatives = None, None
    if models.parametric:
        model, fit = models.parametric
        coefficients = model.summary(fit, settings.level)
        alternatives = _alternatives(sensitivity)
    longest = int(np.round(np.nanmax(cohort.follow_up)))
    survival = SurvivalFit(
        cohort.covariates, coefficients, alternatives, in_words(person), curve, longest
    )
    warnings = [
        *fitting_warnings(models, prevalence, len(draws.curve)),
        *edge_warnings(settled, sensitivity),
        *table.warnings,
        *of_life_table,
        *cohort.warnings,
        *backtest_warnings(tested, sensitivity),
        *incidence.warnings,
        *model_warnings(sensitivity, agreement, alternatives),
        *data_warnings(sensitivity, agreement.iloc[0]),
    ]
    result = Prevalence(
        prevalence,
        agreement,
        incidence,
        survival,
        draws.parameters,
        simulate_cases(models, lifespan) if settings.simulate else None,
        cohort.window,
        cohort.row_counts,
        (*table.notes, *cohort.notes, *lifespan.notes, *flaw_notes(settled.flaws)),
        ranked(without_trend_advice(warnings, settled.flaws)),
        tested,
        cohort.by,
        (*table.read, *([("Mortality", general.name)] if general else [])),
        settled.flaws,
        settled.over_time,
        settings.lost,
        RegistryOptions.parse(options),
    )
    return hide_small_counts(result, table.hide_below)


def _prevalence(
    counting: Counting, whole: Totals, draws: boot.Replicates, settings: RegistryOptions
) -> pd.DataFrame:
    counted, estimate = whole.counted[0, :, :-1], whole.prevalence(settings)[0]
    # Where nothing is modelled the limits are known exactly, and need no random draws.
    lower, upper = np.where(
        estimate == counted,
        boot.poisson_interval(counted, settings.level),
        boot.expected_interval(draws.totals.prevalence(settings), settings),
    )
    known = counted - draws.lost_drawn[..., :-1] * (settings.lost == "weighted")
    head = boot.head_count_interval(known, draws.totals.modelled[..., :-1], settings.level)
    columns = {
        "counted": counted.astype(int),
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "head_count_lower": head[0].astype(int),
        "head_count_upper": head[1].astype(int),
        "modelled": whole.modelled[0, :, :-1],
        "lost": counting.count(counting.cohort.lost[None] * 1.0)[0, :, :-1].astype(int),
        "lost_expected_dead": whole.lost_dead[0, :, :-1],
    }
    index = pd.MultiIndex.from_product(
        [_names(counting), settings.years], names=["stratum", "years"]
    )
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return frame.reset_index().drop_duplicates(["stratum", "years"])


def _agreement(counting: Counting, whole: Totals, draws: Totals) -> pd.DataFrame:
    """Predicted against counted prevalence over the registry's years.

    The exact Poisson test takes the two as independent, but they come from the same people, so it
    seldom rejects. The paired test takes the spread of their difference from the bootstrap, and
    weights the lost by their survival, as the prediction does.
    """
    counted, dead, predicted = (
        x[0, :, -1] for x in (whole.counted, whole.lost_dead, whole.modelled)
    )
    spread = (draws.counted - draws.lost_dead - draws.modelled)[..., -1].std(axis=0, ddof=1)
    smaller, larger = np.sort([counted, predicted.round()], axis=0).astype(int)
    z = (counted - dead - predicted) / np.where(spread > 0, spread, np.nan)
    columns = {
        "stratum": _names(counting),
        "counted": counted.astype(int),
        "lost": counting.count(counting.cohort.lost[None] * 1.0)[0, :, -1].astype(int),
        "weighted": counted - dead,
        "predicted": predicted,
        "p_poisson": np.minimum(1, 2 * special.bdtr(smaller, smaller + larger, 0.5)),
        "p_paired": chi_square_p(z**2, 1),
    }
    return pd.DataFrame(columns).drop_duplicates("stratum")


def _alternatives(sensitivity: Sensitivity) -> pd.DataFrame:
    rows = []
    for name in DISTRIBUTIONS:
        other = sensitivity.models.under(distribution=name)
        assert other.parametric
        model, fit = other.parametric
        log_likelihood = model.log_likelihood(fit)
        aic = 2 * (len(model.coefficients(fit.theta)) - log_likelihood)
        rows.append((name, log_likelihood, aic, sensitivity.under(distribution=name)))
    return pd.DataFrame(rows, columns=["distribution", "log_likelihood", "aic", "estimate"])


def _names(counting: Counting) -> list[str]:
    """Without strata, the total appears twice."""
    return [ALL, *counting.cohort.strata]


def _population(cohort: Cohort, settings: RegistryOptions) -> dict[str, float]:
    sizes = dict(settings.population_size)
    if unknown := [name for name in sizes if name not in (ALL, *cohort.strata)]:
        raise InputError(
            f"--population-size: there is no stratum {listing(unknown)}; "
            f"the strata are {listing(cohort.strata)}."
        )
    if set(cohort.strata) <= set(sizes):
        sizes.setdefault(ALL, sum(sizes.values()))
    rows = {ALL: cohort.entered, **cohort.strata}
    if any(size < cohort.alive[rows[name]].sum() for name, size in sizes.items()):
        raise InputError(
            "--population-size is smaller than the number of living cases; give it in people, "
            "not in thousands."
        )
    return sizes


def _add_rates(frame: pd.DataFrame, sizes: dict[str, float]) -> None:
    names = {"estimate": "per_100k", "lower": "per_100k_lower", "upper": "per_100k_upper"}
    for number, rate in names.items() if sizes else ():
        frame[rate] = 1e5 * frame[number] / frame["stratum"].map(sizes)
