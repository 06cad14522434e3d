"""Settings for prevalence from a registry."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    field_validator,
)

from ttepe.config.base import Job, Level, Numbers, Options, Pairs, Seed, option
from ttepe.config.reading import Columns, Day, MortalityFile
from ttepe.registry.reading.options import RegistryReading


def _name_total(value: Any) -> Any:
    """A bare number is the whole population."""
    if isinstance(value, Mapping):
        return value
    items = value if isinstance(value, list | tuple) else [value]
    return [item if "=" in str(item) else f"all={item}" for item in items]


OrNone = Annotated[Columns, AfterValidator(lambda names: () if names == ("none",) else names)]
Horizon = Annotated[int, Field(ge=1, le=150)]


class RegistryOptions(Options):
    model_config = ConfigDict(title="Prevalence")

    index_date: Day = option(..., "The day for which prevalence is wanted.", "DATE")
    years: Numbers[Horizon] = option(
        (5, 10, 20), "Count those diagnosed within so many years of it.", "N,N", min_length=1
    )
    registry_start: Day | None = option(
        None, "First day with every case registered. By default, from the first entry.", "DATE"
    )
    registry_end: Day | None = option(
        None, "Last day with every case registered, if before the index date.", "DATE"
    )
    deaths_until: Day | None = option(
        None,
        "Last day with every death recorded. Later follow-up is not used, and the living are "
        "weighted by their modelled survival from then to the index date.",
        "DATE",
    )
    alive_on: Day | None = option(
        None, "The file holds only those who were alive on this date or entered after it.", "DATE"
    )
    by: OrNone | None = option(
        None, "Columns that define strata, or none. By default, sex.", "COLUMN"
    )
    population_size: Annotated[Pairs[str, PositiveFloat], BeforeValidator(_name_total)] = option(
        {}, "People in the area, or in one stratum, for rates per 100,000.", "[STRATUM=]N"
    )
    incidence: Literal["constant", "trend"] = option(
        "constant", "Each stratum's cases a year: constant, or with a log-linear trend."
    )
    distribution: Literal["weibull", "lognormal", "exponential"] = option(
        "weibull", "The survival model."
    )
    survival_trend: bool = option(
        False, "Let survival depend on the year of entry, also before the registry began."
    )
    covariates: OrNone | None = option(
        None, "Columns of the survival model, or none. By default, age, sex and --by.", "COLUMN"
    )
    categorical: OrNone = option((), "Covariates whose numbers are codes.", "COLUMN")
    certain_death_age: float = option(100, "No modelled case lives beyond this age.", gt=0)
    cure_years: PositiveFloat | None = option(
        None, "So many years after entry, mortality becomes that of --mortality."
    )
    lost: Literal["alive", "weighted"] = option(
        "alive",
        "People lost before the index date: count them as alive, or weight them by their "
        "modelled chance of being so.",
    )
    backtest_years: int | None = option(
        None,
        "Withhold so many of the registry's first years, and test the assumptions by predicting "
        "their survivors. By default, half of its years; 0 for no backtest.",
        ge=0,
    )
    bootstraps: int = option(1000, "Bootstrap replicates.", ge=100, le=100_000)
    level: Level = 0.95
    seed: Seed = 1
    year_start: str = option("01-01", "The day on which a year of counts starts.", "MM-DD")
    age_bands: Numbers[PositiveFloat] = option(
        (), "Ages that divide the Kaplan-Meier curves. By default, near the quartiles.", "X,X"
    )
    profile: Pairs[str, str] = option(
        {},
        "Covariates of the person whose survival is shown. By default, the mean of a number and "
        "the most common category.",
        "COLUMN=VALUE",
    )
    survival_years: Numbers[PositiveFloat] = option(
        (1, 3, 5, 10), "Years after entry at which to state survival.", "X,X", min_length=1
    )
    simulate: int = option(
        0, "Write this many synthetic populations of cases, as Parquet.", ge=0, le=1000
    )

    @property
    def columns(self) -> list[str]:
        """Those that the settings name, to which the reader gives special care."""
        return [*(self.by or ()), *(self.covariates or ()), *self.categorical]

    @field_validator("years", "age_bands", "survival_years")
    @classmethod
    def _in_order(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))

    @field_validator("year_start")
    @classmethod
    def _in_every_year(cls, value: str) -> str:
        try:
            date.fromisoformat(f"2001-{value}")
        except ValueError:
            raise ValueError("write a day that every year has as MM-DD, such as 04-01") from None
        return value


class RegistryJob(Job, MortalityFile, RegistryReading, RegistryOptions):
    """Prevalence from one registry."""
