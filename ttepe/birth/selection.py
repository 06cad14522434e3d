"""Step 2, the choice of AE*: the youngest age from which every case can be taken as eligible.

MacInnis (2021), "Estimating parameters", reads that age from the estimates of E. Those are poorly
known, since E trades off with BP and PD, so here the data choose among the increasing-E models of
`eligibility.py`. Candidate k estimates E below age k, and holds it at 1 from k on:

    BIC(k) = deviance(k) / dispersion + parameters(k) log(the number of counts)
    AE*    = the k with the lowest BIC

The dispersion is Pearson's, from the model with E free at every age, and at least 1. Too low an AE*
biases both trends (the paper's Table 3); too high a one costs only precision.

The rule `eligibility` fits the candidates, and the rule `select` compares them. These counts are
drawn with E = 0, 0.2 and 0.4, and then 1:

>>> import ttepe
>>> from ttepe.birth.model.lexis import lexis_of
>>> lexis = lexis_of(ttepe.read_diagnoses(ttepe.simulate(1)), "all", ModelOptions())
>>> evidence = fit_candidates(lexis, ModelOptions()).evidence()
>>> chosen_ae(lexis, ModelOptions(), evidence)
3
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.birth import eligibility
from ttepe.birth.model.estimate import ROUGH, Estimate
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


def check_ages(lexis: Lexis) -> None:
    if oldest_candidate(lexis) < 0:
        raise TooLittleData(
            f"the data end at age {lexis.max_age}, and choosing AE* needs at least three ages; "
            "give more ages or fix it with --ae"
        )


def fit_candidates(lexis: Lexis, options: ModelOptions) -> Selection:
    """Fit the candidates from age 0 up, until no later one could have the lowest BIC."""
    check_ages(lexis)
    options = eligibility.with_eligibility(options, "increasing", tolerance=ROUGH)
    widest = eligibility.fit(lexis, options, min(lexis.max_age, OLDEST_AE))
    scale, cells = np.fmax(widest.dispersion, 1), np.array(lexis.size)
    deviances, sizes = [], []
    fit: Estimate | None = None
    for age in range(oldest_candidate(lexis) + 1):
        fit = eligibility.fit(lexis, options, age, hint=fit)
        deviances.append(np.nan_to_num(fit.deviance, nan=np.inf))
        sizes.append(len(fit.model.names))
        so_far = Selection(np.array(deviances), np.array(sizes), scale, cells)
        # A later candidate has one more parameter, and fits no better than the widest model.
        bic, penalty = so_far.bic, np.log(cells) * (sizes[-1] + 1)
        best_possible = np.fmin(widest.deviance, fit.deviance) / scale + penalty
        # Two ages past the best are always tried, so that the evidence shows the turn.
        if (best_possible > bic.min(axis=0)).all() and age >= bic.argmin(axis=0).max() + 2:
            break
    return so_far


def chosen_ae(lexis: Lexis, options: ModelOptions, evidence: pd.DataFrame | None) -> int:
    """The AE* that the user fixed, or else the one that the evidence favours."""
    if (ae := options.ae) == "auto":
        return 0 if evidence is None else int(evidence["bic"].idxmin())
    if ae >= lexis.max_age:
        raise InputError(
            f"AE* is {ae} but the data end at age {lexis.max_age}, and the fit needs the fall "
            "with age after AE*; lower --ae or give later ages"
        )
    return ae
