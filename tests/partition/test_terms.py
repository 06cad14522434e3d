"""The formulas, on models that are written down rather than fitted."""

import numpy as np
import pytest
from scipy.integrate import quad

from ttepe.numerics.splines import BSplines
from ttepe.partition.model.curves import Curve, Edge, Plane
from ttepe.partition.model.duration import (
    TIME_SCALES,
    YEARS_ILL,
    CaseMix,
    Duration,
    ExcessByDuration,
    Past,
)
from ttepe.partition.model.lexis import Region
from ttepe.partition.model.survival import REFERENCE_TIME, ExcessHazard, Weibull, WeibullSurvival
from ttepe.partition.model.terms import FINE, Model, age_adjusted
from ttepe.partition.model.trend import CAUSES, PAPER_GROUPS

REGION = Region(65.0, 80.0, 1992.0, 2012.0)
EDGES, STANDARD = np.array([65.0, 66, 70, 75, 80]), np.array([0.1, 0.4, 0.3, 0.2])
BASES = BSplines(65, 80, 6), BSplines(1992, 2012, 10)
PLANE, EDGE = Plane(*BASES), Edge(*BASES)
# Just after the start, off a cell's centre, and after the bisecting line has left the ages.
TIMES = (1992.5, 1998.3, 2004.5, 2010.5)
FALLING = Duration(np.array([0.4]), np.array([[3.0], [2.0], [1.0], [0.5]]))


def model(survival, wobble=0.15):
    """Every curve varies at random about its level. `survival` is a name or a Weibull shape."""
    rng = np.random.default_rng(1)

    def curve(basis, level, spread=wobble):
        size = 60 if basis is PLANE else EDGE.size
        return Curve(basis, np.log(level) + spread * rng.standard_normal((size, 1)))

    mortality = curve(PLANE, 0.03)
    if survival == "excess":
        fate = ExcessHazard(curve(PLANE, 0.05))
    elif survival == "ratio":
        fate = ExcessHazard(curve(PLANE, 1.5), mortality)
    elif survival == "duration":
        shape = EDGE.size, len(YEARS_ILL), 1
        mix = CaseMix(EDGE, rng.uniform(0.08, 0.14, shape), rng.uniform(0.04, 0.06, shape))
        fate = ExcessByDuration(ExcessHazard(curve(PLANE, 0.05)), FALLING, mix)
    else:
        each = (Weibull(curve(b, 0.15), curve(b, survival, wobble / 3)) for b in (PLANE, EDGE))
        fate = WeibullSurvival(*each)
    return Model(REGION, curve(EDGE, 0.1), curve(PLANE, 0.02), mortality, fate)


def at(model, time):
    found = age_adjusted(model, EDGES, STANDARD, time, FINE)
    return {name: {c: v[0] for c, v in columns.items()} for name, columns in found.items()}


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("survival", ["excess", "ratio", "duration", 0.3, 0.5, 1.0, 1.8])
def test_terms_sum_to_the_numerical_derivative(survival, time):
    given, h = model(survival), 1e-4
    now, before, after = (at(given, time + step) for step in (0, -h, h))
    seven = ("t_p0", "t_p00", "t_sbar", "t_sbar00", "t_x00", "t_inc", "t_s")
    nine = ("t_mu", "t_p", *seven)
    for measure, terms in (("prevalence", seven), ("mortality", nine)):
        slope = (after[measure]["total"] - before[measure]["total"]) / (2 * h)
        for grouping in (terms, PAPER_GROUPS[measure], CAUSES[measure]):
            total = sum(now[f"{measure}_trend"][name] for name in grouping)
            assert total == pytest.approx(slope, rel=1e-4)  # the accuracy that the docs promise


@pytest.mark.parametrize("shape", [0.5, 1.8])
def test_constant_rates_match_adaptive_quadrature(shape):
    def survival(t):
        return np.exp(-0.15 * (t / REFERENCE_TIME) ** shape)

    def adjusted(value):
        pieces = zip(EDGES[:-1] - 65, EDGES[1:] - 65, STANDARD, strict=True)
        return sum(
            w / (b - a) * quad(lambda x: value(min(x, 6.3)), a, b, points=[6.3])[0]
            for a, b, w in pieces
        )

    prevalence = adjusted(lambda t: 0.1 * survival(t) + 0.02 * quad(survival, 0, t)[0])
    excess = adjusted(
        lambda t: 0.1 * survival(t) * -np.log(survival(t)) * shape / t + 0.02 * (1 - survival(t))
    )
    found = at(model(shape, wobble=0), 1998.3)
    # Both rules are good to about 1e-7 on these integrands.
    assert found["prevalence"]["total"] == pytest.approx(prevalence, rel=1e-6)
    assert found["mortality"]["total"] == pytest.approx(0.03 * prevalence + excess, rel=1e-6)


def test_a_population_in_balance_has_no_trend():
    """Prevalence 0.1 is incidence 0.02 over an excess hazard of 0.2."""
    flat = model("excess", wobble=0)
    hazard = ExcessHazard(Curve(PLANE, np.full((60, 1), np.log(0.2))))
    found = at(Model(REGION, flat.boundary, flat.incidence, flat.mortality, hazard), 2000.5)
    assert found["prevalence"]["total"] == pytest.approx(0.1)
    assert found["mortality"]["total"] == pytest.approx(0.1 * 0.23)
    trend = found["prevalence_trend"]
    assert trend["t_x00"] == pytest.approx(0.02 * np.exp(-0.2 * 8.5) * (0.3 * 1.5 / 5 + 0.2))
    assert [trend[name] for name in CAUSES["prevalence"]] == pytest.approx([0] * 4, abs=1e-10)


def test_a_population_in_balance_has_no_trend_when_new_cases_die_sooner():
    """Its cases on the boundaries must be traced back to the diagnoses that they came from."""

    def hazard(d):
        return 0.2 * (FALLING.late[0] + np.exp(-((d / TIME_SCALES) ** 2)) @ FALLING.early[:, 0])

    balance = 0.02 * quad(lambda d: np.exp(-quad(hazard, 0, d)[0]), 0, 150, points=[1, 5])[0]
    flat, past = model("excess", wobble=0), Past.of(REGION, EDGE)
    level = np.full((*past.age.shape, 1), 0.2)
    mix = past.case_mix(balance + 0 * level[:, 0], past.incidence(flat.incidence), level, FALLING)
    base = ExcessHazard(Curve(PLANE, np.full((60, 1), np.log(0.2))))
    boundary = Curve(EDGE, np.full((EDGE.size, 1), np.log(balance)))
    survival = ExcessByDuration(base, FALLING, mix)
    given = Model(REGION, boundary, flat.incidence, flat.mortality, survival)
    # The bands of years ill are good to about 1%.
    for time in TIMES:
        assert at(given, time)["prevalence"]["total"] == pytest.approx(balance, rel=0.01)
