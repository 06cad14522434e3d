"""Choosing AE* by BIC among increasing-E models that are held at 1 from age k on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.birth.model.estimate import ROUGH, Estimate, estimate
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.strata import TooLittleData
from ttepe.birth.options import ModelOptions
from ttepe.birth.thresholds import OLDEST_AE
from ttepe.messages import InputError
from ttepe.numerics import Array


@dataclass(frozen=True)
class Selection:
    """The increasing-E models, as arrays [candidate age, replicate].

    `scale` is the dispersion of the most flexible model, and `cells` counts the cells fitted.
    """

    deviance: Array
    parameters: Array
    scale: Array
    cells: Array

    @property
    def bic(self) -> Array:
        return self.deviance / self.scale + np.log(self.cells) * self.parameters[:, None]

    @property
    def ae(self) -> Array:
        return self.bic.argmin(axis=0)

    def evidence(self) -> pd.DataFrame:
        """The table for a single data set."""
        bic = self.bic[:, 0]
        return pd.DataFrame(
            {
                "ae": np.arange(len(bic)),
                "parameters": self.parameters,
                "deviance": self.deviance[:, 0],
                "bic": bic,
                "delta_bic": bic - bic.min(),
            }
        )


def oldest_candidate(lexis: Lexis) -> int:
    """The fall with age needs three ages from AE* on to show."""
    return min(lexis.max_age - 2, OLDEST_AE)


def with_eligibility(options: ModelOptions, eligibility: str, **changes: object) -> ModelOptions:
    """The same curves under another model of E, fitted by likelihood."""
    fixed = {"ae": "auto", "eligible": (), "method": "ml"}
    return ModelOptions.of(options).but(eligibility=eligibility, **fixed | changes)


def check_ages(lexis: Lexis) -> None:
    if oldest_candidate(lexis) < 0:
        raise TooLittleData(
            f"the data end at age {lexis.max_age}, and choosing AE* needs at least three ages; "
            "give more ages or fix it with --ae"
        )


def select_ae(lexis: Lexis, options: ModelOptions) -> Selection:
    """Fit the candidates from age 0 up, until no later one could have the lowest BIC."""
    check_ages(lexis)
    options = with_eligibility(options, "increasing", tolerance=ROUGH)
    widest = estimate(lexis, options, min(lexis.max_age, OLDEST_AE))
    scale, cells = np.fmax(widest.dispersion, 1), np.array(lexis.size)
    deviances, sizes = [], []
    fit: Estimate | None = None
    for age in range(oldest_candidate(lexis) + 1):
        fit = estimate(lexis, options, age, hint=fit)
        deviances.append(np.nan_to_num(fit.deviance, nan=np.inf))
        sizes.append(len(fit.model.names))
        so_far = Selection(np.array(deviances), np.array(sizes), scale, cells)
        bic, penalty = so_far.bic, np.log(cells) * (sizes[-1] + 1)
        best_possible = np.fmin(widest.deviance, fit.deviance) / scale + penalty
        # Two ages past the best are always tried, so that the evidence shows the turn.
        if (best_possible > bic.min(axis=0)).all() and age >= bic.argmin(axis=0).max() + 2:
            break
    return so_far


def check_ae(lexis: Lexis, ae: int) -> int:
    if ae >= lexis.max_age:
        raise InputError(
            f"AE* is {ae} but the data end at age {lexis.max_age}, and the fit needs the fall "
            "with age after AE*; lower --ae or give later ages"
        )
    return ae
