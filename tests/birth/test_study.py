import numpy as np
import pandas as pd
import pytest

import ttepe
from ttepe.birth.simulation import chain as study
from ttepe.birth.simulation.options import StudyJob, Truth
from ttepe.birth.simulation.simulate import sample, true_curve
from ttepe.birth.simulation.study import draw, performance
from ttepe.report.render import render

SETTINGS = {
    "truth": {"beta_pd": 0.03, "population": 50_000},
    "grid": {"beta_bp": [0, 0.01]},
    "fits": {"ml": {"ae": 3}, "ols": {"ae": 3, "method": "ols"}},
    "replicates": 300,
}


def test_measures_follow_their_definitions():
    job = StudyJob.parse(SETTINGS)
    row = ttepe.run_study(**SETTINGS).query("scenario == 2 and fit == 'ml'").iloc[1]
    counts = sample(job.truths()[1], job.seed, range(300)).counts.T
    batch = ttepe.fit_many(counts, 50_000, ae=3)
    value, lower, upper = batch.estimate[:, 1], batch.lower[:, 1], batch.upper[:, 1]
    coverage = np.mean((lower < 0.01) & (upper > 0.01))
    by_hand = {
        "true": 0.01,
        "bias": value.mean() - 0.01,
        "bias_mcse": value.std(ddof=1) / 300**0.5,
        "empirical_se_mcse": value.std(ddof=1) / 598**0.5,
        "model_se": np.mean(batch.se[:, 1] ** 2) ** 0.5,
        "coverage": coverage,
        "coverage_mcse": (coverage * (1 - coverage) / 300) ** 0.5,
        "power": np.mean((lower > 0) | (upper < 0)),
    }
    assert row[list(by_hand)].to_dict() == pytest.approx(by_hand)
    assert abs(coverage - 0.95) < 3 * (0.95 * 0.05 / 300) ** 0.5


def test_splitting_the_work_changes_no_bit():
    job = StudyJob.parse(SETTINGS)
    parts = [draw(job, start, stop) for start, stop in [(0, 1), (1, 377), (377, 600)]]
    pd.testing.assert_frame_equal(
        performance(job, parts), ttepe.run_study(**SETTINGS), check_exact=True
    )


def test_a_scenario_keeps_its_draws_when_others_are_added():
    alone = ttepe.run_study(**SETTINGS | {"grid": {"beta_bp": [0.01]}})
    among = ttepe.run_study(**SETTINGS).query("scenario == 2")
    assert list(alone["bias"]) == list(among["bias"])


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        ({"bp_linear": True, "beta_bp": 0.03}, {"bp": "linear"}),
        ({"curve_pd": -0.001, "beta_pd": 0.03}, {"pd": "quadratic"}),
        ({"bp_values": [0.004, 0.008, 0.007, 0.01]}, {"bp": "spline"}),
        ({"criteria": {2000: 1.2}, "observed_to": 2012}, {"criteria": [2000], "bp": "yearly"}),
        ({"age_effect": -0.02, "beta_pd": 0.05}, {"age_term": True, "max_age": 8}),
    ],
)
def test_the_right_model_has_no_bias_without_sampling(truth, model):
    found = ttepe.run_study(truth=truth, fits={"right": {"ae": 3, **model}}, sampling="none")
    assert found["bias"].abs().max(skipna=False) < 1e-7  # only the stopping rule is left


def test_given_values_are_the_curve():
    curve = true_curve(Truth(cohorts=7, bp_values=(0.01, 0.03, 0.02)), "bp")
    np.testing.assert_allclose(curve[::3], [0.01, 0.03, 0.02])


def test_impossible_truths_and_unknown_keys_are_refused():
    with pytest.raises(ttepe.InputError, match="above 1"):
        ttepe.simulate(beta_pd=-0.1)
    with pytest.raises(ttepe.InputError, match="nearest valid key is 'population'"):
        ttepe.run_study(grid={"populaton": [1]})


def test_report_names_the_smallest_size_with_enough_power():
    grid = {"population": [5_000, 200_000, 400_000]}
    job = StudyJob.parse({"truth": {"beta_bp": 0.01}, "grid": grid, "replicates": 40})
    job = job.but(fits={"ml": {"ae": 3}})
    page = render(study.describe(job, [draw(job, 0, job.size)]))["report.html"].decode()
    assert "80% power comes at 200,000 children a cohort" in page


@pytest.mark.parametrize("sampling", ["binomial", "none"])
def test_a_study_opens_with_its_picture_and_what_was_simulated(sampling):
    given = {"grid": {"beta_bp": [0, 0.02]}, "replicates": 20, "sampling": sampling}
    job = StudyJob.parse({**given, "fits": {"ml": {"ae": 3}}})
    report = study.describe(job, [draw(job, 0, job.size)])
    assert "the trend in birth prevalence" in report.answer[0]
    assert {("Data", "synthetic"), ("Scenarios", "2")} <= set(report.read)
    assert f"figures/{report.picture.name}.png" in render(report)


def test_a_study_of_one_replicate_without_an_interval_says_so():
    given = {"truth": {"population": 50}, "replicates": 1, "fits": {"ml": {"ae": 3}}}
    job = StudyJob.parse(given)
    report = study.describe(job, [draw(job, 0, job.size)])
    assert ("Replicates", "1 a scenario") in report.read
    assert "gave no interval" in report.answer[0]
