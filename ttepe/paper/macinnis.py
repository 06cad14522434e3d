"""The simulations of MacInnis (2021) as studies, and the curves behind the figures."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.birth.simulation.options import StudyJob, Truth
from ttepe.birth.simulation.simulate import expected
from ttepe.birth.simulation.study import Draws, draw, performance
from ttepe.config.base import Options
from ttepe.paper.options import SCENARIOS, PaperJob

PARAMETERS = ["bp_final", "beta_bp", "pd_final", "beta_pd"]
LOOKALIKES = ((0.1, 0.0), (0.08, 0.05), (0.0, 0.134))
"""The preprint's three pairs (beta_BP, beta_PD) with much the same cumulative incidence."""

# The papers give neither E below age 3 nor the subgroups' PD. The defaults of Truth, and a ratio
# of 2 about a mean of 0.25, were inferred from Tables 3 and 4.
_SIX = [{"beta_bp": beta_bp, "beta_pd": beta_pd} for beta_bp, beta_pd in SCENARIOS]
_FIRST = {"beta_bp": 0.1}
_TRENDS = ["beta_bp", "beta_pd"]


@dataclass(frozen=True)
class Tables:
    """What one of the paper's studies gives, by the name of its CSV file."""

    tables: dict[str, pd.DataFrame]


def monte_carlo(job: PaperJob) -> StudyJob:
    """Table 2, by the paper's least squares and by likelihood on the same replicates."""
    fits = {method: {"ae": 3, "method": method} for method in ("ols", "ml")}
    return StudyJob.parse({"scenarios": _SIX, "fits": fits, **dict(job)})


def no_sampling(options: Options) -> Tables:
    """Table 1: the six scenarios, fitted to their expected counts."""
    return Tables({"table1": _wide(_exact([3], scenarios=_SIX), _TRENDS, ["bias"])})


def replicates(
    job: PaperJob, start: int, stop: int, progress: Callable[[int], object] | None = None
) -> Draws:
    """Replicates `start` to `stop` - 1 of Table 2, counted through the six scenarios."""
    return draw(monte_carlo(job), start, stop, progress)


def sampling_error(job: PaperJob, draws: Iterable[Draws]) -> Tables:
    """Table 2 in the paper's layout, and under `ml` in full."""
    sampled = performance(monte_carlo(job), draws)
    ols = sampled[sampled["fit"] == "ols"].assign(se=sampled["empirical_se"])
    return Tables(
        {
            "table2": _wide(ols, _TRENDS, ["bias", "se", "bias_mcse", "model_se", "coverage"]),
            "table2_ml": sampled[sampled["fit"] == "ml"].drop(columns=["fit", "median_ae_star"]),
        }
    )


def ae_sensitivity(options: Options) -> Tables:
    """Table 3: eligibility is complete at age 3, and AE* is set to 2, 3, 4 and 5."""
    return Tables({"table3": _wide(_exact([2, 3, 4, 5], truth=_FIRST), ["ae_star"], ["bias"])})


def subgroup_misspecification(options: Options) -> Tables:
    """Table 4: half of the cases have twice the PD of the rest, which the model ignores."""
    exact = _exact([3, 4, 5], truth=_FIRST | {"pd_ratio": 2})
    return Tables({"table4": _wide(exact, ["ae_star"], ["bias"])})


def tables(job: PaperJob, draws: Iterable[Draws]) -> dict[str, pd.DataFrame]:
    """Tables 1 to 4 at once."""
    studies = [no_sampling(job), sampling_error(job, draws)]
    studies += [ae_sensitivity(job), subgroup_misspecification(job)]
    return {name: table for study in studies for name, table in study.tables.items()}


def _exact(ages: list[int], **design: object) -> pd.DataFrame:
    fits = {str(ae): {"ae": ae, "method": "ols", "tolerance": 1e-14} for ae in ages}
    job = StudyJob.parse({"fits": fits, "sampling": "none", **design})
    found = performance(job, [draw(job, 0, job.size)])
    return found.assign(ae_star=found["fit"].astype(int))


def _wide(long: pd.DataFrame, keys: list[str], measures: list[str]) -> pd.DataFrame:
    wide = long[keys].drop_duplicates(ignore_index=True)
    for measure in measures:
        for name in PARAMETERS:
            wide[f"{measure}_{name}"] = long.loc[long["parameter"] == name, measure].to_numpy()
    return wide


def rates(**truth: object) -> np.ndarray:
    """First diagnoses per head, [age, cohort], in the paper's design with some changes."""
    settings = Truth.parse(truth)
    return expected(settings).counts[..., 0] / settings.population
