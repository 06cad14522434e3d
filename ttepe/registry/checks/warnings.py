"""Warnings about an estimate. They give no count, so they hold under any rule on small counts."""

import numpy as np
import pandas as pd

from ttepe.messages import Notice, listing
from ttepe.registry.model.entries import FEWEST_FOR_TREND
from ttepe.registry.model.models import Models
from ttepe.registry.model.survivors import Lifespan

_FEW_DEATHS = 30
_MATERIAL = 0.02  # share of a count by which it must be off before that is worth a warning


def undetermined(prevalence: pd.DataFrame) -> pd.Series:
    """The rows whose modelled part could be many times the whole estimate."""
    return (prevalence["modelled"] > 0) & (prevalence["upper"] > 5 * (prevalence["estimate"] + 5))


def cautions(
    models: Models,
    lifespan: Lifespan,
    prevalence: pd.DataFrame,
    agreement: pd.DataFrame,
    alternatives: pd.DataFrame | None,
    replicates: int,
) -> list[Notice]:
    options, cohort = lifespan.options, models.cohort
    notices = []

    def warn(code: str, message: str) -> None:
        notices.append(Notice(code, message))

    if models.parametric and not models.parametric[1].converged[0]:
        warn("not_converged", "The survival model did not converge; use fewer --covariates.")
    if replicates < options.bootstraps:
        warn(
            "not_converged",
            f"The models could be fitted in only {replicates:,} of {options.bootstraps:,} "
            "bootstrap replicates, so the intervals may be too narrow. Use a simpler model.",
        )
    categories = models.traits[list(cohort.covariates)].select_dtypes("category")
    if immortal := [k for k, v in categories.items() if v[models.died].nunique() < v.nunique()]:
        warn(
            "not_identified",
            f"The data cannot tell survival in every category of {listing(immortal)}, since one "
            "has too few deaths. The model lets its cases live on, and the intervals ignore that "
            "doubt. Merge it with another category, or leave it out of --covariates.",
        )
    if undetermined(prevalence).any():
        years = sorted(set(prevalence["years"][undetermined(prevalence)]))
        warn(
            "not_identified",
            f"The data cannot tell prevalence over {listing(years)} years, overall or in a "
            "stratum: the upper limit is over five times the estimate. Quote the count as a "
            "minimum, or use a simpler model.",
        )
    if models.trend and min(map(len, cohort.strata.values())) < FEWEST_FOR_TREND:
        warn(
            "few_cases",
            f"A stratum with under {FEWEST_FOR_TREND} cases is given constant incidence.",
        )
    if models.died.sum() < _FEW_DEATHS:
        warn(
            "few_deaths",
            f"With under {_FEW_DEATHS} deaths, the survival model and the intervals of modelled "
            "cases are only rough.",
        )
    overall = agreement.iloc[0]
    if options.lost == "alive" and overall["weighted"] < (1 - _MATERIAL) * overall["counted"]:
        warn(
            "lost_counted_alive",
            "People lost before the index date are counted as alive, but the survival model "
            "expects enough of them to have died to matter. Compare with --lost weighted.",
        )
    off = np.abs(agreement["predicted"] - agreement["weighted"]) > _MATERIAL * agreement["counted"]
    if (off & (agreement["p_paired"] < 0.05 / len(agreement))).any():
        warn(
            "poor_fit",
            "The models do not reproduce the prevalence counted in the registry's own years, so "
            "distrust the modelled cases. See the checks of incidence and survival.",
        )
    if alternatives is not None:
        fits = alternatives.set_index("distribution")
        best, used = fits["aic"].idxmin(), fits.loc[options.distribution]
        longest = prevalence.iloc[len(options.years) - 1]
        moved = abs(fits.loc[best, "estimate"] - used["estimate"]) > _MATERIAL * longest["estimate"]
        if moved and fits.loc[best, "aic"] < used["aic"] - 10:
            warn(
                "poor_fit",
                f"Survival fits the {best} model much better, and that changes the answer. "
                f"Compare with --distribution {best}.",
            )
    if np.mean(cohort.traits["age"] >= options.certain_death_age) > _MATERIAL:
        warn(
            "past_certain_death",
            "Many cases enter at or above the age of certain death, so the model counts none like "
            "them. Check that ages are in years, or raise --certain-death-age.",
        )
    return notices
