"""Settings of the time-to-event analysis."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from ttepe.birth.priors import PRIORS, known_priors
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.surveys import SurveyTexts
from ttepe.config.base import Job, Level, Numbers, Options, Pairs, Seed, option
from ttepe.messages import InputError, listing

Form = Literal["constant", "linear", "exponential", "quadratic", "spline", "yearly"]
Age = Annotated[int, Field(ge=0)]
Drift = Annotated[float, Field(gt=-1, lt=1)]


def _rising_shares(shares: tuple[float, ...]) -> tuple[float, ...]:
    if any(a > b for a, b in pairwise((0, *shares, 1))):
        raise ValueError("give shares between 0 and 1 that never fall with age, such as 0,0.2,0.4")
    return shares


Shares = Annotated[Numbers[float], AfterValidator(_rising_shares)]


class Assumptions(Options):
    """What the user knows about the data, which the paper's model and the flexible one share."""

    model_config = ConfigDict(title="Both models")

    max_age: Age | None = option(None, "M, the last age used; by default the table's last.", "M")
    earliest_age: Age = option(
        0, "State that nobody is diagnosed below this age, for a table that leaves those ages out."
    )
    exit_rate: Annotated[float, Field(ge=0, lt=1)] | None = option(
        None,
        "Caseloads: the share that is assumed to leave each year. Without it the flexible model "
        "estimates exits by age, and the paper's model takes nobody to leave.",
        "SHARE",
    )
    criteria: Pairs[int, PositiveFloat | None] = option(
        {},
        "A change of criteria from this year on; its factor is estimated unless given.",
        "YEAR[=FACTOR]",
    )
    screening_year: int | None = option(None, "First year of screening, which raises PD.", "YEAR")
    screening_ages: Numbers[Age] = option((), "The ages that are screened.", "A,B,...")
    calibrate: Pairs[int, Annotated[float, Field(gt=0, le=1)]] = option(
        {}, "One birth year, and the share of its diagnoses that the data hold.", "YEAR=SHARE"
    )
    recording_drift: Drift = option(
        0.0, "Assumed yearly growth in the log of the share of diagnoses that is recorded."
    )
    recording_step: Pairs[int, PositiveFloat | None] = option(
        {},
        "The share of diagnoses recorded changed in this year; its factor is estimated unless "
        "given. A factor of 1 says that a step in the counts is real.",
        "YEAR[=FACTOR]",
    )
    widening: Drift = option(0.0, "Assumed yearly growth in the log of who counts as a case.")
    level: Level = 0.95

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.screening_year is None) != (not self.screening_ages):
            raise ValueError("screening needs both screening_year and screening_ages")
        if len(self.calibrate) > 1:
            raise ValueError("calibrate takes one cohort; for a changing share add recording_drift")
        return self

    def refuse_table_options(self) -> None:
        """Arrays and simulations hold first diagnoses at every age."""
        if self.earliest_age or self.exit_rate or self.recording_step:
            raise InputError(
                "earliest_age, exit_rate and recording_step apply only to a table; leave them out"
            )


class ModelOptions(Assumptions):
    """Which form of the paper's model is fitted, and how."""

    model_config = ConfigDict(title="The paper's model")

    ae: Age | Literal["auto"] = option(
        "auto", "AE*, the age of complete eligibility; auto chooses it by BIC.", "N|auto"
    )
    method: Literal["ml", "ols"] = option(
        "ml", "Poisson likelihood, or the paper's least squares on rates."
    )
    bp: Form = option("exponential", "Birth prevalence by birth year; quadratic is in its log.")
    pd: Form = option("exponential", "Probability of diagnosis by diagnostic year.")
    spline_knots: int = option(4, "Knots of a spline curve.", ge=3, le=20)
    eligibility: Literal["plateau", "constant", "increasing", "free", "logistic"] = option(
        "plateau",
        "Eligibility by age: not modelled below AE* (plateau), 1 from birth (constant), one value "
        "an age up to AE* (increasing) or up to M (free), or a logistic curve.",
    )
    eligible: Shares = option(
        (), "Known eligibility at ages 0, 1, ...; it is 1 at later ages.", "E0,E1,..."
    )
    age_term: bool = option(False, "Let PD change exponentially with age.")
    subgroups: bool = option(False, "Fit two unlabelled groups of cases that differ in PD.")
    false_positives: bool = option(False, "Estimate a constant rate of false diagnoses.")
    tolerance: float = option(
        1e-5, "A fit has converged when its squared step, in SEs, is below this.", gt=0, le=1e-2
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.eligible and self.eligibility != "plateau":
            raise ValueError("give either eligible (known values) or eligibility (a model)")
        if self.ae != "auto" and not self.uses_ae:
            raise ValueError("ae applies only to plateau or increasing eligibility; leave it out")
        return self

    @property
    def uses_ae(self) -> bool:
        return self.eligibility in ("plateau", "increasing") and not self.eligible


class FitOptions(ModelOptions):
    """A model, and the kind of interval."""

    model_config = ConfigDict(title="Intervals and checks")

    intervals: Literal["wald", "profile", "bootstrap"] = option(
        "wald", "Intervals of the parameters; the bootstrap repeats the choice of AE*."
    )
    bootstraps: int = option(500, "Replicates of the parametric bootstrap.", ge=100, le=100_000)
    seed: Seed = 1

    @model_validator(mode="after")
    def _likelihood_for_profile(self) -> Self:
        if self.intervals == "profile" and self.method == "ols":
            raise ValueError("profile intervals need a likelihood; use method ml")
        return self


class FlexibleOptions(Assumptions):
    """The flexible model's own assumptions."""

    model_config = ConfigDict(title="The flexible model")

    min_completeness: float = option(
        0.5,
        "Assume that at least this share of cases is diagnosed by the last age.",
        "SHARE",
        ge=0.05,
        le=0.999,
    )
    min_detection_trend: Drift | Literal["auto", "none"] = option(
        "auto",
        "Assume that the log of the share of cases found by a given age changed by at least this "
        "much a year. auto is 0, or the net drift if that is lower; none lifts the assumption.",
        "X|auto|none",
    )
    prior: Annotated[Pairs[str, NonNegativeFloat], AfterValidator(known_priors)] = option(
        {}, f"Change the size of a prior: {', '.join(PRIORS)}.", "NAME=SD"
    )
    survey: SurveyTexts = option(
        (),
        "A birth cohort's true prevalence from an outside study, with its 95% limits, as shares "
        "or with a % sign. With strata, write STRATUM:YEAR.",
        "YEAR=ESTIMATE,LOWER,UPPER",
    )


class Holdout(Options):
    model_config = ConfigDict(title="Intervals and checks")

    holdout: int = option(2, "Last diagnostic years that a backtest withholds.", ge=1)


class FlexibleStageOptions(FlexibleOptions, Holdout):
    """The flexible model, and the forecasts from it."""


class RefitOptions(FitOptions, Holdout):
    """A fit of the paper's model, and the checks around it."""

    detailed_strata: int = option(
        3, "Strata, largest first, that get their own figures. All are in the tables.", ge=0
    )


class AnalyseOptions(RefitOptions, FlexibleStageOptions):
    """Both models, and the comparison of strata."""

    model_config = ConfigDict(title="Comparing strata")

    reference: str | None = option(None, "Compare the other strata with this one.", "STRATUM")


class AnalyseJob(Job, AnalyseOptions, DiagnosesOptions):
    """The whole chain for one data set."""


def check_reference(reference: str | None, strata: Sequence[str]) -> None:
    if reference is not None and len(strata) < 2:
        raise InputError("--reference compares strata, and there is only one; divide it with --by")
    if reference is not None and reference not in strata:
        raise InputError(
            f"--reference {reference!r} is not among the strata, {listing(map(repr, strata))}; "
            "name one of them"
        )
