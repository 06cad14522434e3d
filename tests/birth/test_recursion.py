import numpy as np
import pytest

import ttepe
from tests.birth import independent as ind
from ttepe.birth.model import likelihood, plateau_loss
from ttepe.birth.model.lexis import lexis_of
from ttepe.birth.model.starts import starting_values
from ttepe.birth.options import ModelOptions
from ttepe.birth.plateau import prepare

ROUNDING = 1e-10  # the same arithmetic in another order


def expected(**truth):
    return ind.grid(ttepe.simulate(None, **truth))


def test_constant_eligibility_and_pd_give_a_geometric_series():
    counts = expected(eligible=[], pd_final=0.3, bp_final=0.02, population=1000)
    np.testing.assert_allclose(counts[0], 20 * 0.3 * 0.7 ** np.arange(11), rtol=ROUNDING)


def test_criteria_and_eligibility_changing_together_diagnose_no_more_than_the_cases():
    # The preprint's eq. 8 would diagnose 0.016 of this cohort, which holds 0.015 cases.
    counts = expected(cohorts=1, criteria={1992: 1.5}, pd_final=1, population=1)
    assert counts.sum() == pytest.approx(0.015, rel=ROUNDING)


def test_narrowed_criteria_never_give_negative_diagnoses():
    counts = expected(cohorts=1, criteria={1996: 0.3}, pd_final=0.4)[0]
    assert (counts[1:6] > 0).all()
    assert (counts[6:] == 0).all()


def test_recursion_matches_children_simulated_one_by_one():
    rng, size = np.random.default_rng(7), 400_000
    truth = {"bp_final": 0.2, "beta_bp": 0.1, "pd_final": 0.3, "beta_pd": 0.05, "cohorts": 3}
    model = expected(**truth, criteria={1994: 1.4}, age_effect=-0.03, population=size)
    for cohort in range(3):
        liability, onset = rng.random(size), rng.choice([1, 2, 3], size, p=[0.2, 0.2, 0.6])
        diagnosed, counts = np.zeros(size, bool), []
        for age in range(11):
            threshold = 0.2 * np.exp(0.1 * (cohort - 2)) * (1.4 if cohort + age >= 4 else 1)
            chance = 0.3 * np.exp(0.05 * (cohort + age - 12) - 0.03 * (age - 10))
            new = (
                (liability < threshold) & (onset <= age) & ~diagnosed & (rng.random(size) < chance)
            )
            diagnosed |= new
            counts.append(new.sum())
        # Four Poisson SDs, which 33 cells all stay within 998 times in 1,000.
        assert (np.abs(counts - model[cohort]) <= 4 * np.sqrt(model[cohort]) + 1e-6).all()


def test_simulated_truths_match_the_independent_generator():
    fast, slow = (
        ind.table(pd_=lambda y, a, k=k: k * ind.PD(y) * (1.5 if a == 4 and y >= 2005 else 1))
        for k in (1.5, 0.5)
    )
    theirs = ind.mixed(0.3, fast, slow)
    recorded = 0.8 * np.exp(0.02 * (ind.years(theirs) - ind.FINAL))
    ours = ttepe.simulate(
        None,
        **dict(zip(ind.NAMES, ind.TRUTH, strict=True)),
        **{"screening": 1.5, "screening_year": 2005, "screening_ages": [4], "pd_ratio": 3},
        **{"fast_share": 0.3, "false_positive_rate": 1e-5},
        **{"recorded_share": 0.8, "recording_drift": 0.02},
    )
    np.testing.assert_allclose(ours["diagnoses"], (theirs["diagnoses"] + 5) * recorded, ROUNDING)


MODELS = [
    {},
    {"method": "ols"},
    {"method": "ols", "criteria": {2005: None}, "false_positives": True},
    {"bp": "linear", "pd": "linear"},
    {"bp": "spline", "pd": "quadratic", "age_term": True},
    {"bp": "yearly", "pd": "yearly"},
    {"criteria": {2003: None, 2010: 1.2}, "widening": 0.01},
    {"false_positives": True, "screening_year": 2006, "screening_ages": [3, 4]},
    {"eligibility": "increasing", "criteria": {2003: None}},
    {"eligibility": "logistic"},
    {"eligible": [0.1, 0.2, 0.4]},
    {"subgroups": True, "false_positives": True},
]


@pytest.mark.parametrize("shape", ["whole", "ragged", "caseloads", "suppressed"])
@pytest.mark.parametrize("options", MODELS, ids=str)
def test_gradient_matches_finite_differences(options, shape):
    frame = ind.noisy(ind.table(n=30_000), seed=1)
    if shape == "caseloads":
        frame = ind.caseloads(frame)
        frame.loc[28, "diagnoses"] = np.nan
        frame.loc[98, "diagnoses"] -= 20
    if shape in ("ragged", "caseloads"):
        frame = frame[ind.years(frame).between(1995, 2012)]
        frame = frame.assign(population=30_000 + 100 * frame["age"])
    if shape == "suppressed":
        frame["diagnoses"] = ["<8" if count < 8 else str(count) for count in frame["diagnoses"]]
    table = ttepe.read_diagnoses(frame, counts="cumulative" if shape == "caseloads" else "incident")
    settings = ModelOptions.parse(options)
    lexis = lexis_of(table, "all", settings)
    model, data = prepare(lexis, settings, 3)
    theta = starting_values(model, lexis, data, several=False)[0]
    units = np.where(np.array(model.names) == "false_positive_rate", 1e-4, 1)
    theta = np.clip(
        theta, model.column("lower") + 0.05 * units, model.column("upper") - 0.05 * units
    )
    steps = 1e-6 * np.diag(units)
    with np.errstate(all="ignore"):
        gradient = model.loss(data, theta.T)[1][0] * units
        up, down = (model.loss(data, (theta + sign * steps).T)[0] for sign in (1, -1))
    # Central differences with this step keep about six digits of the largest component.
    np.testing.assert_allclose(gradient, (up - down) / 2e-6, atol=1e-5 * np.abs(gradient).max())


@pytest.mark.parametrize("method", ["ml", "ols"])
@pytest.mark.parametrize("size", [1_000, 500_000])
def test_the_quick_loss_equals_the_general_one(method, size):
    frame = ind.noisy(ind.table(n=size), seed=2)
    table = ttepe.read_diagnoses(frame[ind.years(frame).between(1993, 2010)])
    settings = ModelOptions.parse({"method": method, "bp": "quadratic", "age_term": True})
    lexis = lexis_of(table, "all", settings)
    model, data = prepare(lexis, settings, 3)
    theta = starting_values(model, lexis, data, several=True)[:, 0].T
    assert plateau_loss.applies(model, data)
    with np.errstate(all="ignore"):
        pairs = model.loss(data, theta), likelihood.loss(model, data, theta)
    for quick, general in zip(*pairs, strict=True):
        # A cohort with no later diagnosis has huge weights, which cancel to about eight digits.
        np.testing.assert_allclose(quick, general, atol=1e-7 * np.abs(general).max())
