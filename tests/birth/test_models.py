"""Every model recovers the truth from noise-free data that independent code made."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from tests.birth import independent as ind
from tests.birth.independent import FINAL, FIRST, LAST, NAMES, TRUTH

EXACT = 1e-6  # without noise, only the solver's stopping rule is left


def recovers(result, **more):
    truth = dict(zip(NAMES, TRUTH, strict=True)) | more
    found = result.estimates["estimate"]
    assert result.converged
    assert found[list(truth)].to_dict() == pytest.approx(truth, abs=EXACT)


@pytest.mark.parametrize("method", ["ml", "ols"])
@pytest.mark.parametrize("ae", ["auto", 3, 5])
def test_plateau(method, ae):
    result = ind.fit(ind.table(), ae=ae, method=method)
    recovers(result)
    assert list(result.estimates.index) == NAMES
    assert result.ae_star == (3 if ae == "auto" else ae)


def _spline(level, first, last):
    curve = CubicSpline(np.linspace(first, last, 4), [-0.8, -0.3, -0.35, 0], bc_type="natural")
    return lambda y, *_: level * math.exp(curve(max(y, first)))


def _forms(level, first, last):
    wiggle = np.random.default_rng(3).normal(0, 0.1, 40)
    return {
        "constant": lambda y, *_: level,
        "linear": lambda y, *_: level * (1 + 0.02 * (y - last)),
        "quadratic": lambda y, *_: level * math.exp(0.01 * (y - last) - 0.001 * (y - last) ** 2),
        "spline": _spline(level, first, last),
        "yearly": lambda y, *_: level * math.exp(0.03 * (y - last) + wiggle[y - FIRST]),
    }


@pytest.mark.parametrize("form", ["constant", "linear", "quadratic", "spline", "yearly"])
@pytest.mark.parametrize("curve", ["bp", "pd"])
def test_curve_forms(form, curve):
    bp = _forms(0.01, FIRST, LAST)[form] if curve == "bp" else ind.BP
    chance = _forms(0.25, FIRST + 3, FINAL)[form] if curve == "pd" else ind.PD
    result = ind.fit(ind.table(bp, chance), ae=3, **{curve: form})
    np.testing.assert_allclose(result.cohorts["bp"], result.cohorts["birth_year"].map(bp), EXACT)
    np.testing.assert_allclose(result.years["pd"], result.years["year"].map(chance), EXACT)
    if form not in ("constant", "linear"):
        slope = np.polyfit(range(20), [math.log(bp(b)) for b in range(FIRST, LAST + 1)], 1)[0]
        assert result.estimates.loc["beta_bp", "estimate"] == pytest.approx(slope, abs=EXACT)


def test_diagnoses_from_birth():
    recovers(ind.fit(ind.table(e=()), eligibility="constant"))
    assert ind.fit(ind.table(e=())).ae_star == 0


def test_supplied_increasing_and_free_eligibility():
    recovers(ind.fit(ind.table(), eligible=ind.E))
    recovers(ind.fit(ind.table(), eligibility="increasing"), e_0=0, e_1=0.2, e_2=0.4)
    slow = np.linspace(0.1, 0.95, 10)
    recovers(ind.fit(ind.table(e=slow), eligibility="free"), e_0=0.1, e_9=0.95)


def test_logistic_eligibility():
    curve = 1 / (1 + np.exp(-1.3 * (np.arange(11) - 2.5)))
    result = ind.fit(ind.table(e=curve / curve[-1]), eligibility="logistic")
    recovers(result, e_midpoint=2.5, e_slope=1.3)


@pytest.mark.parametrize("options", [{}, {"method": "ols"}, {"eligibility": "increasing"}])
def test_criteria_estimated_and_supplied(options):
    frame = ind.table(cf=lambda y: (1.3 if y >= 2001 else 1) * (1.1 if y >= 2010 else 1))
    result = ind.fit(frame, ae=3, criteria={2010: None, 2001: None}, **options)
    recovers(result, cf_2001=1.3, cf_2010=1.1)
    assert list(result.estimates.index[:6]) == [*NAMES, "cf_2001", "cf_2010"]
    ratio = result.cohorts["effective_bp"] / result.cohorts["bp"]
    np.testing.assert_allclose(ratio[[0, 1, 19]], [1, 1.3, 1.43], EXACT)
    recovers(ind.fit(frame, ae=3, criteria={2001: 1.3, 2010: 1.1}, **options))


def test_narrowing_below_those_already_diagnosed_is_reported():
    frame = ind.table(cf=lambda y: 0.7 if y >= 2012 else 1)
    frame["diagnoses"] = frame["diagnoses"].clip(lower=0)
    result = ind.fit(frame, ae=3, criteria={2012: None})
    recovers(result, cf_2012=0.7)
    assert "risk_set_floored" in ind.codes(result.warnings)


def test_age_term():
    frame = ind.table(pd_=lambda y, a: ind.PD(y) * math.exp(-0.02 * (a - 10)))
    recovers(ind.fit(frame, ae=3, age_term=True), age_effect=-0.02)


def test_screening():
    frame = ind.table(pd_=lambda y, a: ind.PD(y) * (1.4 if a <= 3 and y >= 2006 else 1))
    options = {"screening_year": 2006, "screening_ages": [0, 1, 2, 3]}
    recovers(ind.fit(frame, ae=3, **options), screening=1.4)


@pytest.mark.parametrize(("beta_bp", "beta_pd", "share"), [(0.1, 0, 0.5), (0.06, 0.04, 0.3)])
def test_two_subgroups(beta_bp, beta_pd, share):
    """The first case is the paper's Table 4."""
    bp = ind.growing(0.01, beta_bp, LAST)
    fast, slow = (ind.table(bp, ind.growing(level, beta_pd, FINAL)) for level in (1 / 3, 1 / 6))
    frame = ind.mixed(share, fast, slow)
    assert ind.fit(frame, ae=3).estimates.loc["bp_final", "estimate"] < 0.0098
    result = ind.fit(frame, ae=3, subgroups=True)
    recovers(result, beta_bp=beta_bp, beta_pd=beta_pd)
    # The data hold little on these two, so the stopping rule leaves more.
    found = result.estimates.loc[["fast_share", "pd_ratio"], "estimate"]
    np.testing.assert_allclose(found, [share, 2], atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"method": "ols"}, {"eligibility": "increasing"}])
def test_false_positives(options):
    frame = ind.table()
    frame["diagnoses"] += 25
    result = ind.fit(frame, ae=3, false_positives=True, **options)
    recovers(result)
    assert result.estimates.loc["false_positive_rate", "estimate"] == pytest.approx(5e-5, rel=1e-4)


@pytest.mark.parametrize("drift", [0, 0.03])
def test_calibration(drift):
    whole = ind.table()
    share = 0.6 * np.exp(drift * (ind.years(whole) - FINAL))
    frame, cohort = whole.assign(diagnoses=whole["diagnoses"] * share), whole["birth_year"] == 2000
    known = frame.loc[cohort, "diagnoses"].sum() / whole.loc[cohort, "diagnoses"].sum()
    recovers(ind.fit(frame, ae=3, calibrate={2000: known}, recording_drift=drift))


def test_caseloads_with_a_known_exit_rate():
    frame = ind.table()
    kept = 0.98 ** frame["age"]
    frame = ind.caseloads(frame.assign(diagnoses=frame["diagnoses"] / kept))
    frame["diagnoses"] *= kept
    assert ind.fit(frame, "cumulative", ae=3).estimates.loc["bp_final", "upper"] < 0.01
    recovers(ind.fit(frame, "cumulative", ae=3, exit_rate=0.02))


def test_widening():
    frame = ind.table(cf=lambda y: math.exp(0.03 * (y - FINAL)))
    recovers(ind.fit(frame, ae=3, widening=0.03))


@pytest.mark.parametrize(("level", "beta"), [(0.04, -0.08), (0.15, -0.04), (0.7, 0.01)])
def test_falling_and_high_pd_find_the_right_optimum(level, beta):
    result = ind.fit(ind.table(pd_=ind.growing(level, beta, FINAL)), ae=3)
    recovers(result, pd_final=level, beta_pd=beta)


@pytest.mark.parametrize("options", [{}, {"method": "ols"}, {"eligibility": "increasing"}])
@pytest.mark.parametrize("counts", ["incident", "cumulative"])
def test_window_of_years_with_changing_populations(counts, options):
    frame = ind.table() if counts == "incident" else ind.caseloads(ind.table())
    size = 1 + 0.03 * frame["age"] + 0.01 * (frame["birth_year"] % 3)
    frame[["diagnoses", "population"]] = frame[["diagnoses", "population"]].mul(size, axis=0)
    frame.loc[[115, 138], "diagnoses"] = np.nan
    frame = frame[ind.years(frame).between(1997, 2010)]
    result = ind.fit(frame, counts, ae=3, **options)
    recovers(result, pd_final=ind.PD(2010))
    late = counts == "incident" and "eligibility" not in options
    assert ("early_ages_unobserved" in ind.codes(result.warnings)) == late


def test_cohort_table_matches_the_truth():
    frame = ind.table()
    frame = frame[ind.years(frame) <= 2010]
    cohorts = ind.fit(frame, ae=3).cohorts.set_index("birth_year")
    diagnosed = frame.groupby("birth_year")["diagnoses"].sum() / 500_000
    np.testing.assert_allclose(cohorts["cumulative_incidence"], diagnosed, EXACT)
    left = 1 - diagnosed / diagnosed.index.map(ind.BP)
    np.testing.assert_allclose(cohorts["undiagnosed_share"], left, EXACT)
    assert list(cohorts["informs_bp"]) == [True] * 18 + [False] * 2
