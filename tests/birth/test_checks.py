"""Identification, tests of fit, intervals, sensitivity and forecasts."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ttepe
from tests.birth import independent as ind
from tests.birth.independent import FINAL, LAST

FLAT_BP, FLAT_PD = ind.growing(0.01, 0, LAST), ind.growing(0.25, 0, FINAL)


def analyse(frame, by=(), **options):
    return ttepe.analyse(ttepe.read_diagnoses(frame, by=by), detailed_strata=0, **options)


@pytest.mark.parametrize("year", [0, 2009])
def test_one_cohort_cannot_tell_the_bp_trend_and_nothing_else(year):
    result = ind.fit(ind.table(cohorts=[LAST]).assign(birth_year=year), ae=3)
    assert ind.unidentified(result) == {"beta_bp"}
    (notice,) = (notice for notice in result.warnings if notice.code == "not_identified")
    assert [name for name in ind.NAMES if name in notice.message] == ["beta_bp"]


@pytest.mark.parametrize("seed", [None, 1, 2, 3])
def test_free_eligibility_under_flat_pd_leaves_only_the_trends(seed):
    frame = ind.table(pd_=FLAT_PD)
    result = ind.fit(frame if seed is None else ind.noisy(frame, seed), eligibility="free")
    assert "not_identified" in ind.codes(result.warnings)
    assert ind.unidentified(result) & set(ind.NAMES) == {"bp_final", "pd_final"}
    assert abs(result.estimates.loc["beta_bp", "estimate"] - 0.06) < 0.004  # 3.5 SEs


@pytest.mark.parametrize("seed", [None, *range(8)])
def test_a_low_pd_seen_at_three_ages_gives_no_confident_number(seed):
    frame = ind.table(pd_=ind.growing(0.02, 0, FINAL), m=5)
    result = ind.fit(frame if seed is None else ind.noisy(frame, seed), ae=3)
    assert ind.codes(result.warnings) & {"not_identified", "not_converged"}
    assert ind.unidentified(result) == set(ind.NAMES)
    assert result.cohorts[["lower", "undiagnosed_share"]].isna().all().all()


def test_a_value_a_year_for_both_curves_is_not_identified():
    assert "pd_final" in ind.unidentified(ind.fit(ind.table(), ae=3, bp="yearly", pd="yearly"))


@pytest.mark.parametrize("seed", range(4))
def test_the_mirror_image_of_a_flat_pd_is_set_aside_and_mentioned(seed):
    result = ind.fit(ind.noisy(ind.table(pd_=ind.growing(0.1, 0, FINAL)), seed), ae=3)
    row = result.estimates.loc["beta_bp"]
    assert abs(row["estimate"] - 0.06) < 3 * row["se"]
    assert "second_solution" in ind.codes(result.warnings)


def test_missing_early_ages_are_never_taken_as_zeros_unless_stated():
    frame = ind.table().query("age > 0")
    assert {"bp_final", "beta_bp"} <= ind.unidentified(ind.fit(frame, ae=3))
    stated = ind.fit(frame, ae=3, earliest_age=1)
    np.testing.assert_allclose(stated.estimates["estimate"], ind.TRUTH, atol=1e-8)
    with pytest.raises(ttepe.InputError, match="--earliest-age"):
        ind.fit(frame, earliest_age=2)


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    from ttepe.birth.model import estimate

    real = estimate.minimise
    monkeypatch.setattr(estimate, "minimise", lambda *a, **k: real(*a, **k | {"max_iterations": 0}))
    result = ind.fit(ind.noisy(ind.table(), 1), ae=3)
    assert "not_converged" in ind.codes(result.warnings)
    assert result.estimates[["se", "lower", "upper"]].isna().all().all()


def test_data_that_end_before_the_last_age_asked_for():
    (notice,) = ind.fit(ind.table(m=6), ae=3, max_age=10).warnings
    assert "end at age 6" in notice.message


def test_a_change_of_criteria_outside_the_data_is_refused():
    with pytest.raises(ttepe.InputError, match=r"2030.*1990 to 2019"):
        ind.fit(ind.table(), criteria={2030: None})


def test_too_low_an_ae_fits_badly_and_is_questioned():
    found = ind.codes(analyse(ind.noisy(ind.table(), 1), ae=2).warnings["all"])
    assert {"poor_fit", "ae_too_low"} <= found


@pytest.mark.parametrize("size", [500_000, 8_000], ids=["large", "sparse"])
def test_chi_square_has_its_nominal_mean_when_the_model_is_right(size):
    tests = pd.concat(ind.fit(ind.noisy(ind.table(n=size), s), ae=3).goodness for s in range(15))
    for _, kind in tests.groupby("by"):
        chi_square, df = kind[["chi_square", "df"]].sum()
        assert abs(chi_square - df) < 3 * math.sqrt(2 * df)
    overall = tests[tests["by"] == "overall"]
    assert (overall["cells"] == 160).all() == (size == 500_000)
    np.testing.assert_allclose(overall["p"], stats.chi2.sf(overall["chi_square"], overall["df"]))


def _suppressed(seed, marker):
    frame = ind.noisy(ind.table(n=15_000), seed)
    small = frame["diagnoses"].between(1, 4)
    return frame.assign(diagnoses=frame["diagnoses"].astype(str).mask(small, marker))


@pytest.mark.parametrize("seed", range(3))
def test_suppression_is_not_taken_for_misfit(seed):
    found = ind.codes(ind.fit(_suppressed(seed, "<5"), ae=3).warnings)
    assert found - {"weakly_identified"} == {"suppressed_cells"}


def test_suppression_without_bounds_is_warned_of_and_with_them_is_not_bootstrapped():
    assert "unknown_counts" in ind.codes(ind.fit(_suppressed(0, "*"), ae=3).warnings)
    result = ind.fit(_suppressed(0, "<5"), ae=3, intervals="bootstrap")
    assert result.intervals == "profile"
    assert "no_bootstrap" in ind.codes(result.warnings)


def test_a_table_that_only_just_identifies_the_levels_says_so():
    result = ind.fit(ind.table(n=8_000), ae=3)
    assert not ind.unidentified(result)
    assert "weakly_identified" in ind.codes(result.warnings)


@pytest.mark.parametrize("kind", ["profile", "bootstrap"])
def test_other_intervals_agree_with_wald_in_a_large_table(kind):
    frame = ind.noisy(ind.table(), 8)
    wald, other = ind.fit(frame).estimates, ind.fit(frame, intervals=kind, bootstraps=300)
    gap = (other.estimates - wald)[["lower", "upper"]].abs().div(wald["se"], axis=0)
    # The 2.5% point of 300 draws has an SD of 0.15 SEs; a profile differs only by curvature.
    assert 0 < gap.max().max() < (0.5 if kind == "bootstrap" else 0.1)
    if kind == "bootstrap":
        assert 0.9 < other.bootstrap_ae[3] < 1  # so the choice was repeated


def test_profile_limit_is_where_the_deviance_has_risen_by_the_critical_value():
    frame = ind.table(n=20_000, cf=lambda y: 1.3 if y >= 2005 else 1)
    result = ind.fit(frame, eligible=ind.E, criteria={2005: None}, intervals="profile")
    for limit in result.estimates.loc["cf_2005", ["lower", "upper"]]:
        cells = ind.fit(frame, eligible=ind.E, criteria={2005: limit}).cells.query("age > 0")
        y, mean = cells["observed"], cells["expected"]
        deviance = 2 * (y * np.log(y / mean) - y + mean).sum()
        assert deviance == pytest.approx(3.8415, abs=0.005)  # the search stops at 0.001 in its root


def test_tipping_points_recover_the_drift_that_made_the_trend():
    drifting = ind.table(FLAT_BP, FLAT_PD)
    drifting["diagnoses"] *= 1.05 ** (ind.years(drifting) - FINAL)
    widening = ind.table(FLAT_BP, FLAT_PD, cf=lambda y: 1.05 ** (y - FINAL))
    for frame, key in ((drifting, "recording_drift"), (widening, "widening")):
        findings = analyse(frame, ae=3)
        # Recording leaves no trace. Widening looks like eligibility that keeps rising with age.
        assert bool(findings.warnings["all"]) == (key == "widening")
        assert findings.rows("trends", "all")["percent"][0] > 4.9
        point = findings.strata["all"]["tipping_point"][key]
        assert math.expm1(point) == pytest.approx(0.05, abs=1e-5)  # the search stops at 1e-6


def test_forecasts_match_the_diagnoses_that_were_withheld():
    whole = ind.table()
    findings = analyse(whole[ind.years(whole) <= 2010], holdout=3)
    errors = findings.strata["all"]["backtest"]
    assert errors["model"] < 1e-6 < 0.1 < errors["naive"]
    assert set(findings.rows("backtest", "all")["year"]) == {2008, 2009, 2010}
    future = whole.groupby(ind.years(whole))["diagnoses"].sum().loc[2011:]
    ahead = findings.rows("projection", "all")
    np.testing.assert_allclose(ahead["diagnoses"], [*future, future.sum()], rtol=1e-6)


def test_model_table_favours_the_true_form_and_the_range_shows_the_bias():
    frame = ind.table(FLAT_BP, lambda y, a: 0.25 * math.exp(0.1 * (y - FINAL) - 0.1 * (a - 10)))
    findings = analyse(frame, ae=3)
    models = findings.rows("models", "all").set_index("model")
    assert models["deviance"].idxmin() == "with age term"
    assert models.loc["as specified", "df"] == 160 - 4
    assert models.loc["with age term", "beta_bp"] == pytest.approx(0, abs=1e-6)
    assert "sensitive" in ind.codes(findings.warnings["all"])


def test_strata_are_fitted_alone_and_one_failure_stops_no_other():
    frames = {
        "flat": ind.noisy(ind.table(FLAT_BP), 1),
        "rising": ind.noisy(ind.table(), 2),
        "short": ind.table(m=1),
    }
    findings = analyse(pd.concat(frames, names=["place", None]).reset_index("place"), by="place")
    assert ind.codes(findings.warnings["short"]) == {"not_fitted"}
    alone = [ind.fit(frames[name]).estimates.loc["beta_bp"] for name in ("flat", "rising")]
    z = (alone[0]["estimate"] - alone[1]["estimate"]) / math.hypot(alone[0]["se"], alone[1]["se"])
    tests = findings.tables["heterogeneity"].set_index("parameter")
    assert tests.loc["beta_bp", "q"] == pytest.approx(z**2)
    assert tests.loc["beta_bp", "p"] < 1e-6 < 0.01 < tests.loc["beta_pd", "p"]
