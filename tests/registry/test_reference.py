"""Against R: rprev 1.0.6, survival 3.5-3 and rms 6.5-0 on rprev's own simulated registry."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ttepe.registry.checks.survival import check_survival
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.reading.cases import read_registry

SETTINGS = {"index_date": "2013-01-30", "years": (3, 5, 10, 20), "backtest_years": 0}
SAME_FIT = 1e-4  # both maximise one likelihood, so they differ only in where they stop


@pytest.fixture(scope="module")
def r(reference):
    return json.loads((reference / "rprev/reference.json").read_text())


@pytest.fixture(scope="module")
def table(reference):
    return read_registry(reference / "rprev/prevsim.csv")


@pytest.fixture(scope="module")
def result(table):
    days = np.array([365, 1095, 1826, 3652])
    person = {"profile": {"age": 60, "sex": "M"}, "survival_years": list(days / 365.25)}
    return estimate_prevalence(table, **SETTINGS, **person, population_size=1e6)


@pytest.fixture(scope="module")
def checks(table):
    return check_survival(table, **SETTINGS)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "exponential"])
def test_survival_models_match_survreg(table, r, name):
    fit = estimate_prevalence(table, **SETTINGS, distribution=name, bootstraps=100).survival
    theirs, ours = r["survreg"][name], fit.alternatives.set_index("distribution").loc[name]
    assert list(fit.coefficients["estimate"]) == approx(list(theirs["coef"].values()), abs=SAME_FIT)
    assert list(fit.coefficients["se"]) == approx(list(theirs["se"].values()), abs=SAME_FIT)
    assert ours["log_likelihood"] == approx(theirs["loglik"], abs=SAME_FIT)
    assert ours["aic"] == approx(theirs["aic"], abs=SAME_FIT)


def test_prevalence_matches_rprev(result):
    overall = result.prevalence.query("stratum == 'all'")
    assert list(overall["estimate"][:3]) == list(overall["counted"][:3]) == [208, 304, 514]
    assert overall["estimate"].iloc[3] == approx(767, rel=0.02)
    assert list(overall["per_100k"][:3]) == approx([20.8, 30.4, 51.4])
    assert overall["lost"].iloc[3] == 86


def test_predicted_against_counted_matches_rprev(result, r):
    ours, seeds = result.agreement.iloc[0], r["prevalence"].values()
    assert ours["counted"] == 516
    # rprev measures each sex's rate from its first entry to its last, which adds 0.4%. It also
    # swaps the sexes' survival, and its own three seeds span 0.4%.
    predicted = np.mean([s["predicted_registry"] for s in seeds])
    assert ours["predicted"] == approx(predicted, rel=0.01)
    # The same test as rprev's: it gives rprev's p for rprev's prediction, and ours for ours.
    assert stats.binomtest(516, 516 + 494).pvalue == approx(r["prevalence"]["seed2"]["pval"])
    assert ours["p_poisson"] == approx(stats.binomtest(516, 516 + round(ours["predicted"])).pvalue)


def test_bootstrap_curve_matches_rprev(result, r):
    curve = result.survival.curve.set_index("years")
    for theirs in r["prevalence"]["seed1"]["survfit_60M"]:
        ours = curve.loc[theirs["days"] / 365.25]
        assert ours["estimate"] == approx(theirs["full"], abs=SAME_FIT)
        # Its own limits move by 0.007 between seeds.
        assert [ours["lower"], ours["upper"]] == approx(
            [theirs["lower"], theirs["upper"]], abs=0.01
        )


def test_incidence_matches_the_exact_figures(table, r):
    whole_years = {"index_date": "2013-01-01", "population_size": 3.2e6, "bootstraps": 100}
    whole_years["backtest_years"] = 0
    rate = estimate_prevalence(table, **whole_years).incidence.rates.iloc[0]
    exact = r["homogeneity"]["not_rprev"]
    # These ten years have 3,653 days, against 3,652.5 for ten mean years.
    limits = [rate["per_100k_lower"], rate["per_100k_upper"]]
    assert limits == approx(exact["exact_per100K_ci"], rel=2e-4)
    assert rate["chi_square"] == approx(exact["chisq_dispersion"])
    assert rate["p_over"] == approx(exact["chisq_p_over"])


def test_yearly_counts_drop_the_incomplete_year(result, r):
    assert (
        list(result.incidence.yearly.query("stratum == 'all'")["cases"])
        == r["homogeneity"]["yearly"]
    )


def test_kaplan_meier_matches_survfit(checks, r):
    ours = checks.kaplan_meier.query("split == 'all'").set_index("years")
    for row in r["km"]:
        found = list(ours.loc[row["years"], ["survival", "se", "lower", "upper"]])
        assert found == approx([row[k] for k in ("surv", "se", "lower_log", "upper_log")], abs=1e-9)


def test_cox_checks_match_coxph_and_rms(checks, r):
    age = checks.cox.iloc[0]
    assert [age["estimate"], age["se"]] == approx([r["cox"]["coef"], r["cox"]["se"]], abs=1e-7)
    zph = r["cox"]["zph_current"]["chisq"]
    assert age["proportional_chi_square"] == approx(zph, rel=1e-4)  # where each fit stops
    assert checks.age_effect.likelihood_ratio == approx(r["rcs"]["lr"], abs=SAME_FIT)
    assert checks.age_effect.nonlinear_ratio == approx(r["rcs"]["nonlinearity_lr"], abs=SAME_FIT)


def test_danish_diabetes_register_runs_as_it_is(reference):
    path = reference / "denmark-diabetes/DMlate.csv"
    options = {"index_date": "2005-01-01", "bootstraps": 100, "backtest_years": 0}
    result = estimate_prevalence(read_registry(path), **options)
    raw = np.genfromtxt(path, delimiter=",", names=True)
    # Its dates are 1970 + days / 365.25, so 2005-01-01 is day 12,784.
    entry, death = (np.round((raw[name] - 1970) * 365.25) for name in ("dodm", "dodth"))
    assert result.agreement["counted"][0] == np.sum((entry < 12784) & ~(death <= 12784))
    counts = {what.split(",")[0].split(" (")[0]: n for what, n in result.row_counts.items()}
    assert counts["Rows with no follow-up"] == 4
    assert counts["Entries on or after the index date"] == np.sum(entry >= 12784)
    assert any("--incidence trend" in notice.message for notice in result.warnings)


def test_both_trends_recover_the_survivors_of_years_cut_from_a_real_registry(reference):
    """popEpi's sire, whose survival improved. The whole file counts the truth."""
    table = read_registry(reference / "cancer-registries/sire.csv", dead="1,2", female=1)
    options = {"index_date": "2012-12-31", "years": 20, "bootstraps": 200, "backtest_years": 0}
    truth = estimate_prevalence(table, **options).prevalence["counted"][0]
    options["registry_start"] = "2003-01-01"
    plain = estimate_prevalence(table, **options).prevalence.iloc[0]
    both = estimate_prevalence(table, incidence="trend", survival_trend=True, **options)
    estimate, lower, upper = both.prevalence.loc[0, ["estimate", "lower", "upper"]]
    assert truth == 3648 < plain["lower"]
    assert lower < truth < upper and estimate == approx(truth, rel=0.05)
