"""Warnings about an estimate. Under a rule on small counts they give no number of people."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ttepe.messages import Notice, listing
from ttepe.registry import thresholds
from ttepe.registry.checks.sensitivity import Sensitivity
from ttepe.registry.model.models import Models
from ttepe.registry.thresholds import FEW_DEATHS, FEWEST_FOR_TREND, MATERIAL, UNDETERMINED


def undetermined(prevalence: pd.DataFrame) -> pd.Series:
    """The rows whose modelled part could be many times the whole estimate."""
    # The five cases added keep the ordinary interval of a small count from passing for this.
    wide = prevalence["upper"] > UNDETERMINED * (prevalence["estimate"] + 5)
    return (prevalence["modelled"] > 0) & wide


def fitting_warnings(models: Models, prevalence: pd.DataFrame, replicates: int) -> Iterator[Notice]:
    """Of models that did not converge, or that the data do not determine."""
    if models.parametric and not models.parametric[1].converged[0]:
        yield Notice(
            "not_converged", "The survival model did not converge; use fewer --covariates."
        )
    if replicates < (asked := models.options.bootstraps):
        yield Notice(
            "not_converged",
            f"The models could be fitted in only {replicates:,} of {asked:,} bootstrap "
            "replicates, so the intervals may be too narrow. Use a simpler model.",
        )
    categories = models.traits[list(models.cohort.covariates)].select_dtypes("category")
    if immortal := [k for k, v in categories.items() if v[models.died].nunique() < v.nunique()]:
        yield Notice(
            "not_identified",
            f"The data cannot tell survival in every category of {listing(immortal)}, since one "
            "has too few deaths. The model lets its cases live on, and the intervals ignore that "
            "doubt. Merge it with another category, or leave it out of --covariates.",
        )
    if undetermined(prevalence).any():
        years = sorted(set(prevalence["years"][undetermined(prevalence)]))
        yield Notice(
            "not_identified",
            f"The data cannot tell prevalence over {listing(years)} years, overall or in a "
            f"stratum: the upper limit is over {UNDETERMINED} times the estimate. Quote the count "
            "as a minimum, or use a simpler model.",
        )


def life_table_warnings(sensitivity: Sensitivity, sex_codes: tuple[str, ...]) -> Iterator[Notice]:
    if (general := sensitivity.lifespan.mortality) is None:
        return
    yield from general.warnings
    for assumed in general.check_sexes(sex_codes):
        yield sensitivity.warning(
            assumed.code,
            assumed.code,
            "The data's sex 1 was taken as male and 2 as female, to look up their mortality.",
            "The other way round",
            sensitivity.with_sexes_swapped(),
            "--female says which code is which.",
        )


def data_warnings(sensitivity: Sensitivity, overall: pd.Series) -> Iterator[Notice]:
    """Of few cases, few deaths, the lost and the very old. `overall` is a row of `agreement`."""
    models, options = sensitivity.models, sensitivity.options
    small = np.array(
        [len(rows) < FEWEST_FOR_TREND for rows in models.cohort.incident.strata.values()]
    )
    if models.trend and small.any():
        yield sensitivity.unsigned_warning(
            "few_cases",
            f"A stratum with under {FEWEST_FOR_TREND} cases is given constant incidence.",
            sensitivity.totals.modelled[0, 1:, -2][small].sum(),
        )
    if models.died.sum() < FEW_DEATHS:
        yield sensitivity.unsigned_warning(
            "few_deaths",
            f"With under {FEW_DEATHS} deaths, the survival model and the intervals of modelled "
            "cases are only rough.",
            sensitivity.modelled,
        )
    if options.lost == "alive" and overall["weighted"] < (1 - MATERIAL) * overall["counted"]:
        yield sensitivity.warning(
            "lost_counted_alive",
            "lost",
            "People lost before the index date are counted as alive, but the survival model "
            "expects some of them to have died.",
            "With --lost weighted",
            sensitivity.totals.answer(options.but(lost="weighted")),
        )
    if np.mean(models.cohort.traits["age"] >= options.certain_death_age) > MATERIAL:
        yield sensitivity.warning(
            "past_certain_death",
            "certain_death_age",
            "Many cases enter at or above the age of certain death, so the model counts none like "
            "them.",
            "Without that limit",
            sensitivity.without_certain_death(),
            "Check that ages are in years, or raise --certain-death-age.",
        )


def model_warnings(
    sensitivity: Sensitivity, agreement: pd.DataFrame, alternatives: pd.DataFrame | None
) -> Iterator[Notice]:
    """Of models that miss the registry's own count, and of a better distribution."""
    options = sensitivity.options
    off = np.abs(agreement["predicted"] - agreement["weighted"]) > MATERIAL * agreement["counted"]
    if (off & (agreement["p_paired"] < thresholds.significance(options.level, len(off)))).any():
        ratios = (agreement["weighted"] / agreement["predicted"]).fillna(1).to_numpy()
        modelled = sensitivity.totals.modelled[0, 1:, -2]
        yield sensitivity.warning(
            "poor_fit",
            "predicted_and_counted",
            "The models do not reproduce the prevalence counted in the registry's own years.",
            "If they are as far off outside those years",
            sensitivity.answer + modelled @ (ratios[-len(modelled) :] - 1),
            "See the checks of incidence and survival.",
        )
    if alternatives is not None:
        fits = alternatives.set_index("distribution")
        name = fits["aic"].idxmin()
        best, used = fits.loc[name], fits.loc[options.distribution]
        moved = abs(best["estimate"] - used["estimate"]) > MATERIAL * sensitivity.answer
        if moved and best["aic"] < used["aic"] - thresholds.MUCH_BETTER_AIC:
            yield sensitivity.warning(
                "poor_fit",
                "distribution",
                f"Survival fits the {name} model much better.",
                f"With --distribution {name}",
                best["estimate"],
            )
