"""Sampling weights: the pseudo-likelihood, and the variance that the weights bring.

Each person's term in the log-likelihood is multiplied by their weight w. With y = 1 for a case, a
group's weighted cases then vary about their expectation with variance sum(w^2 (y - p)^2). This is
the linearisation of R's `survey` package for a design with weights and no clusters or strata.
"""

import numpy as np
import pandas as pd

from ttepe.numerics import Array


def is_weighted(cells: pd.DataFrame) -> bool:
    return "case_weights" in cells


def weighted(cells: pd.DataFrame) -> pd.DataFrame:
    """One stratum's cells, with weighted cases and people. `sampled` keeps the number examined.

    Each year's weights are scaled to add up to Kish's effective sample size, sum(w)^2 / sum(w^2).
    Their unit then does not matter, and a spline gets no more freedom than the sample supports.
    """
    if not is_weighted(cells):
        return cells
    people = cells["case_weights"] + cells["noncase_weights"]
    squares = cells["case_squares"] + cells["noncase_squares"]
    year = cells["year"].fillna(0)
    scale = people.groupby(year).transform("sum") / squares.groupby(year).transform("sum")
    cases = scale * cells["case_weights"]
    return cells.assign(
        sampled=cells["population"],
        population=scale * people,
        cases=cases,
        cases_min=cases,
        cases_max=cases,
        case_squares=scale**2 * cells["case_squares"],
        noncase_squares=scale**2 * cells["noncase_squares"],
    )


def observed_design_effects(cells: pd.DataFrame, p: Array) -> Array:
    """Each group's variance over the binomial one, from its own people. For the intervals."""
    if not is_weighted(cells):
        return np.ones(len(cells))
    variance = cells["case_squares"] * (1 - p) ** 2 + cells["noncase_squares"] * p**2
    sampled = cells["sampled"].sum()
    return (sampled / (sampled - 1) * variance / (cells["population"] * p * (1 - p))).to_numpy()


def expected_design_effects(cells: pd.DataFrame, p: Array) -> Array:
    """The same ratio, as expected at prevalence `p`. For tests of single groups.

    A group that by chance lacks its heavy cases would otherwise look both low and precise. So its
    typical weight is its own, but how cases' and non-cases' weights differ comes from all groups.
    """
    if not is_weighted(cells):
        return np.ones(len(cells))
    typical = (cells["case_squares"] + cells["noncase_squares"]) / cells["population"]
    of_cases = cells["case_squares"].sum() / (typical @ cells["cases"])
    of_others = cells["noncase_squares"].sum() / (typical @ (cells["population"] - cells["cases"]))
    return (typical * (of_cases * (1 - p) + of_others * p)).to_numpy()
