"""Settings that say how the partition's counts and records are read."""

from pathlib import Path
from typing import Self

from pydantic import ConfigDict, model_validator

from ttepe.config.base import Pairs, Several, option
from ttepe.config.reading import (
    Columns,
    Conditions,
    FollowUpOptions,
    MortalityFile,
    ReadOptions,
    SexCodes,
    Span,
    TimeUnit,
)


class PartitionReading(MortalityFile, SexCodes, FollowUpOptions, ReadOptions):
    model_config = ConfigDict(title="Ages, years and further files")

    ages: Span | None = option(None, "The ages to use. By default, all.", "FIRST-LAST")
    years: Span | None = option(None, "The years to use. By default, all.", "FIRST-LAST")
    observed: Span | None = option(
        None, "The years in which recording was complete; others are left out.", "FIRST-LAST"
    )
    by: Columns = option((), "Treat each value of this column as a stratum.", "COLUMN")
    sum_over: Columns = option((), "Add up the rows that differ in this column.", "COLUMN")
    records: Several[Path] = option((), "Individual follow-up of cases, for Weibull survival.")
    records_column: Pairs[str, str] = option({}, "As --column, for the records.", "ROLE=NAME")
    records_where: Conditions = option(
        {}, "As --where, which also applies to the records if they have its column.", "COLUMN=VALUE"
    )
    records_sheet: str | None = option(None, "As --sheet, for the records.")
    records_age_unit: TimeUnit = option("auto", "As --age-unit, for the records.")
    mortality_sex: str | None = option(
        None, "The sex to use in the mortality file. By default, that of --where or --by."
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
