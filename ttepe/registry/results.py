"""What the registry method returns. Nothing here describes one real person."""

from dataclasses import dataclass

import pandas as pd

from ttepe.edges.flaws import Flaw
from ttepe.method import Shown
from ttepe.registry.checks.backtest import Backtest
from ttepe.registry.checks.entries import IncidenceChecks
from ttepe.registry.checks.sensitivity import SizedNotice
from ttepe.registry.model.cohort import Window
from ttepe.registry.options import RegistryOptions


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
class Prevalence(Shown, view="ttepe.registry.report.views:prevalence"):
    """Prevalence on an index date, with the models behind it.

    Attributes
    ----------
    prevalence
        People, with a row for each stratum and horizon. `lower` and `upper` bound the expected
        prevalence, and `head_count_lower` and `head_count_upper` the number actually alive.
    agreement
        The models' prediction for the registry's own years, against the count.
    incidence, survival
        The two models, and the checks of incidence.
    replicates
        The parameters of each bootstrap replicate; None under `hide_below`.
    simulated
        The synthetic cases that `simulate` asks for.
    window
        The days that the registry covers, and the index date.
    row_counts
        How many rows fell under each rule for unusual ones; None where that is hidden.
    notes, read
        What was assumed in reading the data, and a few labelled facts about them.
    warnings
        In order of how far each could move the answer.
    backtest
        None if the registry is too short for one, or none was asked for.
    by
        The columns that define the strata.
    flaws, over_time
        What the checks of the registry's edges found, and if anything the counts that show it.
    lost
        How the lost were counted. They are always weighted if deaths stop before the index date.
    options
        The settings that were given.
    """

    prevalence: pd.DataFrame
    agreement: pd.DataFrame
    incidence: IncidenceChecks
    survival: SurvivalFit
    replicates: pd.DataFrame | None
    simulated: pd.DataFrame | None
    window: Window
    row_counts: dict[str, int | None]
    notes: tuple[str, ...]
    warnings: tuple[SizedNotice, ...]
    backtest: Backtest | None = None
    by: tuple[str, ...] = ()
    read: tuple[tuple[str, str], ...] = ()
    flaws: tuple[Flaw, ...] = ()
    over_time: pd.DataFrame | None = None
    lost: str = "alive"
    options: RegistryOptions | None = None
