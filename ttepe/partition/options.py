"""Settings for partitioning a trend in prevalence and mortality."""

from typing import Literal

from pydantic import ConfigDict, field_validator

from ttepe.config.base import Job, Level, Options, Seed, option
from ttepe.config.reading import Span
from ttepe.partition.reading.options import PartitionReading

_FEWEST_REPLICATES = 40  # with fewer, no replicate lies beyond a 95% limit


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
    """The partition of a trend in prevalence and mortality."""
