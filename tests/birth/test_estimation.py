"""The estimators against general-purpose optimisers, and what must not change an estimate."""

import numpy as np
import pytest
from scipy import optimize, stats

import ttepe
from tests.birth import independent as ind

N = 500_000
COHORT, AGE = np.arange(-19, 1)[:, None], np.arange(3, 11)


def late_rates(early, bp, beta_bp, chance, beta_pd):
    """The preprint's eq. 6."""
    hazard = chance * np.exp(beta_pd * (COHORT + AGE - 10))
    survival = np.cumprod(1 - hazard, axis=1) / (1 - hazard)
    return (bp * np.exp(beta_bp * COHORT) - early[:, None]) * survival * hazard


def test_ols_matches_curve_fit():
    counts = ind.grid(ind.noisy(ind.table(), seed=2))
    early = counts[:, :3].sum(axis=1) / N
    theirs, covariance = optimize.curve_fit(
        lambda _, *p: late_rates(early, *p).ravel(), None, counts[:, 3:].ravel() / N, ind.TRUTH
    )
    ours = ttepe.fit_many(counts[None], N, ae=3, method="ols")
    np.testing.assert_allclose(ours.estimate[0], theirs, rtol=1e-5)  # curve_fit's stopping rule
    # Its covariance comes from forward differences at its last-but-one point.
    np.testing.assert_allclose(ours.se[0], np.sqrt(np.diag(covariance)), rtol=1e-3)


@pytest.mark.parametrize("hide_below", [0, 6])
def test_ml_matches_a_direct_search_over_every_early_count(hide_below):
    size = 40_000
    frame = ind.noisy(ind.table(n=size), seed=3)
    counts = ind.grid(frame)
    early, late = counts[:, :3].sum(axis=1), counts[:, 3:]

    def loss(x):
        q = np.exp(x[4:])
        mean = size * late_rates(q / size, np.exp(x[0]), x[1] / 10, np.exp(x[2]), x[3] / 10)
        cells = stats.poisson.logpmf(late, mean)
        if hide_below:
            cells = np.where(late < hide_below, stats.poisson.logcdf(hide_below - 1, mean), cells)
        return -cells.sum() - stats.poisson.logpmf(early, q).sum()

    start = [np.log(0.01), 0.6, np.log(0.25), 0.4, *np.log(early)]
    limits = [(x - 0.4, x + 0.4) for x in start]
    x = optimize.minimize(loss, start, bounds=limits, options={"ftol": 1e-15, "maxfun": 1e5}).x
    hidden = (frame["diagnoses"] < hide_below) & (frame["age"] >= 3)
    assert hidden.any() == bool(hide_below)
    frame["diagnoses"] = frame["diagnoses"].astype(str).mask(hidden, f"<{hide_below}")
    ours = ind.fit(frame, ae=3).estimates
    theirs = [np.exp(x[0]), x[1] / 10, np.exp(x[2]), x[3] / 10]
    # The search uses numerical gradients, which leave about a thousandth of an SE.
    assert (np.abs(ours["estimate"] - theirs) < 0.005 * ours["se"]).all()


def test_ml_se_matches_the_inverse_of_the_full_information():
    counts = ind.grid(ind.table())
    x = np.concatenate([ind.TRUTH, counts[:, :3].sum(axis=1) / N])

    def means(x):
        return N * np.concatenate([x[4:], late_rates(x[4:], *x[:4]).ravel()])

    jacobian = np.array([(means(x + 1e-20j * e)).imag / 1e-20 for e in np.eye(24)])
    se = np.sqrt(np.diag(np.linalg.inv(jacobian / means(x) @ jacobian.T)))[:4]
    # Our information is from the last step but one, a thousandth of an SE away at most.
    np.testing.assert_allclose(ttepe.fit_many(counts[None], N, ae=3).se[0], se, rtol=1e-4)


def test_bounds_remove_the_bias_of_dropping_small_counts():
    errors = []
    for seed in range(12):
        frame = ind.noisy(ind.table(n=20_000), seed)
        text = frame["diagnoses"].astype(str)
        small = (frame["diagnoses"] < 5) & (frame["age"] > 0)
        kinds = (text, text.mask(small, "<5"), text.mask(small & (frame["age"] > 2), "x"))
        fits = [ind.fit(frame.assign(diagnoses=kind), ae=3).estimates for kind in kinds]
        errors.append([f["estimate"]["beta_bp"] - fits[0]["estimate"]["beta_bp"] for f in fits[1:]])
    bounded, dropped = np.abs(np.mean(errors, axis=0))
    assert bounded < 0.002  # a third of one fit's SE
    assert dropped > 3 * bounded


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.sample(frac=1, random_state=1),
        lambda f: f.astype("float32"),
        lambda f: f.assign(birth_year=f["birth_year"] - 1990),
        lambda f: f.assign(year=ind.years(f)).drop(columns="birth_year"),
    ],
    ids=["shuffled", "float32", "years from 0", "by year"],
)
def test_same_table_in_another_form_gives_the_same_estimates_and_ses(change):
    frame = ind.noisy(ind.table(), seed=4)
    np.testing.assert_allclose(ind.fit(change(frame)).estimates, ind.fit(frame).estimates, 1e-12)


def test_caseloads_give_the_same_fit_as_their_first_diagnoses():
    frame = ind.noisy(ind.table(), seed=4)
    cumulative = ind.fit(ind.caseloads(frame), "cumulative")
    np.testing.assert_allclose(cumulative.estimates, ind.fit(frame).estimates, 1e-9)


def test_falling_caseloads_are_kept_and_leave_no_bias():
    rng, estimates = np.random.default_rng(5), []
    for _ in range(25):
        frame = ind.table()
        churn = rng.poisson(6000, (2, 220)) * (frame["age"] > 3).to_numpy()
        frame["diagnoses"] = rng.poisson(frame["diagnoses"]) + churn[0] - churn[1]
        result = ind.fit(ind.caseloads(frame), "cumulative", ae=3)
        assert "negative_differences" in ind.codes(result.warnings)
        estimates.append(result.estimates["estimate"])
    error = np.mean(estimates, axis=0) - ind.TRUTH
    assert (np.abs(error) < 3 * stats.sem(estimates)).all()


def test_overdispersion_is_measured_and_widens_the_intervals():
    plain, wide = (ind.fit(ind.noisy(ind.table(), 6, d), ae=3) for d in (1, 2.5))
    assert not plain.warnings
    assert ind.codes(wide.warnings) == {"overdispersed"}
    assert wide.dispersion == pytest.approx(2.5, rel=3 * (2 / 156) ** 0.5)  # 3 SDs of chi-square
    exact = ind.fit(ind.table(), ae=3).estimates["se"]
    # SEs also move a little with the estimates at which they are taken.
    np.testing.assert_allclose(wide.estimates["se"], exact * wide.dispersion**0.5, rtol=0.1)


def test_a_batch_gives_what_single_fits_give():
    frames = [ind.noisy(ind.table(pd_=ind.growing(0.1, b, 2019)), 1) for b in (0.04, 0, -0.05)]
    frames[1].loc[50, "diagnoses"] = np.nan
    batch = ttepe.fit_many([ind.grid(frame) for frame in frames], np.full((20, 1), N))
    assert batch.converged.all()
    for i, frame in enumerate(frames):
        single = ind.fit(frame)
        assert batch.ae_star[i] == single.ae_star
        # Different starts stop within a thousandth of an SE of the same optimum.
        assert (np.abs(batch.estimate[i] - single.estimates["estimate"]) < 1e-3 * batch.se[i]).all()
        np.testing.assert_allclose(batch.se[i], single.estimates["se"], rtol=1e-3)


@pytest.mark.parametrize("method", ["ml", "ols"])
def test_an_empty_replicate_gets_no_interval_and_harms_no_other(method):
    counts = np.stack([ind.grid(ind.table())] * 3)
    counts[1] = 0
    batch = ttepe.fit_many(counts, N, ae=3, method=method)
    assert list(batch.identified.any(axis=1)) == [True, False, True]
    np.testing.assert_allclose(batch.estimate[2], ind.TRUTH, atol=1e-8)


@pytest.mark.parametrize(
    ("counts", "population", "options", "message"),
    [
        (np.ones((20, 11)), N, {}, r"counts\[None\]"),
        (np.ones((1, 20, 11)), np.ones(20), {}, "does not broadcast"),
        (-np.ones((1, 20, 11)), N, {}, r"counts\[0, 0, 0\] is negative"),
        (np.ones((1, 20, 11)), N, {"ae": 10}, "end at age 10"),
        (np.ones((1, 20, 2)), N, {}, "at least three ages"),
        (np.ones((1, 20, 11)), N, {"max_ag": 8}, "nearest valid key is 'max_age'"),
        (np.ones((1, 20, 11)), N, {"eligible": [0.5, 0.2]}, "never fall"),
    ],
)
def test_bad_input_names_the_cause(counts, population, options, message):
    with pytest.raises(ttepe.InputError, match=message):
        ttepe.fit_many(counts, population, **options)
