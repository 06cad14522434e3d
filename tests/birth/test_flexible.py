"""The flexible model, against registers drawn child by child and against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ttepe
from benchmarks.birth_registers import Register, birth_prevalence, draw, rates
from tests.birth import independent as ind
from ttepe.birth.flexible.completeness import Curve
from ttepe.birth.flexible.terms import lay_out
from ttepe.birth.model.published import of_single_years
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.report import flexible_figures
from ttepe.numerics.poisson import within_bounds

SMALL = Register(cohorts=14, max_age=9, population=2_000_000, last_year=2008, rate=0.4)


def expected(register, cases=lambda year: 1, factor=lambda year, age: 1):
    """Counts without chance, following each batch of cases from the year in which it arose."""
    rate, bp = rates(register, np.random.default_rng(0)), birth_prevalence(register)

    def chance(year, age):
        return -np.expm1(-rate[year - age - 1990, age] * factor(year, age))

    cohorts = range(1990, 1990 + register.cohorts)
    frame = ind.table(lambda b: bp[b - 1990], chance, (), cases, cohorts, register.max_age, 2e6)
    return frame[ind.years(frame) <= register.last_year].round()


def fit(frame, reading=None, **options):
    return ttepe.fit_flexible(ttepe.read_diagnoses(frame, **reading or {}), **options)


def trend(result):
    return result.estimates.loc["beta_bp"]


def recovers(result, true=0.02):
    """Without chance, only the priors move the estimate: by well under a half-width."""
    estimate, lower, upper = trend(result)
    return abs(estimate - true) < 0.005 and lower < true < upper


@pytest.fixture(scope="module")
def plain():
    return fit(expected(SMALL))


def test_it_recovers_the_trend_the_level_and_the_completeness(plain):
    assert recovers(plain) and plain.converged and not plain.warnings
    assert (plain.reference_cohort, plain.max_age) == (1999, 9)
    completeness = 1 - np.exp(-rates(SMALL, np.random.default_rng(0))[9].sum())
    for name, true in (("completeness", completeness), ("bp_final", 0.025), ("beta_rate", 0.06)):
        assert plain.estimates.loc[name, "lower"] < true < plain.estimates.loc[name, "upper"]


def test_it_holds_the_truth_where_the_plateau_fit_misses_it():
    frame = draw(Register(rising=True), np.random.default_rng(5))
    assert trend(found := fit(frame))["lower"] < 0.02 < trend(found)["upper"]
    plateau = ind.fit(frame).estimates.loc["beta_bp"]
    assert plateau["lower"] > 0.02 or plateau["upper"] < 0.02


def test_a_stricter_assumption_reads_the_same_curve_and_can_decide_the_sign():
    frame = expected(replace(SMALL, rate=0.2, beta_bp=0.015))
    frame = frame.assign(diagnoses=(frame["diagnoses"] / 10).round(), population=200_000)
    loose = fit(frame)
    assert trend(loose)["lower"] < 0 < trend(loose)["upper"]
    strict = fit(frame, min_completeness=loose.decisive_completeness + 0.01)
    assert trend(loose)["lower"] < 0 < trend(strict)["lower"]
    both = loose.by_completeness.merge(strict.by_completeness, on="completeness")
    # The solver stops within 0.15 SEs, from whichever side it comes.
    assert ((both["beta_bp_x"] - both["beta_bp_y"]).abs() < 0.3 * both["se_x"]).all()


def test_the_profile_of_a_straight_ridge_is_the_normal_interval():
    x = np.linspace(-4, 4, 4001)
    found = Curve(x, x**2, 1 + 0.3 * x[:, None], np.full((len(x), 1), 0.4)).profile(1.96)[:, 0]
    np.testing.assert_allclose(found, [1, 1 - 1.96 * 0.5, 1 + 1.96 * 0.5], atol=1e-5)


def test_a_rise_that_rests_on_a_falling_rate_is_named():
    frame = expected(SMALL, factor=lambda year, age: np.exp(0.11 * (2008 - year)) / 1.5)
    found = fit(frame, min_detection_trend="none")
    assert recovers(found)
    assert [notice.code for notice in found.warnings] == ["falling_rate"]


def test_a_table_of_adults_has_fewer_values_than_ages_and_keeps_the_trend():
    register = Register(cohorts=50, max_age=34, population=2_000_000, last_year=2040, rate=0.15)
    frame = expected(register, factor=lambda year, age: np.exp(0.05 * (2040 - year)))
    frame = frame[ind.years(frame) >= 2022]
    terms = lay_out(of_single_years(frame), FlexibleOptions(), 2040)
    assert [term.size for term in terms.rate if term.name in ("f", "year")] == [25, 43]
    assert recovers(fit(frame))


def test_caseloads_with_exits_give_the_trend_of_their_first_diagnoses():
    frame, stock = expected(SMALL), {}
    for born, count in frame[["birth_year", "diagnoses"]].to_numpy():
        stock.setdefault(born, [0]).append(0.95 * stock[born][-1] + count)
    frame["diagnoses"] = np.concatenate([values[1:] for values in stock.values()]).round()
    found = fit(frame, {"counts": "cumulative"}, exit_rate=0.05)
    assert recovers(found)
    assert found.estimates.loc["bp_final", "estimate"] == pytest.approx(0.025, rel=0.05)


def test_criteria_and_screening_are_estimated():
    frame = expected(
        SMALL, lambda year: 1.3 if year >= 2000 else 1, lambda y, a: 1 + (y >= 1997 and a == 2)
    )
    found = fit(frame, criteria=[2000], screening_year=1997, screening_ages=[2])
    assert recovers(found)
    factors = found.estimates.loc[["cf_2000", "screening"], "estimate"]
    np.testing.assert_allclose(factors, [1.3, 2], rtol=0.03)  # the priors pull a little to 1


def test_stated_drifts_are_taken_out():
    frame = expected(SMALL, lambda year: np.exp(0.02 * (year - 2008)))
    frame["diagnoses"] = (frame["diagnoses"] * np.exp(0.03 * (ind.years(frame) - 2008))).round()
    assert recovers(fit(frame, recording_drift=0.03, widening=0.02))


def test_suppressed_counts_enter_through_their_bounds():
    frame = draw(replace(SMALL, population=8_000, beta_bp=0.0), np.random.default_rng(2))
    small = frame["diagnoses"] < 12
    assert small.mean() > 0.3
    marked = frame.assign(diagnoses=frame["diagnoses"].astype(str).mask(small, "<12"))
    whole, bounded = fit(frame).cells, fit(marked).cells
    # At an age with no count in the clear, nothing shows where in their bounds the counts lie.
    small &= ~small.groupby(frame["age"]).transform("all")
    assert small.sum() > 5
    # Leaving the small counts out would raise their fitted total by far more than this.
    assert bounded["expected"][small].sum() == pytest.approx(
        whole["expected"][small].sum(), rel=0.1
    )


@pytest.mark.parametrize(("low", "high"), [(0, 4), (1, 9), (30, 34), (5, np.inf)])
def test_bounds_of_a_negative_binomial_count_agree_with_its_sum(low, high):
    mean, phi, y = 7.0, 0.2, np.arange(400)
    chances = stats.nbinom(1 / phi, 1 / (1 + phi * mean)).pmf(y) * ((y >= low) & (y <= high))
    first, second = (chances @ y**k / chances.sum() for k in (1, 2))
    found = within_bounds(*(np.array([float(x)]) for x in (mean, low, high, phi)))
    np.testing.assert_allclose(np.ravel(found), [np.log(chances.sum()), first, second - first**2])


def test_a_survey_pins_completeness_down_and_a_wrong_one_is_named():
    register = replace(SMALL, rate=0.12, population=200_000)
    frame, bp = draw(register, np.random.default_rng(3)), birth_prevalence(register)[5]
    alone, helped = fit(frame), fit(frame, survey=f"1995={bp},{0.95 * bp},{1.05 * bp}")
    widths = [np.ptp(found.estimates.loc["completeness"]) for found in (alone, helped)]
    assert widths[1] < widths[0] / 2 and "survey_conflict" not in ind.codes(helped.warnings)
    wrong = fit(frame, survey={1995: ["0.4%", "0.3%", "0.5%"]})
    assert any("already diagnosed" in notice.message for notice in wrong.warnings)


@pytest.mark.parametrize("name", ["frailty", "severity", "hard_gain", "surge", "bp_bend"])
def test_a_prior_of_zero_removes_its_term(name):
    found = fit(expected(SMALL), prior={name: 0})
    assert found.converged and recovers(found)


def test_data_that_speak_against_the_assumption_say_so():
    alike = dict.fromkeys(["frailty", "severity", "hard_gap", "hard_gain", "hard_lateness"], 0)
    found = fit(expected(replace(SMALL, rate=0.25)), min_completeness=0.999, prior=alike)
    assert "low_completeness" in ind.codes(found.warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"survey": "1995=2.6,1.9,3.4"}, "share above 0 and below 1"),
        ({"survey": "1995=0.02,0.03,0.04"}, "between its lower and upper"),
        ({"survey": "1995=2%,0.01,3%"}, "all three"),
        ({"survey": "1895=0.02,0.01,0.03"}, "born 1990 to 2003"),
        ({"survey": "boys:1995=0.02,0.01,0.03"}, "one of the strata"),
        ({"prior": {"serge": 1}}, "nearest is 'surge'"),
        ({"min_completeness": 50}, "min_completeness"),
        ({"exit_rate": 0.1}, "is for caseloads"),
        ({"criteria": [2030]}, "cannot be estimated"),
        ({"earliest_age": 4}, "lower --earliest-age"),
    ],
)
def test_mistakes_name_their_cause(options, words):
    with pytest.raises(ttepe.InputError, match=words):
        fit(expected(SMALL), **options)


def test_a_simulated_departure_has_the_counts_of_children_drawn_one_by_one():
    register = replace(SMALL, frailty=0.5, shift=-0.004, population=4_000_000)
    drawn = draw(register, np.random.default_rng(4))
    ours = ttepe.simulate(
        None,
        cohorts=14,
        max_age=9,
        observed_to=2008,
        population=register.population,
        bp_final=0.025,
        beta_bp=0.02,
        eligible=[],
        pd_values=list(-np.expm1(-0.4 * np.exp(0.06 * np.arange(-18, 1)))),
        age_profile=[0, 0.05, 0.4, 1],
        age_shift=-0.004,
        frailty=0.5,
    )
    mean = ours["diagnoses"][ours["age"] > 0]
    pearson = ((drawn["diagnoses"][mean.index] - mean) ** 2 / mean).sum()
    assert stats.chi2(len(mean)).sf(pearson) > 0.001


def test_a_study_draws_departures_and_fits_both_models():
    truth = {"cohorts": 10, "max_age": 7, "beta_bp": 0.03, "year_shock": 0.1, "noise": 0.05}
    fits = {"paper": {"ae": 3}, "flexible": {"model": "flexible"}}
    rows = ttepe.run_study(truth=truth, fits=fits, replicates=3).set_index(["fit", "parameter"])
    row = rows.loc["flexible", "beta_bp"]
    assert row["true"] == pytest.approx(0.03) and row["coverage"] == 1
    tables = [ttepe.simulate(seed, **truth) for seed in (1, 2)]
    ratio = pd.Series(np.log(tables[0]["diagnoses"] + 1) - np.log(tables[1]["diagnoses"] + 1))
    assert ratio[tables[0]["age"] > 0].std() > 0.1  # sampling alone gives about 0.06
    with pytest.raises(ttepe.InputError, match="ae does not apply to model: flexible"):
        ttepe.run_study(fits={"one": {"model": "flexible", "ae": 3}})
    with pytest.raises(ttepe.InputError, match="limited to"):
        ttepe.run_study(replicates=10**12)


def test_the_blue_part_of_the_completeness_figure_spans_the_interval(plain):
    axes = Figure().subplots()
    flexible_figures.completeness(axes, plain.by_completeness, 0.5, plain.estimates.loc["beta_bp"])
    blue = np.log1p(
        np.concatenate([p.vertices[:, 1] for p in axes.collections[0].get_paths()]) / 100
    )
    _, lower, upper = trend(plain)
    # A twentieth of the width is about the thickness of a line in the figure.
    assert [blue.min(), blue.max()] == pytest.approx([lower, upper], abs=(upper - lower) / 20)
