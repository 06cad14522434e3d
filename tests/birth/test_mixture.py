"""The flexible model's mathematics and its solver, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import ttepe
from ttepe.birth.flexible import terms as t
from ttepe.birth.flexible.mixture import FORMS, Diagnosed, to_scale
from ttepe.birth.flexible.stories import sample_size
from ttepe.birth.model.published import of_single_years
from ttepe.birth.options import FlexibleOptions
from ttepe.numerics.ridge import Residuals, follow_ridge

DESIGN = {"cohorts": 8, "max_age": 7, "observed_to": 2001}


def terms_of(cumulative=False, **options):
    published = of_single_years(ttepe.simulate(1, **DESIGN), cumulative)
    return t.lay_out(published, FlexibleOptions.parse(options), published.last_year)


def constant_rate(terms, completeness=0.8):
    """BP is 2% and h is the same in every cell."""
    theta = np.zeros(terms.size)
    theta[[t.COMPLETENESS, t.LEVEL]] = to_scale(completeness), np.log(0.02 * completeness)
    theta[terms.slices["f"]] = -terms.infancy
    return theta


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"earliest_age": 1, "recording_drift": 0.02},
        {"criteria": [1996], "widening": 0.01, "screening_year": 1995, "screening_ages": [2]},
    ],
)
def test_derivatives_agree_with_differences(form, cumulative, options):
    terms = terms_of(cumulative, **options)
    theta = np.random.default_rng(1).normal(0, 0.02, terms.size)
    theta[[t.COMPLETENESS, t.FRAILTY, *t.KINDS, t.LEVEL]] = 0.3, 0.6, 1.7, -1, 0.05, 0.1, -4
    steps = 1e-5 * np.eye(terms.size)
    ahead, behind = ([Diagnosed(form, terms, theta + s * e) for e in steps] for s in (1, -1))
    state = Diagnosed(form, terms, theta)
    for name, slope in (("net", state.net_slope()), ("detection_trend", state.detection_slope())):
        differences = [
            getattr(a, name) - getattr(b, name) for a, b in zip(ahead, behind, strict=True)
        ]
        # The error of a central difference is of the order of its step squared.
        np.testing.assert_allclose(slope, np.moveaxis(differences, 0, -1) / 2e-5, atol=1e-7)


def test_gamma_frailty_with_a_constant_rate_makes_the_age_at_diagnosis_lomax():
    theta = constant_rate(terms := terms_of())
    theta[t.FRAILTY] = 0.5
    state = Diagnosed("alike", terms, theta)
    ages = stats.lomax(2, scale=8 / (0.2**-0.5 - 1))
    np.testing.assert_allclose(np.exp(state.log_bp), 0.02)
    np.testing.assert_allclose(state.first[3], 0.02 * np.diff(ages.cdf(np.arange(9))), rtol=1e-10)


@pytest.mark.parametrize("form", FORMS[1:])
def test_the_kinds_are_mixtures_of_exponentials_that_reach_the_completeness(form):
    theta = constant_rate(terms := terms_of())
    theta[list(t.KINDS)] = 1.6, -0.8, 0.07, 0.1
    age = np.arange(8)

    def found(level, born):
        ease = -0.8 + 0.07 * (born + age - 2001) + 0.1 * (age - 6)
        if form == "two kinds":
            kinds = [(1 - special.expit(1.6), np.ones(8)), (special.expit(1.6), np.exp(ease))]
        else:
            severities = stats.norm.ppf((np.arange(13) + 0.5) / 13)
            kinds = [(1 / 13, special.expit(1.6 * z + 2 * ease)) for z in severities]
        return sum(share * stats.expon.cdf(level * factor.cumsum()) for share, factor in kinds)

    level = optimize.brentq(lambda level: found(level, 1994)[-1] - 0.8, 0, 1e4)
    ours = Diagnosed(form, terms, theta).found
    # A frailty of 1e-7 stands for none.
    np.testing.assert_allclose(ours[[0, 4]], [found(level, 1990), found(level, 1994)], rtol=1e-6)


def test_exits_thin_the_caseload_year_by_year():
    theta = constant_rate(terms := terms_of(cumulative=True))
    theta[terms.slices["exits"]] = 0.02, 0.2  # at ages 5 and 11
    state, served, caseloads = Diagnosed("alike", terms, theta), 0, []
    for age, first in enumerate(state.first[0]):
        served = served * np.exp(-np.interp(age, [5, 11], [0.02, 0.2])) + first
        caseloads.append(served)
    np.testing.assert_allclose(state.net[0].cumsum(), caseloads)


def test_the_trend_in_detection_is_that_of_the_rate_while_few_are_found():
    theta = constant_rate(terms := terms_of(), completeness=1e-4)
    theta[terms.slices["beta_rate"]] = 0.05
    # F is the summed rate to within half of F, or 0.01%.
    assert Diagnosed("alike", terms, theta).detection_trend == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize("highest", [np.inf, 0.4])
def test_the_solver_follows_a_curved_ridge_to_scipys_optimum(highest):
    def errors(x):
        return np.array([50 * (x[1] - x[0] ** 2), 50 * (x[2] - np.sin(x[0])), 1 - x[0]])

    def residuals(x):
        slopes = -np.array([[-100 * x[0], 50, 0], [-50 * np.cos(x[0]), 0, 50], [-1, 0, 0]])
        return Residuals(errors(x) @ errors(x) / 2, errors(x), lambda: slopes)

    start, bounds = np.array([-1.5, 0, 0]), np.array([[-np.inf] * 3, [highest, np.inf, np.inf]])
    ours = follow_ridge(residuals, 0.01 * np.eye(3), np.eye(3), start, bounds, 1, 1e-12)
    theirs = optimize.least_squares(
        lambda x: np.append(errors(x), 0.1 * x), start, bounds=bounds, xtol=1e-14, ftol=1e-14
    )
    assert ours.converged
    np.testing.assert_allclose(
        ours.theta, theirs.x, atol=1e-5
    )  # the root of the tolerance, and more


@pytest.mark.parametrize(("null", "true"), [(0.02, 0.012), (0.012, 0.02)])
def test_a_screening_study_has_its_power_whichever_story_is_true(null, true):
    people = int(sample_size(pd.Series([null]), pd.Series([true]), 0.95)[0])
    lowest, highest = stats.binom(people, null).interval(0.95)
    power = stats.binom.cdf(lowest - 1, people, true) + stats.binom.sf(highest, people, true)
    # The exact test is a little cautious, and one direction needs fewer people than the other.
    assert 0.77 < power < 0.9
