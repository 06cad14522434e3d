"""One stratum's share of a result, and what of it can be quoted."""

from dataclasses import dataclass

import pandas as pd

from ttepe.incidence.model.landmarks import is_identified
from ttepe.incidence.model.result import AGES_AT_RISK, IncidenceResult
from ttepe.incidence.thresholds import significance


@dataclass(frozen=True)
class Stratum:
    """The rows of each table for one stratum. `smooth` is its penalised spline, if it has one."""

    label: str
    curve: pd.DataFrame
    by_year: pd.DataFrame
    groups: pd.DataFrame
    fit: pd.Series
    level: float
    smooth: "Stratum | None"

    @property
    def rejected(self) -> bool:
        return bool(self.fit["p_value"] < significance(self.level))

    @property
    def identified(self) -> pd.DataFrame:
        """The ages of the curve that may be quoted.

        None may, if the data cannot tell most of the ages at which people are at risk. A curve
        that is free to tilt still has one age, its pivot, with a narrow interval.
        """
        known = is_identified(self.curve, self.fit["method"] == "ml")
        young, _, old = self.fit[list(AGES_AT_RISK)]
        mostly = known[self.curve["age"].between(young, old)].mean() > 0.5
        return self.curve[known & mostly & self.fit["converged"]]

    @property
    def quoted(self) -> "Stratum":
        """The penalised spline where it fits and the shape asked for does not; else that shape."""
        smooth = self.smooth
        return smooth if smooth and not smooth.rejected and len(smooth.identified) else self


def rows_of(frame: pd.DataFrame, stratum: str) -> pd.DataFrame:
    return frame[frame["stratum"] == stratum].drop(columns="stratum")


def strata_of(result: IncidenceResult) -> dict[str, Stratum]:
    """Those with an estimate, by name. A label reads "sex F", and is empty without strata."""
    smooth = strata_of(result.smooth) if result.smooth else {}
    return {
        name: Stratum(
            "" if name == "all" else f"{' / '.join(result.by)} {name}".strip(),
            rows_of(result.incidence, name),
            rows_of(result.by_year, name),
            rows_of(result.groups, name),
            rows_of(result.fits, name).iloc[0],
            result.level,
            smooth.get(name),
        )
        for name in result.fits["stratum"]
    }


def person_years(strata: list[Stratum]) -> int:
    """The round number of person-years at which a typical rate is at least 1."""
    typical = (
        pd.concat([stratum.quoted.identified for stratum in strata])["estimate"].abs().median()
    )
    return 100_000 if typical < 1e-3 else 1000
