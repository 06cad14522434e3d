"""Intervals for all but beta_BP and completeness, from the fits that the search made."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.flexible.mixture import log_bp
from ttepe.birth.flexible.problem import Point, Problem
from ttepe.birth.flexible.search import Profile
from ttepe.birth.flexible.terms import (
    BETA_BP,
    COMPLETENESS,
    DETECTION,
    EXIT_STEP,
    FIRST_EXIT_AGE,
    FRAILTY,
    KINDS,
)
from ttepe.numerics import Array

LIMITS = ["estimate", "lower", "upper"]


def intervals(
    problem: Problem,
    found: Profile,
    central: Point,
    fits: Sequence[Point],
    held: Sequence[int] = (),
) -> pd.DataFrame:
    """A row for each single parameter, and for each birth year's log BP.

    Given its completeness and its kinds of case, a fit is close to normal. A value is inside the
    interval if one of `fits` reaches it within the critical value, with beta_BP inside its own.
    """
    singles, lowers, uppers = _singles(problem), list[Array](), list[Array]()
    for fit in (central, *fits):
        value, gradient = _values(problem, fit, singles)
        pressed = [DETECTION] if fit.at_bound[DETECTION] else []
        with_parameters = gradient @ fit.covariance([COMPLETENESS, *KINDS, *pressed, *held])
        se = np.sqrt(np.maximum((with_parameters * gradient).sum(axis=1), 1e-300))
        reach = np.sqrt(max(found.critical**2 - found.rise(fit), 0))
        # In SEs: how far beta_BP, the first row, moves at each limit, and what that leaves.
        tied = np.clip(with_parameters[:, BETA_BP] / (se * se[0]), -1, 1)
        room = np.array([min(found.lower - fit.trend, 0), max(found.upper - fit.trend, 0)]) / se[0]
        for side, limits in ((-1, lowers), (1, uppers)):
            move = np.clip(side * tied * reach, *room)
            rest = np.sqrt(np.maximum(reach**2 - move**2, 0) * (1 - tied**2))
            limits.append(value + se * (tied * move + side * rest))
    columns = _values(problem, central, singles)[0], np.min(lowers, 0), np.max(uppers, 0)
    names: list[Any] = [*singles, *problem.published.birth_years.tolist()]
    return pd.DataFrame(np.column_stack(columns), names, LIMITS)


def _singles(problem: Problem) -> dict[str, int]:
    terms = problem.terms
    names = ["beta_bp", "beta_rate", "age_shift", "screening"]
    names += [term.name for term in (*terms.criteria, *terms.steps)]
    places = {name: terms.slices[name].start for name in names if name in terms.slices}
    exits = range(terms.size)[terms.slices.get("exits", np.s_[:0])]
    places |= {f"exit_rate_{FIRST_EXIT_AGE + EXIT_STEP * i}": at for i, at in enumerate(exits)}
    return places | {"frailty": FRAILTY, "detection_trend": DETECTION}


def _values(problem: Problem, fit: Point, singles: dict[str, int]) -> tuple[Array, Array]:
    places = list(singles.values())
    value, gradient = log_bp(problem.terms, fit.theta)
    return np.append(fit.theta[places], value), np.vstack(
        [np.eye(len(fit.theta))[places], gradient]
    )
