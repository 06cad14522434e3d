"""What each assumption buys: the interval of beta_BP from the weakest set to the strongest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth.flexible.answer import Answer, answer_under
from ttepe.birth.flexible.mixture import FORMS, Form
from ttepe.birth.flexible.problem import Point, Problem, solve
from ttepe.birth.flexible.quantities import LIMITS
from ttepe.birth.flexible.search import (
    GRID,
    Profile,
    central_fit,
    excludes_zero,
    meeting,
    profile,
)
from ttepe.birth.flexible.terms import KINDS
from ttepe.birth.options import FlexibleOptions
from ttepe.numerics.intervals import chi_square_p

WEAKEST = "the model alone"
WITHOUT_DETECTION = "enough cases are found"
HEADLINE = "detection did not get worse"
ALIKE = "all cases gain alike"
PAPER = "the paper's model"
"""Each adds to those before it. Without a bound on detection, the answer is the rung above."""


def ladder(
    answer: Answer, loosest: Problem, start: Point, options: FlexibleOptions
) -> pd.DataFrame:
    """`loosest` and `start` have the smoothness that was chosen without a bound on detection."""
    problem = answer.problem
    if len(problem.forms) == 1:
        return _table({ALIKE: (answer, 0.0, 1)}, options.level)
    lifted = replace(loosest, min_completeness=problem.min_completeness)
    if problem.noise is loosest.noise:
        without = _changed(answer, lifted, [start])
        with_bound = answer.deviance
    else:  # the same fit as under --min-detection-trend none
        without = answer_under(loosest, start, options)
        bounded = replace(lifted, min_detection_trend=problem.min_detection_trend)
        with_bound = solve(bounded, answer.profile.best.form, answer.profile.best.theta).deviance
    weakest = _changed(
        without, replace(lifted, min_completeness=min(GRID[0], lifted.min_completeness))
    )
    alike = _changed(answer, problem, forms=["alike"])
    rungs = {
        WEAKEST: (weakest, 0.0, 1),
        WITHOUT_DETECTION: (without, without.deviance - weakest.deviance, 1),
        HEADLINE: (answer, with_bound - without.deviance, 1),
        ALIKE: (alike, alike.deviance - answer.deviance, len(KINDS)),
    }
    if np.isinf(problem.min_detection_trend):
        del rungs[HEADLINE]
    return _table(rungs, options.level)


def _table(rungs: dict[str, tuple[Answer, float, int]], level: float) -> pd.DataFrame:
    """Each rung comes with its rise in deviance, and the degrees of freedom of that."""
    rows = [
        (name, *rung.limits, rung.bp_final, max(rise, 0), bool(chi_square_p(rise, df) < 1 - level))
        for name, (rung, rise, df) in rungs.items()
    ]
    return pd.DataFrame(rows, columns=["assumption", *LIMITS, "bp_final", "deviance", "rejected"])


def _changed(
    answer: Answer, problem: Problem, more: Sequence[Point] = (), forms: Sequence[Form] = FORMS
) -> Answer:
    """The answer under other bounds or forms, with the same smoothness."""
    before = answer.profile
    outside = (fit for fit in (*answer.walked, *more) if not meeting(answer.problem, [fit]))
    found = profile(problem, [*before.fits, *outside], before.critical, forms)
    is_same = found.limits == before.limits
    central = answer.central if is_same else central_fit(problem, found)
    return replace(answer, problem=problem, profile=found, central=central)


def decisive_completeness(problem: Problem, found: Profile, curve: pd.DataFrame) -> float:
    """The least completeness of the grid that, if assumed, would take zero out of the interval."""
    if not found.lower <= 0 <= found.upper:
        return np.nan
    most = found.completeness[1]
    for least in (value for value in GRID if problem.min_completeness < value <= most):
        rows = curve[curve["completeness"].between(least, most)]
        margin = found.critical * rows["se"] + np.where(
            rows["beta_bp"] > 0, rows["below"], rows["above"]
        )
        is_likely = (rows["beta_bp"].abs() > margin).all()  # which saves most of the searches
        stricter = replace(problem, min_completeness=least)
        if is_likely and excludes_zero(stricter, found.fits, found.critical):
            return least
    return np.nan
