"""A population simulated person by person, sharing no code with the registry method."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

INDEX = "2020-01-01"
START = "2010-01-01"
_YEAR = 365.25
_GOMPERTZ_LEVEL, _GOMPERTZ_SLOPE = 3e-5, 0.095


def _days_back(years: int) -> int:
    return int((np.datetime64(INDEX) - np.datetime64(f"{2020 - years}-01-01")).astype(int))


def life_table() -> pd.DataFrame:
    """The mortality of the cured, at the middle of each year of age."""
    age = np.arange(111)
    rate = _GOMPERTZ_LEVEL * np.exp(_GOMPERTZ_SLOPE * (age + 0.5))
    return pd.DataFrame({"age": age, "rate": rate})


@dataclass(frozen=True)
class World:
    """Cases have arisen for 20 years before the index date; the registry saw the last 10."""

    cases_a_year: float = 100
    growth: float = 0
    men: float = 0.55
    distribution: str = "weibull"
    female_advantage: float = 0.4
    loss_rate: float = 0
    cure_years: float | None = None
    improvement: float = 0  # in log survival time, with each later year of entry

    def people(self, rng: np.random.Generator, times: float = 1) -> pd.DataFrame:
        """Everyone's true history, in days from the index date, for `times` the population."""
        span = _days_back(20)
        entry = -rng.uniform(0, span, rng.poisson(times * self.cases_a_year * span / _YEAR))
        entry = entry[rng.random(len(entry)) < np.exp(self.growth * entry / _YEAR)]
        size = len(entry)
        woman = rng.random(size) >= self.men
        age = rng.normal(60 + 8 * woman, 11).clip(18, 95)
        noise = {
            "weibull": rng.weibull(0.7, size),
            "exponential": rng.exponential(1, size),
            "lognormal": rng.lognormal(-0.4, 1.6, size),
        }[self.distribution]
        life = 7 * np.exp(self.female_advantage * woman - 0.04 * (age - 65)) * noise
        life *= np.exp(self.improvement * entry / _YEAR)
        if self.cure_years:
            hazard = _GOMPERTZ_LEVEL * np.exp(_GOMPERTZ_SLOPE * (age + self.cure_years))
            rest = np.log1p(_GOMPERTZ_SLOPE * rng.exponential(1, size) / hazard) / _GOMPERTZ_SLOPE
            life = np.where(life > self.cure_years, self.cure_years + rest, life)
        death = entry + np.minimum(life, 100 - age) * _YEAR
        lost = entry + rng.exponential(_YEAR / max(self.loss_rate, 1e-12), size)
        sex = np.where(woman, "F", "M")
        return pd.DataFrame({"entry": entry, "death": death, "lost": lost, "age": age, "sex": sex})


def registry(people: pd.DataFrame) -> pd.DataFrame:
    """What a registry would hold, in whole days, a year after the index date."""
    seen = people[people["entry"] >= -_days_back(10)]
    exit_ = np.minimum(seen[["death", "lost"]].min(axis=1), 366)
    index = np.datetime64(INDEX)
    columns = {
        "entry_date": index + np.floor(seen["entry"]).to_numpy(int),
        "exit_date": index + np.floor(exit_).to_numpy(int),
        "status": (seen["death"] == exit_).astype(int),
        "age": seen["age"],
        "sex": seen["sex"],
    }
    return pd.DataFrame(columns)


def head_count(people: pd.DataFrame, years: tuple[int, ...]) -> pd.Series:
    """Those alive at the end of the index date who entered before it, by stratum and horizon."""
    living = people[people["death"] >= 1]
    counts = {
        (stratum, n): int((group["entry"] >= -_days_back(n)).sum())
        for stratum, group in [("all", living), *living.groupby("sex")]
        for n in years
    }
    return pd.Series(counts).rename_axis(["stratum", "years"])
