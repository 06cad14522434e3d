"""The steps from a problem whose smoothness is chosen to the interval and the fit to report."""

from dataclasses import dataclass, replace

import numpy as np

from ttepe.birth.flexible import search
from ttepe.birth.flexible.mixture import log_bp
from ttepe.birth.flexible.problem import Point, Problem
from ttepe.birth.flexible.stories import story_fits
from ttepe.birth.flexible.terms import COMPLETENESS, KINDS
from ttepe.birth.options import FlexibleOptions
from ttepe.numerics.intervals import critical

_FEWEST_DF = 3  # with fewer, the priors and not the residuals decide the intervals


@dataclass(frozen=True)
class Answer:
    """`walked` are the fits along completeness, whether or not the assumption allows them."""

    problem: Problem
    walked: list[Point]
    profile: search.Profile
    central: Point
    stories: dict[str, Point]

    @property
    def limits(self) -> tuple[float, float, float]:
        """beta_BP, with its lower and upper limit."""
        return self.central.trend, self.profile.lower, self.profile.upper

    @property
    def bp_final(self) -> float:
        return float(np.exp(min(log_bp(self.problem.terms, self.central.theta)[0][-1], 0)))

    @property
    def deviance(self) -> float:
        return self.profile.best.deviance


def answer_under(problem: Problem, alike: Point, options: FlexibleOptions) -> Answer:
    """`alike` is the fit at which the problem's smoothness was chosen."""
    walked = search.explore(problem, alike.theta)
    problem = replace(problem, min_completeness=options.min_completeness)
    found = search.profile(problem, walked, _critical(problem, alike, options.level))
    # The stories are a second search: a rise is never reported until each form has tried a flat BP.
    told = story_fits(problem, found)
    tried = search.meeting(problem, (fit for fits in told.values() for fit in fits))
    found = replace(found, fits=[*found.fits, *tried])
    if any(found.allows(fit) and not found.lower <= fit.trend <= found.upper for fit in tried):
        found = search.profile(problem, found.fits, found.critical)
    stories = {name: min(fits, key=found.rise) for name, fits in told.items()}
    return Answer(problem, walked, found, search.central_fit(problem, found), stories)


def _critical(problem: Problem, alike: Point, level: float) -> float:
    """Student's, with the degrees of freedom that the fit leaves."""
    held = [COMPLETENESS, *KINDS]
    shrunk = (alike.covariance(held) * problem.precision).sum()
    used = problem.terms.size - len(held) - 1 - shrunk  # the trend in detection is not free either
    return critical(level, max(len(problem.published.rows) - used, _FEWEST_DF))
