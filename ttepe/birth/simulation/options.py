"""Settings of a simulation study."""

from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ttepe.birth.options import Age, Assumptions, Drift, FlexibleOptions, ModelOptions, Shares
from ttepe.config.base import Numbers, Options, Pairs, Seed, option

Probability = Annotated[float, Field(gt=0, le=1)]
Spread = Annotated[float, Field(ge=0, le=5)]
MOST_SCENARIOS = 10_000
MOST_REPLICATES = 10_000_000  # the report holds one scenario's replicates, in some 5 GB
MOST_FITS = 1_000_000_000  # their stored results would fill over 100 GB


class Truth(Options):
    """A population to simulate. The defaults are the paper's design, with no trends."""

    cohorts: int = option(20, "Successive birth years.", ge=1, le=300)
    first_year: int = option(1990, "The first birth year.")
    max_age: int = option(10, "The last age followed.", ge=1, le=120)
    population: int = option(500_000, "Children in each cohort.", ge=1, le=10**12)
    observed_from: int | None = option(None, "First diagnostic year observed; by default all are.")
    observed_to: int | None = option(None, "Last diagnostic year observed; by default all are.")
    eligible: Shares = option((0, 0.2, 0.4), "E at ages 0, 1, ...; it is 1 at later ages.")
    bp_final: Probability = option(0.01, "BP of the last cohort.")
    beta_bp: Drift = option(0.0, "Mean yearly change in log BP.")
    curve_bp: Drift = option(0.0, "Coefficient of the squared year in log BP.")
    bp_linear: bool = option(False, "Join the first and last BP by a straight line.")
    bp_values: Numbers[Probability] = option(
        (), "BP in each year, or at evenly spaced years for a spline; replaces the four above."
    )
    pd_final: Probability = option(0.25, "PD in the last diagnostic year.")
    beta_pd: Drift = option(0.0, "Mean yearly change in log PD.")
    curve_pd: Drift = option(0.0, "Coefficient of the squared year in log PD.")
    pd_linear: bool = option(False, "Join the first and last PD by a straight line.")
    pd_values: Numbers[Probability] = option((), "As bp_values, from the first birth year on.")
    criteria: Pairs[int, PositiveFloat] = option({}, "Criteria years and their factors.")
    age_effect: Drift = option(0.0, "Change in log PD for each year of age.")
    screening: PositiveFloat = option(1.0, "Factor on PD where there is screening.")
    screening_year: int | None = option(None, "First year of screening.")
    screening_ages: Numbers[Age] = option((), "The ages that are screened.")
    pd_ratio: float = option(1.0, "PD of the faster subgroup over that of the slower.", ge=1)
    fast_share: float = option(0.5, "Share of cases in the faster subgroup.", gt=0, lt=1)
    false_positive_rate: float = option(0.0, "False diagnoses per head a year.", ge=0, lt=1)
    recorded_share: Probability = option(1.0, "Share of diagnoses recorded in the last year.")
    recording_drift: Drift = option(0.0, "Yearly growth in the log of the share recorded.")
    widening: Drift = option(0.0, "Yearly growth in the log of who counts as a case.")
    age_profile: Numbers[NonNegativeFloat] = option(
        (), "Factors on the rate of diagnosis at ages 0, 1, ...; the last holds for later ages."
    )
    age_shift: Drift = option(0.0, "Change in the rate's yearly growth for each year of age.")
    frailty: Spread = option(0.0, "Variance of the gamma factor on each case's rate.")
    year_factors: Pairs[int, PositiveFloat] = option(
        {}, "Odd years, and their factors on the rate."
    )
    year_walk: Spread = option(0.0, "SD of a lasting random step in the log rate each year.")
    year_shock: Spread = option(0.0, "SD of a random change in the log rate for one year.")
    noise: Spread = option(0.0, "SD of a random change in the log rate in each cell.")
    surge: Drift = option(0.0, "Further yearly growth in the log rate, at older ages.")
    surge_year: int | None = option(None, "The year after which the surge grows.")
    surge_age: Age = option(0, "The youngest age that the surge reaches.")
    hard_share: float = option(
        0.0, "Two kinds: the share of cases who are harder to find.", ge=0, lt=1
    )
    severity: Spread = option(
        0.0, "Or a spectrum: change in the logit of the rate per SD of severity."
    )
    hard_gap: float = option(
        0.0, "Log factor on the harder cases' rate at age 6, in the last year.", ge=-20, le=20
    )
    hard_gain: Drift = option(0.0, "Further yearly growth in the log of their rate.")
    hard_lateness: Drift = option(0.0, "Further rise in it with each year of age, up to 12.")
    exit_rate: Annotated[float, Field(ge=0, lt=1)] | None = option(
        None, "If given, the table holds caseloads, and this share leaves them each year."
    )
    exit_age: Age = option(0, "The first age at which anyone leaves.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.screening != 1 and (self.screening_year is None or not self.screening_ages):
            raise ValueError("screening needs both screening_year and screening_ages")
        if self.hard_share and self.severity:
            raise ValueError("give hard_share for two kinds or severity for a spectrum, not both")
        unequal = self.hard_gap or self.hard_gain or self.hard_lateness
        if unequal and not (self.hard_share or self.severity):
            raise ValueError("say who the harder cases are, with hard_share or severity")
        if self.exit_age and self.exit_rate is None:
            raise ValueError("exit_age needs exit_rate")
        if self.surge and self.surge_year is None:
            raise ValueError("a surge needs surge_year")
        last_cohort = self.first_year + self.cohorts - 1
        if self.last_year < max(last_cohort, self.first_year + self.max_age):
            raise ValueError("observed_to must reach the last birth year, and the last age once")
        if self.observed_from is not None and self.observed_from > self.last_year:
            raise ValueError("observed_from is after the last year; lower it")
        return self

    @property
    def last_year(self) -> int:
        end = self.first_year + self.cohorts - 1 + self.max_age
        return end if self.observed_to is None else min(end, self.observed_to)


class StudyFit(ModelOptions, FlexibleOptions):
    """One model that a study fits."""

    model: Literal["paper", "flexible"] = option("paper", "The paper's model, or the flexible one.")

    @model_validator(mode="before")
    @classmethod
    def _from_options(cls, values: Any) -> Any:
        return dict(values) if isinstance(values, ModelOptions) else values

    @model_validator(mode="after")
    def _own_options(self) -> Self:
        other = ModelOptions if self.model == "flexible" else FlexibleOptions
        for key, field in other.model_fields.items():
            if key not in Assumptions.model_fields and getattr(self, key) != field.default:
                raise ValueError(f"{key} does not apply to model: {self.model}; leave it out")
        return self


class StudyJob(Options):
    """Every scenario is simulated, and each replicate is fitted by every model in `fits`."""

    truth: Truth = option(Truth(), "What all scenarios share.")
    scenarios: tuple[dict[str, Any], ...] = option(
        ({},), "A list of changes to the truth, one for each scenario.", min_length=1
    )
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = option(
        {}, "Keys of the truth, each with a list of values; every combination is run."
    )
    fits: dict[str, StudyFit] = option(
        {"ml": StudyFit()}, "The models to fit, by a name of your choice.", min_length=1
    )
    replicates: int = option(1000, "Replicates of each scenario.", ge=1)
    sampling: Literal["binomial", "none"] = option(
        "binomial", "Draw the counts, or fit their expected values once."
    )
    seed: Seed = 1

    @model_validator(mode="after")
    def _valid_scenarios(self) -> Self:
        if self.size // self.runs > MOST_SCENARIOS:
            raise ValueError(f"the grid has over {MOST_SCENARIOS:,} scenarios; split the study")
        if self.runs > MOST_REPLICATES or self.size * len(self.fits) > MOST_FITS:
            raise ValueError(
                f"a study is limited to {MOST_REPLICATES:,} replicates a scenario and "
                f"{MOST_FITS:,} fits in all; lower replicates, or split the study"
            )
        self.truths()
        for options in self.fits.values():
            options.refuse_table_options()
        return self

    @property
    def runs(self) -> int:
        """Replicates that each scenario really has."""
        return 1 if self.sampling == "none" else self.replicates

    @property
    def size(self) -> int:
        total = self.runs * len(self.scenarios)
        for values in self.grid.values():
            total *= len(values)
        return total

    @property
    def varied(self) -> list[str]:
        return list(dict.fromkeys([*(key for s in self.scenarios for key in s), *self.grid]))

    def truths(self) -> list[Truth]:
        return [
            self.truth.but(**changes | dict(zip(self.grid, values, strict=True)))
            for changes in self.scenarios
            for values in product(*self.grid.values())
        ]
