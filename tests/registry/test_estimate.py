import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

from benchmarks.registry_world import INDEX, START, World, head_count, life_table, registry
from ttepe.messages import InputError
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.model import bootstrap
from ttepe.registry.reading.cases import read_registry
from ttepe.tables.mortality import read_mortality

FAR, LONGEST = 3652 / 365.25, 7305 / 365.25  # from 2010 and from 2000 to the index date


def row(result, years=20, stratum="all"):
    return result.prevalence.set_index(["stratum", "years"]).loc[stratum, years]


def codes(result):
    return {notice.code for notice in result.warnings}


def test_exponential_survival_has_a_closed_form(cases, estimate):
    plain = {"covariates": "none", "by": "none", "certain_death_age": 500}
    result = estimate(cases, distribution="exponential", **plain)
    days = (cases["exit_date"] - cases["entry_date"]).dt.days.clip(lower=0.5)
    hazard = cases["status"].sum() / (days.sum() / 365.25)
    expected = len(cases) / FAR * (np.exp(-hazard * FAR) - np.exp(-hazard * LONGEST)) / hazard
    assert row(result)["modelled"] == approx(expected, rel=1e-7)
    assert list(result.prevalence["stratum"]) == ["all", "all"]


def test_integral_matches_adaptive_quadrature_case_by_case(cases, estimate):
    result = estimate(cases, certain_death_age=85)
    beta = result.survival.coefficients.set_index("term")["estimate"]
    scale = np.exp(
        beta["intercept"] + beta["age"] * cases["age"] + beta["sex=F"] * (cases["sex"] == "F")
    )
    shape, left = np.exp(-beta["log(scale)"]), 85 - cases["age"]

    def survivors(low, high):
        def curve(t, scale):
            return np.exp(-((t * 365.25 / scale) ** shape))

        ends = zip(scale, left.clip(low, high), strict=True)
        return sum(integrate.quad(curve, low, end, (s,))[0] for s, end in ends) / FAR

    # The grid of ages is the only approximation.
    assert row(result)["modelled"] == approx(survivors(FAR, LONGEST), rel=1e-4)
    assert result.agreement["predicted"][0] == approx(survivors(0, FAR), rel=1e-4)


@pytest.mark.parametrize(
    ("world", "options"),
    [
        # Mostly men, who are younger and die sooner: swapped or unlinked covariates would show.
        (World(2000, men=0.8, female_advantage=1.2), {}),
        (World(2400, growth=0.04, distribution="lognormal"), {"incidence": "trend"}),
        (World(2000, cure_years=4), {"cure_years": 4}),
        (World(2000, loss_rate=0.1), {"lost": "weighted"}),
    ],
)
def test_recovers_a_population_simulated_person_by_person(estimate, world, options):
    rng = np.random.default_rng(5)
    general = read_mortality(life_table()) if world.cure_years else None
    cases = registry(world.people(rng))
    result = estimate(cases, distribution=world.distribution, mortality=general, **options)
    truth = head_count(world.people(rng, 10), (5, 20)) / 10
    found = result.prevalence.set_index(["stratum", "years"]).loc[truth.index]
    # The estimate's own error is 1-3%; this allows 3 standard errors.
    assert (abs(found["estimate"] - truth) < 0.77 * (found["upper"] - found["lower"])).all()
    assert (found["upper"] / found["lower"] < 1.15).all()
    assert "poor_fit" not in codes(result)


@pytest.mark.parametrize("labels", [{"M": "a", "F": "z"}, {"M": "F", "F": "M"}, {"M": 1, "F": 2}])
def test_labels_and_row_order_change_nothing(cases, estimate, labels):
    changed = cases.assign(sex=cases["sex"].map(labels)).sample(frac=1, random_state=0)
    before, after = estimate(cases, lost="weighted"), estimate(changed, lost="weighted")
    for old, new in {"all": "all", **labels}.items():
        assert list(row(after, 20, str(new))) == approx(list(row(before, 20, old)), rel=1e-9)


def test_batch_size_changes_nothing(cases, estimate, monkeypatch):
    whole = estimate(cases, lost="weighted").prevalence
    monkeypatch.setattr(bootstrap, "_BLOCK", 40_000)
    pd.testing.assert_frame_equal(estimate(cases, lost="weighted").prevalence, whole)


def test_bootstrap_includes_the_poisson_error_of_the_rate(cases, estimate):
    rates = estimate(cases, by="none", bootstraps=1000).replicates["cases a year: all"]
    # The SD of 1,000 draws has an error of 2.2%.
    assert rates.std() == approx(np.sqrt(len(cases)) / FAR, rel=0.07)


def test_counts_and_rates_get_exact_poisson_intervals(cases, estimate):
    result = estimate(cases, population_size=["F=2e5", "M=3e5"])
    five, rate = row(result, 5), result.incidence.rates.iloc[0]
    assert stats.poisson.sf(five["counted"] - 1, five["lower"]) == approx(0.025)
    assert stats.poisson.cdf(five["counted"], five["upper"]) == approx(0.025)
    assert five["head_count_lower"] == five["head_count_upper"] == five["counted"]
    assert stats.poisson.cdf(len(cases), rate["upper"] * FAR) == approx(0.025)
    assert five["per_100k"] == approx(five["counted"] / 5)
    assert row(result, 5, "F")["per_100k"] == approx(row(result, 5, "F")["counted"] / 2)


def test_variances_add_rather_than_standard_errors(cases, estimate):
    """With survival known, the counted and modelled parts have a closed-form joint variance."""
    result = estimate(
        cases,
        by="none",
        certain_death_age=500,
        bootstraps=2000,
        survival_model=lambda *data: lambda people, years: 0.5,
    )
    found, share = row(result), 0.5 * (LONGEST - FAR) / FAR
    variance = found["counted"] * (1 + share) ** 2 + (len(cases) - found["counted"]) * share**2
    # Percentiles of 2,000 draws give the width to 2.2%; adding standard errors widens it by 8%.
    assert found["upper"] - found["lower"] - 1 == approx(3.92 * variance**0.5, rel=0.05)
    head = 3.92 * (len(cases) * share**2 + found["modelled"]) ** 0.5
    assert found["head_count_upper"] - found["head_count_lower"] == approx(head, rel=0.05)


def test_the_lost_are_alive_unless_weighted(cases, estimate):
    options = {"distribution": "exponential", "covariates": "none", "certain_death_age": 500}
    alive, weighted = estimate(cases, **options), estimate(cases, lost="weighted", **options)
    lost = cases[(cases["status"] == 0) & (cases["exit_date"] < INDEX)]
    hazard = np.exp(-alive.survival.coefficients["estimate"][0])
    deaths = (1 - np.exp(-hazard * (pd.Timestamp(INDEX) - lost["exit_date"]).dt.days)).sum()
    assert row(alive)["lost"] == len(lost) > 20
    assert row(alive)["estimate"] - row(weighted)["estimate"] == approx(deaths)
    assert "lost_counted_alive" in codes(alive) - codes(weighted)


@pytest.mark.parametrize(
    ("entry", "exit_", "status", "counted"),
    [
        ("2019-12-31", "2020-01-02", 1, 1),
        ("2019-12-31", "2020-01-01", 1, 0),
        ("2020-01-01", "2020-06-01", 0, 0),
        ("2020-03-01", "2020-06-01", 0, 0),
        ("2015-01-01", "2020-06-01", 0, 1),
        ("2014-12-31", "2020-06-01", 0, 0),
        ("2018-01-01", "2018-01-01", 0, 1),
        ("2018-01-01", None, 0, 1),
        ("2018-01-01", None, 1, 0),
        (None, "2020-06-01", 0, 0),
    ],
)
def test_who_is_counted(cases, estimate, entry, exit_, status, counted):
    gone = (cases["status"] == 1) & (cases["exit_date"] <= INDEX)
    others = ((cases["entry_date"] >= "2015-01-01") & ~gone).sum()
    cases.loc[len(cases)] = pd.Timestamp(entry), pd.Timestamp(exit_), status, 60, "F"
    assert row(estimate(cases), 5)["counted"] == others + counted


def test_without_losses_the_count_is_the_true_head_count(estimate):
    people = World(200).people(np.random.default_rng(4))
    found = estimate(registry(people), years=(1, 5, 10)).prevalence.set_index(["stratum", "years"])
    assert found["counted"].to_dict() == head_count(people, (1, 5, 10)).to_dict()


def test_a_missing_age_or_sex_loses_nobody(cases, estimate):
    whole = row(estimate(cases))
    cases.loc[:4, "age"], cases.loc[5:7, "sex"] = None, None
    result = estimate(cases)
    assert row(result)["counted"] == whole["counted"]
    assert row(result)["modelled"] == approx(whole["modelled"], rel=0.05)  # 8 fewer in the fit
    assert row(result, 20, "unknown")["modelled"] > 0
    assert 8 in result.row_counts.values()


def test_years_after_the_registry_are_modelled(estimate):
    people = World(500).people(np.random.default_rng(8))
    cases = registry(people)
    result = estimate(cases[cases["entry_date"] < "2018-01-01"])
    five = row(result, 5)
    assert "index_after_registry" in codes(result)
    assert (str(result.window.start), str(result.window.end)) == (START, "2018-01-01")
    assert five["counted"] < 0.6 * five["estimate"]
    three_se = 0.77 * (five["head_count_upper"] - five["head_count_lower"])
    assert five["estimate"] == approx(head_count(people, (5,))["all", 5], abs=three_se)


def test_registry_start_leaves_out_stray_early_entries(cases, estimate):
    clean = estimate(cases).prevalence
    cases.loc[len(cases)] = pd.Timestamp("1990-05-17"), pd.Timestamp("2021-01-01"), 0, 30, "F"
    assert "overdispersed" in codes(estimate(cases))
    pd.testing.assert_frame_equal(estimate(cases, registry_start=START).prevalence, clean)
    assert "late_start" in codes(estimate(cases, registry_start="2005-01-01"))


def test_own_models_equal_the_built_in_ones_that_they_copy(cases, estimate):
    def steady(times, weights, window):
        return lambda t: weights.sum() / (window[1] - window[0])

    def exponential(covariates, years, died, weights):
        return lambda people, t: np.exp(-t * (weights @ died) / (weights @ years))

    ours = estimate(cases, distribution="exponential", covariates="none")
    own = estimate(cases, covariates="none", incidence_model=steady, survival_model=exponential)
    pd.testing.assert_frame_equal(own.prevalence, ours.prevalence, rtol=1e-6)


def test_a_category_without_deaths_is_not_identified(cases, estimate):
    cases["grade"] = np.where((cases["status"] == 0) & (cases.index % 10 == 0), "low", "high")
    assert "not_identified" in codes(estimate(cases, covariates="age,grade"))


def test_numeric_codes_can_be_categories(cases, estimate):
    cases["stage"] = cases.index % 3
    terms = [
        len(estimate(cases, covariates="stage", categorical=names).survival.coefficients)
        for names in ([], "stage")
    ]
    assert terms == [3, 4]


def test_simulated_cases_average_to_the_integral_and_copy_nobody(cases, estimate):
    result = estimate(cases, simulate=40)
    people = result.simulated
    alive = people.groupby("population")["in_20_years"].sum()
    expected = result.agreement["predicted"][0] + row(result)["modelled"]
    assert alive.mean() == approx(expected, abs=3 * alive.sem())
    assert people["synthetic"].all()
    assert not people["age"].isin(cases["age"]).any()
    gap = [frame.groupby("sex")["age"].mean().diff().abs().max() for frame in (people, cases)]
    assert gap[0] == approx(gap[1], abs=0.6)  # 3 standard errors of a gap of 8 years


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index_date": "2001-01-01"}, "Nobody entered.*--index-date"),
        ({"index_date": "30/01/2013"}, "YYYY-MM-DD"),
        ({"years": "0"}, "years"),
        ({"year_start": "02-29"}, "MM-DD"),
        ({"covariates": "aeg"}, "no column 'aeg'.*'age'"),
        ({"covariates": "age,twice"}, "cannot tell apart age and twice"),
        ({"by": "name"}, "'name' has .* different values"),
        ({"by": "age"}, "age bands"),
        ({"cure_years": 5}, "--mortality"),
        ({"population_size": "X=1000"}, "no stratum X.*F and M"),
        ({"population_size": 50}, "in people"),
        ({"profile": "sex=X"}, "has no 'X'"),
        ({"profile": "age=old"}, "give a number"),
        ({"profile": "stage=1"}, "not in the survival model"),
        ({"survival_model": lambda *data: lambda people, years: years}, "from 0 to 1"),
        ({"incidence_model": lambda *data: lambda times: [1, 2]}, "shaped like"),
    ],
)
def test_mistakes_name_their_remedy(cases, estimate, options, message):
    cases = cases.assign(twice=2 * cases["age"], name=[f"P{i}" for i in cases.index])
    with pytest.raises(InputError, match=message):
        estimate(cases, **options)


def test_no_deaths_are_refused(cases):
    with pytest.raises(InputError, match="too few deaths"):
        estimate_prevalence(read_registry(cases.assign(status=0)), index_date=INDEX)


def test_an_unread_table_gives_the_same_answer(cases, estimate):
    direct = estimate_prevalence(cases, index_date=INDEX, years=(5, 20), bootstraps=100)
    assert direct.prevalence.equals(estimate(cases).prevalence)


def test_the_reading_of_coded_sexes_is_stated(cases, estimate):
    coded = cases.assign(sex=cases["sex"].map({"M": 1, "F": 2}))
    general = pd.DataFrame({"age": "0+", "sex": ["male", "female"], "rate": [0.05, 0.01]})
    named, numbered = (estimate(t, cure_years=5, mortality=general) for t in (cases, coded))
    assert list(numbered.prevalence["estimate"][:2]) == pytest.approx(
        list(named.prevalence["estimate"][:2])
    )
    assert codes(numbered) - codes(named) == {"sex_codes_assumed"}
    (warning,) = (w for w in numbered.warnings if w.code == "sex_codes_assumed")
    swapped = estimate(coded.assign(sex=3 - coded["sex"]), cure_years=5, mortality=general)
    assert warning.shift == approx(row(swapped)["estimate"] / row(named)["estimate"] - 1, abs=1e-4)
    with pytest.raises(InputError, match="--female"):
        estimate(coded.assign(sex=coded["sex"] - 1), cure_years=5, mortality=general)
