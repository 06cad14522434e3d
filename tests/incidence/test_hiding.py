"""Small counts are hidden before the fit, which uses their bounds."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from ttepe.incidence import chain, miners
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.options import IncidenceJob
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.messages import InputError
from ttepe.numerics.binomial import exact_limits, within_bounds
from ttepe.numerics.streams import stream
from ttepe.report.render import render

BELOW = 10
MODELS = [
    {},
    {"shape": "smooth"},
    {"shape": "spline", "onset_age": 0},
    {"shape": "constant"},
    {"method": "plugin"},
    {"method": "logit"},
]


def files(folder, table, **options):
    table.to_csv(folder / "survey.csv", index=False)
    job = IncidenceJob.parse({"tables": folder / "survey.csv", **options})
    return render(chain.describe(job, chain.compute(job)), figures=job.figures)


def with_other_hidden_counts(table, rng):
    """Each hidden count becomes any other that the rule would hide in the same way."""
    cases = []
    for c, n in zip(table["cases"], table["population"], strict=True):
        if n < BELOW:
            c = rng.integers(n + 1)
        elif n < 2 * BELOW and 0 < c < n:
            c = rng.integers(1, n)
        elif 0 < c < BELOW:
            c = rng.integers(1, BELOW)
        elif 0 < n - c < BELOW:
            c = n - rng.integers(1, BELOW)
        cases.append(c)
    return table.assign(cases=cases)


@pytest.mark.parametrize("seed", range(12))
def test_tables_that_differ_only_in_hidden_counts_give_the_same_bytes(tmp_path, seed):
    rng, low = stream(seed, "hidden"), np.arange(0, 60, 5)
    table = pd.DataFrame({"age_min": low, "age_max": low + 4})
    options = {**MODELS[seed % len(MODELS)], "hide_below": BELOW, "figures": seed == 0}
    if seed >= len(MODELS):
        column, values = ("year", [2000, 2005]) if "method" in options else ("area", ["a", "b"])
        table = pd.concat([table.assign(**{column: value}) for value in values])
        options |= {"by": "area"} if column == "area" else {}
    table["population"] = rng.choice([6, 15, 80, 300], len(table), p=[0.1, 0.1, 0.4, 0.4])
    prevalence = -np.expm1(-(((table["age_min"] + 2.5) / 25) ** 2))
    table["cases"] = rng.binomial(table["population"], prevalence)
    other = with_other_hidden_counts(table, rng)
    assert not other.equals(table)
    assert files(tmp_path, other, **options) == files(tmp_path, table, **options)


def test_not_even_the_credit_tells_a_hidden_count(tmp_path):
    real, options = miners.survey(), {"hide_below": 20, "figures": False}
    changed = real.assign(cases=real["cases"].replace(16, 3))
    assert files(tmp_path, changed, **options) == files(tmp_path, real, **options)
    assert files(tmp_path, changed, figures=False) != files(tmp_path, real, figures=False)


def test_the_fit_maximises_the_likelihood_of_the_bounds():
    age, n = np.array([1, 2, 5, 10, 20, 60, 80.0]), 100
    table = pd.DataFrame({"age": age, "cases": [3, 9, 24, 37, 65, 96, 98], "population": n})
    low, high = np.array([[1, 1, 24, 37, 65, 91, 91], [9, 9, 24, 37, 65, 99, 99]])

    def loss(log_rate):
        count = stats.binom(n, -np.expm1(-np.exp(log_rate) * age))
        return -np.log(count.cdf(high) - count.cdf(low - 1)).sum()

    best = optimize.minimize_scalar(loss, bounds=(-3.5, -2.5), options={"xatol": 1e-8}).x
    curvature = (loss(best + 1e-3) - 2 * loss(best) + loss(best - 1e-3)) / 1e-6
    result = estimate_incidence(
        read_prevalence(table, hide_below=BELOW), shape="constant", onset_age=0, widen=False
    )
    assert result.parameters["estimate"][0] == approx(best, abs=1e-4)  # two optimisers
    # Ours is the expected information of the exact counts, and this the observed.
    assert result.parameters["se"][0] == approx(curvature**-0.5, rel=0.03)


@pytest.mark.parametrize(
    ("n", "p", "low", "high"),
    [
        (50, 0.1, 1, 9),
        (12, 0.5, 1, 11),
        (2, 0.3, 1, 1),
        (1000, 1e-6, 1, 9),
        (1000, 0.3, 1, 9),
        (10**7, 1 - 1e-6, 10**7 - 9, 10**7 - 1),
        (40, 0.2, 0, 40),
    ],
)
def test_a_bounded_binomial_against_its_terms(n, p, low, high):
    counts = np.arange(low, high + 1)
    terms = stats.binom.pmf(counts, n, p)
    mean = np.average(counts - low, weights=terms)
    variance = np.average((counts - low - mean) ** 2, weights=terms)
    found = np.ravel(within_bounds(*np.array([[n], [p], [low], [high]], float)))
    assert found - [0, low, 0] == approx([np.log(terms.sum()), mean, variance], abs=1e-6)


def test_exact_limits_match_scipy():
    for cases in (0, 7, 20):
        theirs = stats.binomtest(cases, 20).proportion_ci(0.975)
        assert exact_limits(*np.array([20, cases, cases]), 0.975) == approx(tuple(theirs))


def test_groups_too_small_to_show_are_left_out_aloud():
    table = miners.survey()
    table.loc[0, ["cases", "population"]] = 0, 4
    result = estimate_incidence(read_prevalence(table, hide_below=5))
    assert result.groups["age_from"].min() == 25
    assert "small_groups_left_out" in [warning.code for warning in result.warnings]
    with pytest.raises(InputError, match="wider age groups"):
        estimate_incidence(read_prevalence(table, hide_below=5000))
