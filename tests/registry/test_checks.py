"""Each diagnostic is quiet on data that obey the model, and speaks on data that break it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.registry_world import INDEX, World, registry
from ttepe.registry.checks.survival import check_survival
from ttepe.registry.reading.cases import read_registry


def messages(result):
    return " ".join(notice.message for notice in result.warnings)


def checked(people):
    return check_survival(read_registry(registry(people)), index_date=INDEX)


@pytest.fixture
def people():
    return World(80).people(np.random.default_rng(11))


def test_a_true_model_raises_no_warning_and_follows_the_curves(people, estimate):
    checks = checked(people)
    assert messages(checks) == messages(estimate(registry(people))) == ""
    curves = checks.kaplan_meier.query("split != 'entry' and years >= 1")
    assert (abs(curves["model"] - curves["survival"]) < 3 * curves["se"]).all()
    by_age = curves.query("split == 'age'")
    assert (abs(by_age["cox"] - by_age["survival"]) < 3 * by_age["se"]).all()
    bins, age = checks.schoenfeld, checks.cox["estimate"][0]
    assert bins["estimate"].mean() == approx(age, rel=0.02)  # the bins differ by one death


@pytest.mark.parametrize(
    ("stretch", "expected"),
    [
        (lambda p, life: life * np.exp(p["entry"] / 1500), "improved with the year of entry"),
        (lambda p, life: life * np.exp(1 - ((p["age"] - 63) / 14) ** 2), "not a straight line"),
        (lambda p, life: life.where(p["sex"] == "M", 40 * life**0.5), "sex=F on the hazard"),
    ],
)
def test_broken_survival_assumptions_are_named(people, stretch, expected):
    people["death"] = people["entry"] + stretch(people, people["death"] - people["entry"])
    assert expected in messages(checked(people))


def test_a_wrong_distribution_is_noticed(people, estimate):
    cases, wrong = registry(people), {"index_date": INDEX, "distribution": "exponential"}
    assert "fits the weibull model much better" in messages(estimate(cases, **wrong))
    plateau = registry(World(80, cure_years=2).people(np.random.default_rng(11)))
    assert "below the Kaplan" in messages(check_survival(read_registry(plateau), **wrong))


def test_a_trend_is_measured_smoothed_and_warned_of(estimate):
    cases = registry(World(400, growth=0.06).people(np.random.default_rng(2)))
    steady, trending = estimate(cases), estimate(cases, incidence="trend")
    assert "--incidence trend" in messages(steady) and "do not reproduce" in messages(steady)
    assert messages(trending) == ""
    rate, smooth = steady.incidence.rates.iloc[0], steady.incidence.smooth
    assert rate["trend_lower"] < np.expm1(0.06) < rate["trend_upper"]
    truth = 400 * np.exp(0.06 * (smooth["year"] - 2020))
    assert (abs(smooth["estimate"] - truth) < 0.77 * (smooth["upper"] - smooth["lower"])).all()


def test_over_and_underdispersion(cases, estimate):
    burst = pd.concat([cases, *[cases[cases["entry_date"].dt.year == 2014]] * 2])
    assert "vary more than a Poisson" in messages(estimate(burst))
    shift = pd.date_range("2010-01-01", "2019-12-31", len(cases)).floor("D") - cases["entry_date"]
    even = cases.assign(
        entry_date=cases["entry_date"] + shift, exit_date=cases["exit_date"] + shift
    )
    assert estimate(even).incidence.rates["p_under"][0] < 1e-6


def test_years_start_on_the_chosen_day(cases, estimate):
    checks = estimate(cases, year_start="04-06").incidence
    yearly = checks.yearly.query("stratum == 'all'")
    assert list(yearly["year_start"]) == [f"{year}-04-06" for year in range(2010, 2019)]
    assert yearly["cases"][0] == cases["entry_date"].between("2010-04-06", "2011-04-05").sum()
    ages = checks.ages.set_index("age")["cases"]
    assert ages["60-64"] == (cases["age"] // 5 == 12).sum()
    assert ages.sum() == len(cases) and min(ages.iloc[[0, -1]]) >= 5
