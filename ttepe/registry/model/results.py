"""What the registry method returns. Nothing here describes one real person."""

from dataclasses import dataclass

import pandas as pd

from ttepe.messages import Notice
from ttepe.registry.checks.entries import IncidenceChecks
from ttepe.registry.model.cohort import Window


@dataclass(frozen=True)
class SurvivalFit:
    """The survival model. `coefficients` and `alternatives` are None for a user's own model.

    `curve` is the survival of the person in `profile`, with its bootstrap band. `alternatives`
    gives each distribution's fit, and the prevalence at the longest horizon that it leads to.
    """

    covariates: tuple[str, ...]
    coefficients: pd.DataFrame | None
    alternatives: pd.DataFrame | None
    profile: dict[str, str]
    curve: pd.DataFrame
    follow_up_years: int


@dataclass(frozen=True)
class Prevalence:
    """`prevalence` has a row for each stratum and horizon.

    There, `lower` and `upper` bound the expected prevalence, and `head_count_lower` and
    `head_count_upper` the number of people actually alive. `agreement` compares the models with
    the count over the registry's years, and `replicates` holds each bootstrap's parameters.
    """

    prevalence: pd.DataFrame
    agreement: pd.DataFrame
    incidence: IncidenceChecks
    survival: SurvivalFit
    replicates: pd.DataFrame | None
    simulated: pd.DataFrame | None
    window: Window
    row_counts: dict[str, int | None]  # rows that needed a decision; None where hidden
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...]
