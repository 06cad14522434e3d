"""The trend in survival, the backtest, and the sizes by which warnings are ranked."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate

from benchmarks.registry_world import INDEX, World, head_count, registry
from ttepe.messages import InputError
from ttepe.registry.checks import cox
from ttepe.registry.checks.kaplan_meier import product_limit
from ttepe.registry.checks.survival import check_survival
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.options import RegistryJob
from ttepe.registry.reading.cases import read_registry
from ttepe.registry.report.page import registry_report

IMPROVING = World(500, improvement=0.12)


@pytest.fixture(scope="module")
def improving():
    people = IMPROVING.people(np.random.default_rng(1))
    return people, registry(people)


@pytest.fixture(scope="module")
def untrended(improving, estimate):
    """The default models, which are wrong for these cases."""
    return estimate(improving[1], backtest_years=None)


@pytest.fixture(scope="module")
def trended(improving, estimate):
    return estimate(improving[1], survival_trend=True)


def answer(result):
    return result.prevalence.iloc[1]


def test_the_trend_in_survival_is_measured_and_carried_back(untrended, trended):
    truth = head_count(IMPROVING.people(np.random.default_rng(2), 20), (20,))["all", 20] / 20
    term = trended.survival.coefficients.set_index("term").loc["year of entry"]
    assert term["estimate"] == approx(IMPROVING.improvement, abs=3 * term["se"])
    assert answer(trended)["lower"] < truth < answer(trended)["upper"] < answer(untrended)["lower"]


def test_the_trended_integral_against_adaptive_quadrature(cases, estimate):
    plain = {"covariates": "none", "by": "none", "certain_death_age": 500}
    result = estimate(cases, survival_trend=True, **plain)
    intercept, trend, log_scale = result.survival.coefficients["estimate"]

    def alive(since):
        scale = np.exp(intercept - trend * since) / 365.25
        return np.exp(-((since / scale) ** np.exp(-log_scale)))

    far, longest = 3652 / 365.25, 7305 / 365.25
    expected = len(cases) / far * integrate.quad(alive, far, longest)[0]
    assert answer(result)["modelled"] == approx(expected, rel=1e-7)


def test_a_modelled_trend_passes_the_checks_of_survival(improving):
    checks = check_survival(improving[1], index_date=INDEX, survival_trend=True)
    curves = checks.kaplan_meier.query("split == 'all' and years >= 1")
    assert (abs(curves["model"] - curves["survival"]) < 3 * curves["se"]).all()
    assert not checks.warnings


def test_the_backtest_fails_wrong_assumptions_and_holds_the_true_ones(improving, untrended):
    people, test = improving[0], untrended.backtest
    withheld = people["entry"].between(-3652, -1826) & (people["death"] >= 1)
    assert test.years == 5 and (test.results["counted"] == withheld.sum()).all()
    verdicts = test.results.set_index(["distribution", "incidence", "survival_trend"])["verdict"]
    assert [verdicts["weibull", "constant", trend] for trend in (False, True)] == ["failed", "held"]
    (warning,) = (w for w in untrended.warnings if w.code == "backtest_failed")
    assert "too many survivors" in warning.message and "--survival-trend" in warning.message


def test_the_backtest_predicts_from_the_later_years_alone(improving, untrended, estimate):
    cases = improving[1]
    later = answer(estimate(cases[cases["entry_date"] >= "2015-01-01"], years=(5, 10)))
    used = untrended.backtest.used
    assert used["predicted"] == approx(later["modelled"], rel=1e-6)  # the solver's tolerance
    # Each width comes from 100 replicates, so is good to about 7%.
    width = later["head_count_upper"] - later["head_count_lower"]
    assert used["upper"] - used["lower"] == approx(width, rel=0.25)


def test_warnings_are_ranked_by_what_their_remedy_does(improving, untrended, trended):
    job = RegistryJob.parse({"tables": "x", "index_date": INDEX, "years": (5, 20), "level": 0.975})
    checks = check_survival(improving[1], index_date=INDEX, years=(5, 20))
    report = registry_report(job, untrended, checks)
    sizes = [abs(warning.shift) for warning in report.warnings]
    assert len(sizes) > 2 and sizes == sorted(sizes, reverse=True)
    (trend,) = (w for w in report.warnings if w.check == "survival_trend")
    remedied = answer(trended)["estimate"]
    assert trend.shift == approx(remedied / answer(untrended)["estimate"] - 1, abs=1e-4)  # rounded
    assert f"lower, at {remedied:,.0f}" in trend.message
    assert "97.5% interval" in report.answer[0] and "failed the backtest" in report.answer[0]


def test_a_backtest_needs_years_and_deaths_to_fit_to(cases, estimate):
    assert estimate(cases, index_date="2012-06-01", backtest_years=None).backtest is None
    with pytest.raises(InputError, match="at most 8"):
        estimate(cases, backtest_years=9)
    cases.loc[cases["entry_date"] >= "2015", "status"] = 0
    assert set(estimate(cases, backtest_years=5).backtest.results["verdict"]) == {"untested"}


def test_a_model_of_ones_own_is_backtested_but_not_varied(cases, estimate):
    def half(*data):
        return lambda people, years: 0.5

    own = {"survival_model": half, "by": "none", "certain_death_age": 500}
    test = estimate(cases, backtest_years=5, **own).backtest
    assert list(test.results["incidence"]) == ["constant", "trend"]
    assert test.used["predicted"] == approx((cases["entry_date"] >= "2015").sum() / 2)
    with pytest.raises(InputError, match="leave it out"):
        estimate(cases, survival_trend=True, **own)


def test_the_backtest_gives_no_small_count_away(cases, estimate):
    """The withheld count and that of the last five years would leave the few between them."""
    alive = (cases["status"] == 0) | (cases["exit_date"] > INDEX)
    between = cases.index[alive & (cases["entry_date"].dt.year == 2014)]
    options = {"index_date": INDEX, "years": (5, 20), "bootstraps": 100, "backtest_years": 4}
    for frame, hidden in ((cases, False), (cases.drop(between[2:]), True)):
        rows = estimate_prevalence(read_registry(frame, hide_below=5), **options).backtest.results
        assert rows[["counted", "predicted"]].isna().all(axis=None) == hidden


def test_cox_and_kaplan_meier_against_statsmodels_with_many_ties(cases):
    from statsmodels.duration.hazard_regression import PHReg
    from statsmodels.duration.survfunc import SurvfuncRight

    months = np.ceil((cases["exit_date"] - cases["entry_date"]).dt.days.to_numpy() / 30)
    died = cases["status"].to_numpy(bool)
    x = pd.DataFrame({"age": cases["age"], "woman": 1.0 * (cases["sex"] == "F")})
    ours = cox.fit_cox(months, died, {name: x[name].to_numpy() for name in x})
    theirs = PHReg(months, x.to_numpy(), died, ties="efron").fit()
    assert ours.beta == approx(theirs.params, rel=1e-5)  # where each stops
    assert ours.covariance == approx(theirs.cov_params(), rel=1e-5)
    assert ours.residuals.sum(axis=0) == approx([0, 0], abs=1e-2)  # where the fit stops
    curve, (_, survival, se) = SurvfuncRight(months, died), product_limit(months, died)
    assert survival[1:] == approx(curve.surv_prob) and se[1:] == approx(curve.surv_prob_se)
