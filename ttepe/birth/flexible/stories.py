"""The two plain explanations of a trend in diagnoses, and the study that would tell them apart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ttepe.birth.flexible.mixture import Diagnosed
from ttepe.birth.flexible.problem import Point, Problem, moved
from ttepe.birth.flexible.quantities import intervals
from ttepe.birth.flexible.search import COARSE_GRID, Profile, walk
from ttepe.birth.flexible.terms import BETA_BP, DETECTION
from ttepe.birth.thresholds import SCREENING_POWER
from ttepe.numerics.intervals import critical

STORIES = {"flat BP": BETA_BP, "flat detection": DETECTION}
"""Each story, and the trend that it holds at zero."""


def story_fits(problem: Problem, found: Profile) -> dict[str, list[Point]]:
    """Each story in each form that the data allow, from the allowed fit that is nearest to it."""

    def fit(form: str, index: int) -> Point:
        own = (point for point in found.inside if point.form == form)
        return moved(problem, min(own, key=lambda point: abs(point.theta[index])), index, 0.0)

    return {name: [fit(form, index) for form in found.limits] for name, index in STORIES.items()}


def stories_table(problem: Problem, found: Profile, best: dict[str, Point]) -> pd.DataFrame:
    """The rows of stories.csv. A young cohort's completeness is carried on to the last age."""
    parts = []
    for name, fit in best.items():
        state = Diagnosed(fit.form, problem.terms, fit.theta)
        columns = {
            "story": name,
            "birth_year": problem.published.birth_years,
            "bp": np.exp(state.log_bp),
            "completeness": state.found[:, -1],
            "deviance": found.rise(fit),
            "rejected": not found.allows(fit),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def screening_study(
    problem: Problem, found: Profile, best: dict[str, Point], level: float
) -> dict[str, float] | None:
    """The cohort in which the fewest people would have to be screened to tell the stories apart.

    Each story allows a range of BP, as completeness is not known, so the study must separate the
    nearest ends of the two. It is empty if they overlap in every cohort, and None if the data
    already reject a story.
    """
    if not all(map(found.allows, best.values())):
        return None
    one, other = (_bp_range(problem, found, fit, [STORIES[name]]) for name, fit in best.items())
    is_higher = one["lower"] > other["upper"]
    flat_bp = one["lower"].where(is_higher, one["upper"])
    flat_detection = other["upper"].where(is_higher, other["lower"])
    people = sample_size(flat_bp, flat_detection, level)[
        is_higher | (other["lower"] > one["upper"])
    ]
    if people.empty:
        return {}
    born = people.idxmin()
    found_bp = {"flat_bp": float(flat_bp[born]), "flat_detection": float(flat_detection[born])}
    return {"birth_year": int(born), "people": int(people[born]), **found_bp}


def sample_size(one: pd.Series, other: pd.Series, level: float) -> pd.Series:
    """For a test of one proportion that has the planned power whichever of the two is true."""
    sds = [np.sqrt(share * (1 - share)) for share in (one, other)]
    margin = critical(level) * np.maximum(*sds) + special.ndtri(SCREENING_POWER) * np.minimum(*sds)
    return np.ceil((margin / (one - other)) ** 2)


def _bp_range(problem: Problem, found: Profile, fit: Point, held: Sequence[int]) -> pd.DataFrame:
    grid = [value for value in COARSE_GRID if value > problem.min_completeness]
    worst = found.baseline[fit.form] + found.critical**2
    fits = [point for point in walk(problem, fit, grid, worst, held) if point.deviance < worst]
    limits = intervals(problem, found, fit, fits, held).loc[problem.published.birth_years.tolist()]
    return np.exp(np.minimum(limits, 0))
