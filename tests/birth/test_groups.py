"""Contrasts, pooling and forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ttepe
from tests.birth import independent as ind
from ttepe.birth.flexible.completeness import Curve
from ttepe.birth.flexible.forecast import errors, forecast
from ttepe.birth.groups.contrasts import contrasts
from ttepe.birth.groups.pooling import pool
from ttepe.birth.model.strata import published_counts
from ttepe.birth.options import FlexibleOptions

NODES = np.array([0.5, 0.7, 0.9, 0.999])


def curve(trend, se, diagnosed=0.01, deviance=(0, 0, 0, 0)):
    logs = np.log(diagnosed) + 0 * NODES
    value = np.column_stack([trend + 0 * NODES, logs - np.log(NODES), logs])
    return Curve(NODES, np.array(deviance, dtype=float), value, np.full((4, 3), se))


def test_contrasts_add_variances_and_allow_either_completeness():
    curves = {"girls": curve(0.05, 0.003, 0.005), "boys": curve(0.02, 0.004), "x": curve(0, 0.01)}
    found = contrasts(curves, "boys", {"girls": True, "x": False, "lost": True}, 0.5, 0.95)
    rows = found.set_index(["stratum", "parameter"])[["estimate", "lower", "upper"]]
    margin = 1.959964 * 0.005 * np.array([0, -1, 1])
    np.testing.assert_allclose(rows.loc["girls", "beta_bp"], 0.03 + margin, rtol=1e-6)
    np.testing.assert_allclose(rows.loc["girls", "diagnoses_ratio"], 0.5 * np.exp(margin), 1e-6)
    widest = 0.5 * np.exp(margin[1:]) * [0.5 / 0.999, 0.999 / 0.5]
    np.testing.assert_allclose(rows.loc["girls", "bp_ratio"][1:], widest, rtol=1e-6)
    assert rows.loc["x"]["estimate"].notna().tolist() == [True, False, False, False]
    assert rows.loc["lost"].isna().all(axis=None)


def test_pooling_at_one_completeness_is_a_random_effects_meta_analysis():
    rng = np.random.default_rng(1)
    ses = rng.uniform(0.004, 0.012, 10)
    trends = rng.normal(0.02, np.hypot(0.015, ses))
    pooled = pool(
        {str(i): curve(*pair) for i, pair in enumerate(zip(trends, ses, strict=True))}, 0.5, 0.95
    )

    def restricted(sd):  # the likelihood of the differences from the first stratum
        differences = np.eye(10)[1:] - np.eye(10)[0]
        covariance = differences * (ses**2 + sd**2) @ differences.T
        return -stats.multivariate_normal(cov=covariance).logpdf(differences @ trends)

    sd = optimize.minimize_scalar(restricted, bounds=(0, 0.1), method="bounded").x
    mean, spread = pooled.estimates["estimate"]
    assert spread == pytest.approx(sd, rel=0.02)  # the spreads that are tried lie 2% apart
    assert mean == pytest.approx(np.average(trends, weights=1 / (ses**2 + sd**2)), abs=2e-5)
    moved = (pooled.shrunken["estimate"] - trends) / (mean - trends)
    assert moved[np.abs(mean - trends) > 0.002].between(0, 1).all()


def test_an_error_in_completeness_that_all_strata_share_does_not_average_out():
    shared = np.array([-0.02, 0, 0.02, 0.03])
    curves = {str(i): curve(shared, 0.01, deviance=(1, 0.3, 0, 0.1)) for i in range(50)}
    mean = pool(curves, 0.5, 0.95).estimates.iloc[0]
    assert mean["lower"] < -0.02 and mean["upper"] > 0.03


def test_the_reference_must_be_a_stratum():
    frame = pd.concat({sex: ind.table() for sex in "FM"}, names=["sex"]).reset_index("sex")
    with pytest.raises(ttepe.InputError, match="'F' and 'M'"):
        ttepe.analyse(ttepe.read_diagnoses(frame, by="sex"), reference="boys")
    with pytest.raises(ttepe.InputError, match="--by"):
        ttepe.analyse(ttepe.read_diagnoses(ind.table()), reference="all")


def forecasts(frame, counts="incident"):
    options, table = FlexibleOptions(), ttepe.read_diagnoses(frame, counts=counts)
    return forecast(published_counts(table, "all", options, flaws=()), options, 2)


@pytest.mark.parametrize("counts", ["incident", "cumulative"])
def test_a_forecast_lies_between_the_latest_rates_and_the_truth(counts):
    frame = ind.table(m=6).round().assign(year=ind.years)
    true = frame.groupby("year")["diagnoses"].sum()
    seen = (ind.caseloads(frame) if counts == "cumulative" else frame).query("year <= 2004")
    found = forecasts(seen, counts)
    ahead = found.ahead.set_index("year")
    assert found.counts == "first diagnoses" and list(ahead.index) == [2005, 2006, 2007]
    np.testing.assert_allclose(ahead["naive"], true[2004])
    # The flexible model does not contain the paper's E, but comes within 3% of it.
    np.testing.assert_allclose(ahead["flexible"], true[ahead.index], rtol=0.03)
    assert true[ahead.index].between(ahead["lower"], ahead["upper"]).all()
    np.testing.assert_allclose(found.backtest["observed"], true[found.backtest["year"]])
    assert errors(found.backtest)["forecast"] < 0.6 * errors(found.backtest)["naive"]


def test_a_backtest_sees_nothing_after_its_origin():
    frame = ind.noisy(ind.table(m=6), 1).assign(year=ind.years).query("year <= 2004")
    changed = frame.assign(diagnoses=frame["diagnoses"] * (1 + (frame["year"] > 2002)))
    one, other = (forecasts(rows).backtest[["forecast", "lower"]] for rows in (frame, changed))
    pd.testing.assert_frame_equal(one, other)


def test_what_the_kinds_of_case_leave_open_does_not_average_out_and_adds_in_a_contrast():
    open_below = replace(curve(0.03, 0.002), below=np.array([0.04, 0, 0]))
    mean = pool({str(i): open_below for i in range(50)}, 0.5, 0.95).estimates.iloc[0]
    assert mean["lower"] < -0.01 and mean["upper"] > 0.03
    found = contrasts({"a": open_below, "b": open_below}, "b", {"a": True}, 0.5, 0.95).iloc[0]
    margin = 0.04 + 1.959964 * 0.002 * 2**0.5
    assert [found["lower"], found["upper"]] == pytest.approx([-margin, margin])
