"""The simulations of MacInnis (2021) as studies, and the curves behind the figures."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ttepe.birth.simulation.options import StudyJob, Truth
from ttepe.birth.simulation.simulate import expected
from ttepe.birth.simulation.study import Draws, draw, performance
from ttepe.paper.options import SCENARIOS, PaperJob

PARAMETERS = ["bp_final", "beta_bp", "pd_final", "beta_pd"]
LOOKALIKES = ((0.1, 0.0), (0.08, 0.05), (0.0, 0.134))
"""The preprint's three pairs (beta_BP, beta_PD) with much the same cumulative incidence."""

# The papers give neither E below age 3 nor the subgroups' PD. The defaults of Truth, and a ratio
# of 2 about a mean of 0.25, were inferred from Tables 3 and 4.
_SIX = [{"beta_bp": beta_bp, "beta_pd": beta_pd} for beta_bp, beta_pd in SCENARIOS]


def monte_carlo(job: PaperJob) -> StudyJob:
    """Table 2, by the paper's least squares and by likelihood on the same replicates."""
    fits = {method: {"ae": 3, "method": method} for method in ("ols", "ml")}
    return StudyJob.parse({"scenarios": _SIX, "fits": fits, **dict(job)})


def tables(job: PaperJob, draws: Iterable[Draws]) -> dict[str, pd.DataFrame]:
    """Tables 1 to 4 in the paper's layout, and Table 2 under `ml` in full."""
    sampled = performance(monte_carlo(job), draws)
    pair, first = ["beta_bp", "beta_pd"], {"beta_bp": 0.1}
    ols = sampled[sampled["fit"] == "ols"].assign(se=sampled["empirical_se"])
    return {
        "table1": _wide(_exact([3], scenarios=_SIX), pair, ["bias"]),
        "table2": _wide(ols, pair, ["bias", "se", "bias_mcse", "model_se", "coverage"]),
        "table2_ml": sampled[sampled["fit"] == "ml"].drop(columns=["fit", "median_ae_star"]),
        "table3": _wide(_exact([2, 3, 4, 5], truth=first), ["ae_star"], ["bias"]),
        "table4": _wide(_exact([3, 4, 5], truth=first | {"pd_ratio": 2}), ["ae_star"], ["bias"]),
    }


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
