"""Synthetic people: a small example registry, and populations drawn from fitted models."""

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.streams import stream
from ttepe.registry.model.models import Models
from ttepe.registry.model.survivors import Lifespan
from ttepe.tables.values.dates import YEAR

_MOST_ROWS = 10_000_000
_FEWEST_TO_AVERAGE = 10


def example_registry(seed: int) -> pd.DataFrame:
    """Sixty cases a year in 2010-2019, with Weibull survival, followed until the end of 2021."""
    rng = stream(seed, "registry example")
    size = rng.poisson(600)
    entry = np.sort(rng.integers(0, 3652, size))
    woman = rng.random(size) < 0.45
    age = rng.normal(63 + 3 * woman, 10).clip(20, 90).round(1)
    life = 7 * YEAR * np.exp(0.3 * woman - 0.04 * (age - 65)) * rng.weibull(0.8, size)
    watched = np.minimum(rng.exponential(150 * YEAR, size), 4382 - entry)
    exit_ = entry + np.ceil(np.minimum(life, watched)).astype(int)
    start = np.datetime64("2010-01-01")
    columns = {
        "entry_date": (start + entry).astype(str),
        "exit_date": (start + exit_).astype(str),
        "status": (life <= watched).astype(int),
        "age": age,
        "sex": np.where(woman, "F", "M"),
    }
    return pd.DataFrame(columns)


def simulate_cases(models: Models, lifespan: Lifespan) -> pd.DataFrame:
    """Everyone who enters over the longest horizon, from a bootstrap refit for each population."""
    cohort, options = models.cohort, lifespan.options
    window, rng = cohort.window, stream(options.seed, "simulate")
    days = np.arange(1, round(max(window.horizon(options.years[-1]), window.far) * YEAR) + 1)
    blurred = cohort.traits.apply(_blur)
    populations, rows_so_far = [], 0.0
    for number in range(1, options.simulate + 1):
        weights = rng.standard_exponential((1, len(blurred)))
        fitted = models.fit(weights)
        for name in sorted(cohort.strata, key=lambda name: cohort.strata[name][0]):
            daily = fitted.incidence.rates[name](days / YEAR)[0] / YEAR
            rows_so_far += daily.sum()
            if rows_so_far * options.simulate / number > _MOST_ROWS:
                raise InputError(f"--simulate would write over {_MOST_ROWS:,} rows; ask for fewer.")
            back = np.repeat(days, rng.poisson(daily))[::-1]
            donors = cohort.examples(name)
            shares = weights[0, donors] / weights[0, donors].sum()
            people = blurred.iloc[rng.choice(donors, len(back), p=shares)].reset_index(drop=True)
            since = back[:, None] / YEAR
            survival = lifespan.points(people, since, since).alive(fitted.survival.function)
            alive = rng.random(len(back)) < survival[0, :, 0]
            columns = {
                "synthetic": True,
                "population": number,
                "stratum": name,
                "entry_date": np.datetime64(window.index) - back,
                "alive_at_index": alive,
                **{
                    f"in_{n}_years": alive & (since[:, 0] <= window.horizon(n))
                    for n in options.years
                },
                "in_registry_years": alive
                & (since[:, 0] > window.near)
                & (since[:, 0] <= window.far),
            }
            people.columns = [f"{c}_covariate" if c in columns else c for c in people]
            populations.append(pd.DataFrame(columns).join(people))
    return pd.concat(populations, ignore_index=True)


def _blur(column: pd.Series) -> pd.Series | Array:
    """Each number becomes the mean of at least ten neighbours, so that none is a real case's."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    groups = np.clip(column.count() // _FEWEST_TO_AVERAGE, 1, 50)
    rank = column.rank(method="first") - 1
    return column.groupby(rank * groups // column.count()).transform("mean")
