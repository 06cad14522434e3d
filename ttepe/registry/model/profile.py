"""The person whose survival curve is shown."""

import numpy as np
import pandas as pd

from ttepe.messages import InputError, listing
from ttepe.registry.model.cohort import Cohort


def typical_person(cohort: Cohort, given: dict[str, str]) -> pd.DataFrame:
    """One row of covariates: those given, and the mean or most common value of the others."""
    traits = cohort.traits
    if unknown := [name for name in given if name not in traits]:
        raise InputError(
            f"--profile: {listing(unknown)} is not in the survival model; use {listing(traits)}."
        )
    person = {}
    for name, column in traits.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.categories
            value = given.get(name, levels[0])
            if value not in levels:
                raise InputError(f"--profile: {name} has no {value!r}; it has {listing(levels)}.")
            person[name] = pd.Categorical([value], dtype=column.dtype)
            continue
        digits = int(np.ceil(-np.log10(column.std()))) + 1 if column.std() > 0 else 0
        typical = round(column.mean(), 0 if name == "age" else digits)
        number = pd.to_numeric(given.get(name, typical), errors="coerce")
        if not np.isfinite(number) or (name == "age" and number < 0):
            raise InputError(f"--profile: {given[name]!r} is no value of {name}; give a number.")
        person[name] = [float(number)]
    return pd.DataFrame(person)


def in_words(person: pd.DataFrame) -> dict[str, str]:
    return {k: v if isinstance(v, str) else f"{v:g}" for k, v in person.iloc[0].items()}
