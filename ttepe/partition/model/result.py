"""The result of a partition, for one population or for several strata."""

from dataclasses import dataclass, replace

import pandas as pd

from ttepe.edges.flaws import Flaw
from ttepe.messages import InputError, Notice, listing
from ttepe.method import Shown
from ttepe.partition.model.lexis import Region

_BY_STRATUM = (
    *("prevalence", "mortality", "prevalence_trend", "mortality_trend"),
    *("contributions", "drivers", "fits"),
)


@dataclass(frozen=True)
class Partition(Shown, view="ttepe.partition.report.page:partition_report"):
    """The parts of the trends in age-adjusted prevalence and in mortality with the disease.

    Prevalence is a proportion, mortality is per person-year of the whole population, and trends are
    those per year. With strata, every table but `standard` starts with a column `stratum`.

    Attributes
    ----------
    prevalence, mortality, prevalence_trend, mortality_trend
        A row a year, for its midpoint, with limits named <column>_lower and <column>_upper.
    contributions
        Each term integrated over `period`. For the causes, `leads` is the share of bootstrap
        replicates in which that one adds most to the change.
    drivers
        For each measure, the `largest` cause, and the `driver` if one can be named. The `verdict`
        is "named", or the reason why not. `run_in` is "found", "suspected" or empty. From counts,
        `survival_least` and `survival_most` span the interval of survival's part, and its values
        under the steepest and flattest falls in mortality after diagnosis that fit.
    components, fits
        Each component model beside the observed values, and how well it fits.
    standard
        The weight of each age group.
    region, period, from_records, level
        The ages and years used, the years compared, whether survival came from individual
        records, and the confidence level.
    warnings, notes, read
        What could change the answer, worst first; what was assumed; and what was read.
    by, strata
        The columns that define the strata, and the labels of those that could be fitted.
    flaws, over_time
        What the checks of the register's edges found, and if anything the counts that show it.
    """

    prevalence: pd.DataFrame
    mortality: pd.DataFrame
    prevalence_trend: pd.DataFrame
    mortality_trend: pd.DataFrame
    contributions: pd.DataFrame
    components: dict[str, pd.DataFrame]
    standard: pd.DataFrame
    fits: pd.DataFrame
    region: Region
    period: tuple[int, int]
    from_records: bool
    level: float
    warnings: tuple[Notice, ...]
    notes: tuple[str, ...]
    drivers: pd.DataFrame
    read: tuple[tuple[str, str], ...] = ()
    by: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    flaws: tuple[Flaw, ...] = ()
    over_time: pd.DataFrame | None = None

    def stratum(self, label: str) -> "Partition":
        """One stratum's tables, without the column `stratum`. The warnings stay those of all."""
        if label not in self.strata:
            known = (
                f"Choose from {listing(self.strata)}" if self.strata else "Read the table with by="
            )
            raise InputError(f"There is no result for the stratum {label!r}. {known}.")

        def own(frame: pd.DataFrame) -> pd.DataFrame:
            return frame[frame.stratum == label].drop(columns="stratum").reset_index(drop=True)

        components = {name: own(frame) for name, frame in self.components.items()}
        tables = {name: own(getattr(self, name)) for name in _BY_STRATUM}
        return replace(self, **tables, components=components, by=(), strata=())


def stack(results: dict[str, Partition], by: tuple[str, ...]) -> Partition:
    """The strata's tables as one result. Its warnings and notes are left to the caller."""

    def joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
        whole = pd.concat(frames, keys=list(results), names=["stratum"])
        return whole.reset_index("stratum").reset_index(drop=True)

    each = list(results.values())
    components = {
        name: joined([one.components[name] for one in each]) for name in each[0].components
    }
    tables = {name: joined([getattr(one, name) for one in each]) for name in _BY_STRATUM}
    return replace(each[0], **tables, components=components, by=by, strata=tuple(results))


def stratum_name(by: tuple[str, ...], labels: list[str], most: int = 8) -> str:
    """Strata as a reader needs them, with their column: "sex F", or "sex F and M"."""
    return f"{', '.join(by)} {listing(labels, most)}"
