"""The search for every fit that the data allow, and the profile interval of beta_BP from it.

The likelihood is flat and curved along completeness, and can have several optima. So each form is
first fitted at a grid of completeness. From those fits beta_BP is then pushed out on either side,
with all else refitted, until the fit is worse than the best by the critical value. The interval
spans those of the forms that the data do not rule out.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttepe.birth.flexible.mixture import FORMS, Form, from_scale, to_scale
from ttepe.birth.flexible.problem import Point, Problem, laplace_shift, moved, solve
from ttepe.birth.flexible.terms import BETA_BP, COMPLETENESS, DETECTION, FRAILTY, KINDS
from ttepe.birth.thresholds import DECISIVE, EQUAL_FORMS
from ttepe.messages import InputError, doing
from ttepe.numerics import Array

GRID = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.92, 0.96, 0.98, 0.99, 0.999)
COARSE_GRID = (0.2, 0.5, 0.7, 0.87, 0.96, 0.99)  # for the slower forms
# The spread, gap, gain and lateness at the start: kinds that differ a little, and then a lot.
_STARTS = {
    "two kinds": ((0, -0.5, 0.03, 0.05), (1, -1.5, 0.1, 0.15)),
    "severity": ((1.5, 1.5, 0.03, 0.05), (3, 0, 0.1, 0.1)),
}
_WIDEST_PULL = 0.02  # in beta_BP; over a table's cohorts this already moves BP by a third
_PUSHES = 12
_CLOSE = 0.6  # of the deviance; from this near its level, a limit is found from the slope
_LONGEST_PUSH = 0.04  # in beta_BP; a longer one could land on another ridge


def best_of(points: Iterable[Point]) -> Point:
    return min(points, key=lambda point: point.deviance)


def explore(problem: Problem, start: Array) -> list[Point]:
    """Each form's optima, and its fits along the grid of completeness."""
    alike = solve(problem, "alike", start)
    if np.isinf(alike.deviance):
        raise InputError("the flexible model cannot produce these counts; check the options")
    points = [alike, *walk(problem, alike, GRID, np.inf)]
    # Optima with many cases still unfound can lie beyond a barrier, so they get a start too.
    low = min(points, key=lambda point: abs(point.completeness - problem.min_completeness))
    for form in problem.forms[1:]:
        optima = [with_kinds(problem, form, alike), with_kinds(problem, form, low, strong=True)]
        best = best_of(optima)
        points += optima
        if best.deviance < alike.deviance + DECISIVE:
            points += walk(problem, best, COARSE_GRID, best.deviance + DECISIVE)
            # The walk follows one ridge, and another may reach the least completeness.
            points.append(with_kinds(problem, form, low, held=[COMPLETENESS]))
    if np.isinf(problem.min_detection_trend) and alike.theta[DETECTION] < 0:
        # This fit has BP rising steeply while detection falls. Fits in which detection does not
        # fall can be as good and yet out of its reach, so they get starts of their own.
        bounded = replace(problem, min_detection_trend=0.0)
        rival = solve(bounded, "alike", alike.theta)
        points += [rival, *(with_kinds(bounded, form, rival) for form in problem.forms[1:])]
    return [point for point in points if np.isfinite(point.deviance)]


def with_kinds(
    problem: Problem, form: Form, alike: Point, strong: bool = False, held: Sequence[int] = ()
) -> Point:
    theta = alike.theta.copy()
    theta[FRAILTY], theta[list(KINDS)] = 0, _STARTS[form][strong]
    return solve(problem, form, theta, {index: theta[index] for index in held})


def walk(
    problem: Problem, start: Point, grid: Sequence[float], worst: float, held: Sequence[int] = ()
) -> list[Point]:
    """Fits outwards from `start` at each completeness, until a deviance passes `worst`."""
    points, values = [], np.unique([*grid, problem.min_completeness])
    for side in (values[values < start.completeness][::-1], values[values > start.completeness]):
        last = start
        for value in side:
            doing(f"the flexible model, {last.form}, at completeness {100 * value:g}%")
            points.append(last := moved(problem, last, COMPLETENESS, float(to_scale(value)), held))
            if not last.deviance < worst:
                break
    return points


@dataclass(frozen=True)
class Profile:
    """beta_BP under one set of assumptions, and the `fits` that meet those.

    `limits` has each form's lower and upper limit, unless the data rule the form out. A form's
    deviances are measured from its `baseline`.
    """

    fits: list[Point]
    limits: dict[Form, tuple[float, float]]
    baseline: dict[Form, float]
    critical: float

    @property
    def lower(self) -> float:
        return min(lower for lower, _ in self.limits.values())

    @property
    def upper(self) -> float:
        return max(upper for _, upper in self.limits.values())

    @property
    def best(self) -> Point:
        return best_of(self.fits)

    def rise(self, point: Point) -> float:
        return max(point.deviance - self.baseline[point.form], 0)

    def allows(self, point: Point) -> bool:
        return self.rise(point) <= self.critical**2

    @cached_property
    def inside(self) -> list[Point]:
        """The fits that the data allow, and those at the limits."""
        return [point for point in self.fits if self.rise(point) < self.critical**2 + _CLOSE]

    @property
    def completeness(self) -> tuple[float, float]:
        """The least and the most that the data allow, between the fits that were made."""
        inside = [point.completeness for point in self.inside]
        return self._edge(min(inside), -1), self._edge(max(inside), 1)

    def _edge(self, last: float, side: int) -> float:
        beyond = [point for point in self.fits if side * (point.completeness - last) > 1e-9]
        if not beyond:
            return 1.0 if side > 0 else last
        near = min(beyond, key=lambda point: (side * point.completeness, self.rise(point)))
        within = min(self.rise(point) for point in self.inside if point.completeness == last)
        roots, ends = np.sqrt([within, self.rise(near)]), np.array([last, near.completeness])
        return float(from_scale(np.interp(self.critical, roots, to_scale(ends))))


def profile(
    problem: Problem, known: Sequence[Point], critical: float, forms: Sequence[Form] = FORMS
) -> Profile:
    """The interval under the problem's assumptions, starting from the fits that are `known`."""
    fits = _optima(problem, known, forms)
    for _ in range(3):  # pushing can come upon a better optimum, which moves the baselines
        own = {form: best_of(points).deviance for form, points in fits.items()}
        baseline = baselines(fits)
        levels = {form: deviance + critical**2 for form, deviance in baseline.items()}
        limits = {
            form: (_limit(problem, fits[form], level, -1), _limit(problem, fits[form], level, 1))
            for form, level in levels.items()
            if own[form] < level
        }
        better = [best_of(fits[f]) for f in fits if best_of(fits[f]).deviance < own[f] - _CLOSE]
        if not better:
            break
        for point in better:
            fits[point.form].append(solve(problem, point.form, point.theta))
    points = [point for own_fits in fits.values() for point in own_fits]
    # The correction is only approximate, so it may widen the interval but never narrow it.
    shift = laplace_shift(problem, best_of(points))
    for form, (lower, upper) in limits.items():
        highest = min(fits[form], key=lambda point: abs(point.trend - upper))
        room = highest.theta[DETECTION] - problem.min_detection_trend
        limits[form] = lower + min(shift, 0), upper + np.clip(shift, 0, room)
    return Profile(points, limits, baseline, critical)


def excludes_zero(problem: Problem, known: Sequence[Point], critical: float) -> bool:
    """Whether the interval would, found by fitting a flat BP and not the limits."""
    fits = _optima(problem, known, FORMS)
    trends = []
    for form, baseline in baselines(fits).items():
        if inside := [point for point in fits[form] if point.deviance < baseline + critical**2]:
            trends += [point.trend for point in inside]
            flat = moved(problem, min(inside, key=lambda point: abs(point.trend)), BETA_BP, 0.0)
            if flat.deviance < baseline + critical**2:
                return False
    return min(trends) > 0 or max(trends) < 0


def baselines(fits: dict[Form, list[Point]]) -> dict[Form, float]:
    own = {form: best_of(points).deviance for form, points in fits.items()}
    return {form: min(own[form], min(own.values()) + EQUAL_FORMS) for form in own}


def central_fit(problem: Problem, found: Profile) -> Point:
    """The fit that is reported: the best, after a pull to the middle of what the data allow.

    The top of a flat likelihood can lie anywhere, and often lies where two assumptions meet. The
    pull hardly moves a fit that the data have fixed, and it changes no limit of beta_BP.
    """
    least, most = np.minimum(found.completeness, GRID[-1])
    middle = float(to_scale((least + most) / 2))
    halves = np.array([(found.upper - found.lower) / 2, middle - to_scale(least)])
    trend_sd, completeness_sd = np.maximum(halves, 1e-4)
    pulls = [
        (BETA_BP, (found.lower + found.upper) / 2, min(trend_sd, _WIDEST_PULL)),
        (COMPLETENESS, middle, completeness_sd),
    ]

    def cost(point: Point) -> float:
        return sum(((point.theta[index] - value) / sd) ** 2 for index, value, sd in pulls)

    start = min(found.inside, key=lambda point: point.deviance + cost(point))
    pulled = solve(replace(problem, pulls=pulls), start.form, start.theta)
    held = {index: pulled.theta[index] for index, _, _ in pulls}
    return solve(problem, pulled.form, pulled.theta, held)


def meeting(problem: Problem, points: Iterable[Point]) -> list[Point]:
    """The fits that meet the problem's two assumptions."""
    lowest = problem.bounds("alike")[0, [COMPLETENESS, DETECTION]] - 1e-9
    return [point for point in points if (point.theta[[COMPLETENESS, DETECTION]] >= lowest).all()]


def _optima(
    problem: Problem, known: Sequence[Point], forms: Sequence[Form]
) -> dict[Form, list[Point]]:
    """By form, the known fits that meet the assumptions, and the optima that they lead to."""
    fits = {}
    for form in forms:
        if points := [point for point in known if point.form == form]:
            fits[form] = allowed = meeting(problem, points)
            best = best_of(points)
            starts = [best] if meeting(problem, [best]) or not allowed else [best_of(allowed), best]
            for start in starts:
                if not _is_best(problem, start, ()):
                    allowed.append(solve(problem, form, start.theta))
            allowed += _at_least_completeness(problem, points)
    return fits


def _at_least_completeness(problem: Problem, points: list[Point]) -> list[Point]:
    """A fit at the least completeness, if a walk stepped over it. The data may well allow it."""
    least = problem.min_completeness
    walked = [point for point in points if point.held in ((), (COMPLETENESS,))]
    gaps = np.array([point.completeness - least for point in walked])
    if not (gaps.size and gaps.min() < 0 < gaps.max()) or np.abs(gaps).min() < 1e-9:
        return []
    return [moved(problem, walked[np.abs(gaps).argmin()], COMPLETENESS, float(to_scale(least)))]


def _is_best(problem: Problem, point: Point, held: tuple[int, ...]) -> bool:
    """Whether a fit with just these parameters held is still the best under this problem."""
    at_bound = problem.at_bound(point.form, point.theta)
    return (
        point.held == held
        and (at_bound == point.at_bound).all()
        and bool(meeting(problem, [point]))
    )


def _limit(problem: Problem, fits: list[Point], level: float, side: int) -> float:
    """The furthest beta_BP on this side with a deviance of `level`. New fits join `fits`."""

    def furthest(worst: float) -> Point:
        return max((p for p in fits if p.deviance < worst), key=lambda point: side * point.trend)

    doing(f"the flexible model, {fits[0].form}, {'upper' if side > 0 else 'lower'} limit")
    point, inside, outside = furthest(level + _CLOSE), furthest(level), None
    for _ in range(_PUSHES):
        if abs(point.deviance - level) < _CLOSE and _is_best(problem, point, (BETA_BP,)):
            rest = _reach(point, level, side)
            if abs(rest) < 0.2 * abs(point.trend - best_of(fits).trend):
                return point.trend + side * rest
        if outside is None:
            step = min(_reach(inside, level, side), _LONGEST_PUSH)
        elif (gap := side * (outside.trend - inside.trend)) > 3e-4:
            step = np.clip(gap + _reach(outside, level, side), 0.2 * gap, 0.95 * gap)
        else:
            break
        fits.append(point := moved(problem, inside, BETA_BP, inside.trend + side * step))
        inside, outside = (point, outside) if point.deviance < level else (inside, point)
    return (outside or inside).trend


def _reach(point: Point, level: float, side: int) -> float:
    """How far beta_BP must move outwards for the deviance to be `level`, were that quadratic."""
    tangent = point.tangent(BETA_BP)
    slope, curvature = side * point.gradient @ tangent, tangent @ point.information @ tangent
    square = slope**2 + curvature * (level - point.deviance)
    return np.nan_to_num((np.sqrt(max(square, 0)) - slope) / max(curvature, 1e-9))
