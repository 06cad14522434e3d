"""Milder cases coming to be found, exits and the bound on detection, from registers to reports."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ttepe
from benchmarks.birth_registers import draw, truth
from benchmarks.disputed_registers import POPULATION, draw_disputed
from tests.birth import independent as ind
from tests.birth.test_report import describe, saved
from ttepe.report.render import render

LIMITS = ["estimate", "lower", "upper"]


def fit(frame, **options):
    return ttepe.fit_flexible(ttepe.read_diagnoses(frame), **options)


def holds(limits, value):
    return limits["lower"] < value < limits["upper"]


def disputed(number, beta_bp=0.0, seed=0, **more):
    return draw_disputed(number, beta_bp, np.random.default_rng(seed), **more)


@pytest.fixture(scope="module")
def milder_found(tmp_path_factory):
    """BP is flat at 3%, and a threshold of severity falls."""
    frame = disputed(19).drop(columns="caseload")
    return describe(saved(frame, tmp_path_factory.mktemp("milder")))


def test_a_flat_bp_is_said_to_rise_only_if_all_cases_gain_alike(milder_found):
    rungs = milder_found.tables["assumptions"].set_index("assumption")
    headline = milder_found.tables["flexible"].set_index("parameter").loc["beta_bp", LIMITS]
    assert holds(headline, 0) and rungs.at["all cases gain alike", "lower"] > 0
    assert list(rungs.index[[0, -1]]) == ["the model alone", "the paper's model"]
    assert list(rungs.loc["detection did not get worse", LIMITS]) == list(headline)
    paper = milder_found.tables["trends"].set_index("parameter").loc["beta_bp", LIMITS]
    np.testing.assert_array_equal(rungs.iloc[-1][LIMITS].astype(float), paper.astype(float))


def test_the_first_sentence_gives_diagnoses_their_share_of_cases_and_bp(milder_found):
    first = milder_found.answer[0].split(". ")[0]
    drift = milder_found.tables["drift"].at[0, "estimate"]
    estimates = milder_found.tables["flexible"].set_index("parameter")[LIMITS]
    assert first.startswith("These data cannot tell whether birth prevalence rose")
    assert f"diagnoses increased {np.expm1(drift):.1%} a year, from none to" in first
    assert f"{estimates.at['bp_final', 'lower']:.1%} to " in first
    np.testing.assert_allclose(estimates.loc["share_cases"], estimates.loc["beta_bp"] / drift)
    assert holds(estimates.loc["bp_final"], 0.03)
    assert {"figures/assumptions.png", "figures/stories.png"} <= set(render(milder_found))


def test_each_story_holds_its_trend_flat_and_the_true_one_finds_the_true_bp(milder_found):
    stories = dict(list(milder_found.tables["stories"].groupby("story")))
    flat = stories["flat BP"]
    assert np.polyfit(flat["birth_year"], np.log(flat["bp"]), 1)[0] == pytest.approx(0, abs=1e-9)
    assert not flat["rejected"].any() and flat["completeness"].is_monotonic_increasing
    # Whatever the story, BP times the share found is what the table shows.
    seen = disputed(19).query("birth_year <= 2003").groupby("birth_year")["diagnoses"].sum()
    for rows in stories.values():
        fitted = (rows["bp"] * rows["completeness"]).to_numpy()[:14] * POPULATION
        np.testing.assert_allclose(fitted, seen, rtol=0.12)  # 3 SEs of a count of 600


def test_a_rise_is_never_stated_without_what_would_look_the_same(tmp_path):
    from ttepe.birth.chain import example

    first = describe(saved(example(1), tmp_path)).answer[0].split(". ")[0]
    assert first.startswith("Birth prevalence rose")
    assert "wider criteria or better recording would look the same" in first


def test_a_completeness_that_the_data_allow_is_still_allowed_when_it_is_the_least_assumed():
    from ttepe.birth.chain import example

    assert fit(example(1)).estimates.at["completeness", "lower"] < 0.8
    stricter = fit(example(1), min_completeness=0.8)  # between two points of the coarse grid
    assert stricter.estimates.at["completeness", "lower"] == pytest.approx(0.8)


def test_where_both_stories_fit_the_study_separates_their_prevalences():
    found = fit(disputed(17, seed=[7, 17, 0]).drop(columns="caseload"))
    study = found.screening_study
    assert not found.stories["rejected"].any()
    bp = found.stories.query("birth_year == @study['birth_year']").set_index("story")["bp"]
    assert bp["flat detection"] <= study["flat_detection"] < study["flat_bp"] <= bp["flat BP"]
    most = stats.binom(study["people"], study["flat_detection"]).ppf(0.975)
    assert stats.binom(study["people"], study["flat_bp"]).sf(most) > 0.77


def test_exits_are_estimated_unless_their_rate_is_given():
    frame = disputed(23, 0.03, exit_rate=0.15).drop(columns="diagnoses").query("age >= 3")
    found, stated = fit(frame), fit(frame, exit_rate=0)
    exits = found.estimates.filter(like="exit_rate", axis=0)
    assert holds(found.estimates.loc["beta_bp"], 0.03) and "many_exits" in ind.codes(found.warnings)
    # Straight lines between ages 5, 11 and 17 can only come near the true step at age 9.
    assert holds(exits.loc["exit_rate_11"], 0.15)
    assert exits.at["exit_rate_5", "estimate"] < exits.at["exit_rate_11", "lower"]
    assert stated.estimates.filter(like="exit_rate", axis=0).empty


def test_falling_detection_presses_against_the_bound_and_is_found_without_it():
    register = truth(25, population=600_000)
    frame = draw(register, np.random.default_rng(1))
    bounded, lifted = fit(frame), fit(frame, min_detection_trend="none")
    assert "detection_pressed" in ind.codes(bounded.warnings) - ind.codes(lifted.warnings)
    assert bounded.estimates.at["beta_bp", "upper"] < register.beta_bp
    assert holds(lifted.estimates.loc["beta_bp"], register.beta_bp)
    rung = bounded.assumptions.set_index("assumption").loc["enough cases are found", LIMITS]
    assert list(rung) == list(lifted.estimates.loc["beta_bp"])
    assert "detection did not get worse" not in set(lifted.assumptions["assumption"])


def test_a_fall_in_diagnoses_may_be_all_a_fall_in_detection():
    frame = draw(truth(25, beta_bp=0.0), np.random.default_rng(2))
    found = fit(frame)
    assert found.min_detection_trend < -0.01 and holds(found.estimates.loc["beta_bp"], 0)
    stated = fit(frame, min_detection_trend=0.01)
    assert stated.estimates.at["detection_trend", "lower"] >= 0.01
    assert stated.estimates.at["beta_bp", "upper"] < 0


def test_an_unsafe_stratum_is_left_out_of_the_pooled_mean_and_named(tmp_path):
    areas = {name: ttepe.simulate(i, cohorts=8, max_age=6) for i, name in enumerate("abcd")}
    areas["d"]["population"] //= 50
    frame = pd.concat(areas, names=["area"]).reset_index("area")
    report = describe(saved(frame, tmp_path), by="area", detailed_strata=0, ae=3)
    assert list(report.tables["shrunken"]["stratum"]) == ["a", "b", "c"]
    assert "The mean trend of the 3 with a safe fit" in report.answer[0]
    assert "Left out of this mean, because the fit is unsafe: d." in report.answer[1]
    assert "figures/flexible_forest.png" in render(report)


@pytest.mark.parametrize(
    ("number", "kinds"),
    [
        (18, {"hard_share": stats.norm.cdf(0.52), "hard_gap": np.log(0.5), "hard_gain": 0.13}),
        (20, {"severity": 1 / 0.35, "hard_gap": 1.0, "hard_gain": 0.03 / 0.35}),
    ],
)
def test_simulated_kinds_and_exits_have_the_counts_of_children_drawn_one_by_one(number, kinds):
    rate = {18: 0.4 * np.exp(0.01 * np.arange(-30, 1)), 20: np.full(31, 0.35)}[number]
    world = kinds | {
        "cohorts": 29,
        "max_age": 17,
        "observed_to": 2020,
        "population": POPULATION,
        "bp_final": 0.03,
        "eligible": [],
        "pd_values": list(-np.expm1(-rate)),
        "age_profile": list(
            np.interp(range(18), [0, 1, 2, 3, 5, 9, 17], [0, 0.05, 0.5, 1, 1, 0.6, 0.5])
        ),
    }
    drawn = disputed(number, exit_rate=0.1).reset_index(drop=True)
    first = ttepe.simulate(None, **world)["diagnoses"][drawn["age"] > 0]
    leaving = {"exit_rate": 0.1, "exit_age": 9, "observed_from": 2020}
    served = ttepe.simulate(None, **world, **leaving)["caseload"].to_numpy()
    ours = ttepe.simulate(1, **world, **leaving)["caseload"].to_numpy()
    last = drawn.query("birth_year + age == 2020")["caseload"].to_numpy()
    for counts, mean in ((drawn["diagnoses"][first.index], first), (last, served), (ours, served)):
        assert stats.chi2(len(mean)).sf(((counts - mean) ** 2 / mean).sum()) > 0.001


def test_a_study_fits_both_models_to_caseloads_with_exits():
    world = {"cohorts": 10, "max_age": 8, "beta_bp": 0.02, "exit_rate": 0.05, "observed_from": 1996}
    fits = {"paper": {"ae": 3}, "flexible": {"model": "flexible"}}
    rows = ttepe.run_study(truth=world, fits=fits, replicates=2).set_index(["fit", "parameter"])
    assert rows.at[("flexible", "beta_bp"), "coverage"] == 1
    assert ("flexible", "exit_rate_5") in rows.index
    # Without exits, caseloads are what the paper's model describes.
    exact = ttepe.run_study(
        truth=world | {"exit_rate": 0}, fits={"paper": {"ae": 3}}, sampling="none"
    )
    assert exact["bias"].abs().max() < 1e-5


@pytest.mark.parametrize(
    ("world", "words"),
    [
        ({"hard_gain": 0.1}, "hard_share or severity"),
        ({"hard_share": 0.5, "severity": 2}, "not both"),
        ({"exit_age": 9}, "needs exit_rate"),
    ],
)
def test_an_incomplete_truth_is_refused(world, words):
    with pytest.raises(ttepe.InputError, match=words):
        ttepe.simulate(**world)


def test_californias_21_counts_give_no_absurd_rise(reference):
    where = {"state": "California", "category": "autism", "year": "2012..2018"}
    report = describe(reference / "idea-autism/categories-2005-2018.csv", where=where)
    estimates = report.tables["flexible"].set_index("parameter")
    assert (
        estimates.at["share_cases", "upper"] < 1.2 and estimates.at["bp_final", "estimate"] < 0.06
    )
    assert report.answer[0].startswith("These data cannot tell")
    assert "detection_pressed" in ind.codes(report.warnings)


def test_a_caseload_with_one_miscounted_year_gets_no_verdict(reference):
    where = {"state": "New Jersey", "category": "orthopedic impairment", "year": "2005..2011"}
    table = ttepe.read_diagnoses(reference / "idea-autism/categories-2005-2018.csv", where=where)
    assert "offsetting_trends" in ind.codes(ttepe.fit_flexible(table).warnings)


def test_small_counts_in_bands_that_scatter_by_chance_raise_no_alarm(reference):
    found = fit(reference / "scotland-leukaemia/childhood-all.csv")
    assert not found.warnings and holds(found.estimates.loc["beta_bp"], 0)


def test_counts_that_scatter_wildly_still_do():
    frame = ttepe.simulate(1, cohorts=10, max_age=7, noise=0.5)
    assert "flexible_poor_fit" in ind.codes(fit(frame).warnings)


def test_a_rise_that_runs_on_to_too_many_cases_is_no_verdict(reference):
    """Under 5% of these girls were ever treated, and the fits go on to over a quarter of them."""
    folder = reference / "sweden-adhd"
    table = ttepe.read_diagnoses(
        sorted(folder.glob("adhd_*.xlsx")),
        where={"Region": "Riket", "Kön": "Kvinnor"},
        population=folder / "swepop.csv",
        denominator="own",
        counts="cumulative",
    )
    found = ttepe.fit_flexible(table)
    assert found.estimates.at["beta_bp", "lower"] > 0
    assert "implausible_bp" in ind.codes(found.warnings)
