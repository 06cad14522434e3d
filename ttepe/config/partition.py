"""Settings for partitioning a trend in prevalence and mortality."""

from pathlib import Path
from typing import Literal, Self

from pydantic import ConfigDict, field_validator, model_validator

from ttepe.config.base import Job, Level, Options, Pairs, Seed, Several, option
from ttepe.config.reading import Columns, Conditions, MortalityFile, ReadOptions, Span

_FEWEST_REPLICATES = 40  # with fewer, no replicate lies beyond a 95% limit


class PartitionReading(MortalityFile, ReadOptions):
    model_config = ConfigDict(title="Ages, years and further files")

    ages: Span | None = option(None, "The ages to use. By default, all.", "FIRST-LAST")
    years: Span | None = option(None, "The years to use. By default, all.", "FIRST-LAST")
    sum_over: Columns = option((), "Add up the rows that differ in this column.", "COLUMN")
    records: Several[Path] = option((), "Individual follow-up of cases, for Weibull survival.")
    records_column: Pairs[str, str] = option({}, "As --column, for the records.", "ROLE=NAME")
    records_where: Conditions = option(
        {}, "As --where, which also applies to the records if they have its column.", "COLUMN=VALUE"
    )
    records_sheet: str | None = option(None, "As --sheet, for the records.")
    mortality_sex: str | None = option(
        None, "The sex to use in the mortality file. By default, that of --where sex=."
    )
    standard: Path | None = option(None, "A standard population by age, for age adjustment.")
    standard_column: Pairs[str, str] = option({}, "As --column, for the standard.", "ROLE=NAME")
    standard_where: Conditions = option({}, "As --where, for the standard.", "COLUMN=VALUE")
    standard_sheet: str | None = option(None, "As --sheet, for the standard.")
    standard_year: int | None = option(
        None, "Adjust to this year's population. By default, to that of all years together.", "YEAR"
    )

    @model_validator(mode="after")
    def _one_standard(self) -> Self:
        if self.standard and self.standard_year is not None:
            raise ValueError("--standard and --standard-year each set the standard; give one")
        return self


class PartitionOptions(Options):
    model_config = ConfigDict(title="Partition")

    period: Span | None = option(
        None,
        "The two years between whose midpoints the change is partitioned. By default, the first "
        "and the last.",
        "FIRST-LAST",
    )
    incidence_model: Literal["spline", "linear"] = option(
        "spline", "Incidence by age; the paper's is linear."
    )
    mortality_model: Literal["spline", "gompertz"] = option(
        "spline", "General mortality by age; the paper's is Gompertz."
    )
    knot_years: float = option(
        2.0, "Years between knots in calendar time. Penalties smooth further as needed.", ge=1
    )
    bootstraps: int = option(200, "Bootstrap replicates; 0 gives no intervals.", ge=0, le=10_000)
    level: Level = 0.95
    seed: Seed = 1

    @field_validator("period")
    @classmethod
    def _two_years(cls, period: tuple[int, int] | None) -> tuple[int, int] | None:
        if period and period[0] == period[1]:
            raise ValueError("give two years, the earlier first, such as 2000-2010")
        return period

    @field_validator("bootstraps")
    @classmethod
    def _enough_replicates(cls, replicates: int) -> int:
        if 0 < replicates < _FEWEST_REPLICATES:
            raise ValueError(f"an interval needs at least {_FEWEST_REPLICATES}; or give 0 for none")
        return replicates


class PartitionJob(Job, PartitionReading, PartitionOptions):
    """The partition of one population's trend."""
