"""Each estimator against something that shares no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

from benchmarks import incidence_denmark
from benchmarks.incidence_population import LogisticWorld, World
from ttepe.incidence import miners
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.numerics.streams import stream
from ttepe.paper import brinks

AGES = np.array([40, 50, 60, 70])


def exact(ages, prevalence, people=1e6, **columns):
    return pd.DataFrame(
        {"age": ages, "cases": people * prevalence, "population": people, **columns}
    )


def at(result, ages=AGES):
    return result.incidence.set_index("age").loc[ages]


def assert_recovers(result, truth):
    # Four SEs allow for chance; the cap on the SE keeps that from being an empty promise.
    rows = at(result)
    assert (abs(rows["estimate"] - truth) < 4 * rows["se"]).all()
    assert (rows["se"] < 0.05 * truth).all()


def test_the_coal_miners_reproduce_except_for_table_5():
    verdicts = brinks.comparison().groupby("table")["verdict"].agg(set).to_dict()
    assert verdicts == {
        "Example 1": {"reproduced"},
        "Table 4": {"reproduced"},
        "Table 5": {"not reproduced"},
    }


def test_five_year_hazards_do_not_explain_table_5():
    general, cases = (
        table.assign(lx=(table["lx"] / table["lx"][0]) ** 5) for table in miners.life_tables()
    )
    result = estimate_incidence(miners.survey(), general, cases, onset_age=20, midpoints=True)
    intercept, slope = result.parameters["estimate"]
    assert slope == pytest.approx(0.10107, abs=0.003)  # about one standard error
    assert intercept > -8.4706 + 0.05  # fifty times the comparison's tolerance


@pytest.mark.parametrize(
    ("world", "options"),
    [
        (World(), {}),
        (World(), {"onset_age": 0}),
        (World(b0=-5, b1=0), {"shape": "constant"}),
        (World(remission=0.1), {"remission": 0.1}),
        (World(b0=-3, b1=0.02, remission=0.5), {"remission": 0.5}),
        (LogisticWorld(), {"method": "logit"}),
        (LogisticWorld(), {"shape": "spline", "age_terms": 3}),
    ],
)
def test_one_survey_of_simulated_lives(world, options):
    survey = world.survey(stream(1, "one"), 600_000)
    assert_recovers(estimate_incidence(survey, **options), world.incidence(AGES))


@pytest.mark.parametrize("given", ["case_mortality", "mortality_ratio"])
@pytest.mark.parametrize("years", [[2000], [1995, 2000, 2005]])
def test_simulated_lives_with_excess_mortality(given, years):
    world, rng = World(ratio=3, trend=0.02 * (len(years) > 1)), stream(1, "lethal")
    surveys = pd.concat([world.survey(rng, 800_000, range(30, 81, 2), year) for year in years])
    general, cases = world.mortality(surveys)
    excess = {given: cases if given == "case_mortality" else 3, "age_terms": 4}
    if len(years) == 1:
        del excess["age_terms"]
    assert_recovers(estimate_incidence(surveys, general, **excess), world.incidence(AGES))
    assert at(estimate_incidence(surveys))["upper"][70] < world.incidence(70)


@pytest.mark.parametrize("remission", [0, 0.05, 30])
def test_the_equation_against_an_ode_solver(remission):
    def slope(age, p):
        excess = 0.02 * p * 1.5 / (1 + p * 1.5)
        return (1 - p) * (np.exp(-5 + 0.04 * age) * (1 + remission) - excess) - remission * p

    ages = np.arange(10.5, 90, 7.25)
    p = integrate.solve_ivp(slope, (0, 90), [0], "LSODA", ages, rtol=1e-11, atol=1e-13).y[0]
    flat = pd.DataFrame({"age": ["0+"], "rate": 0.02})
    result = estimate_incidence(
        exact(ages, p), flat, mortality_ratio=2.5, remission=remission, onset_age=0
    )
    truth = [-5 + np.log1p(remission), 0.04]
    assert result.parameters["estimate"].tolist() == pytest.approx(truth, abs=1e-4)  # quadrature


def test_wide_groups_are_integrated_over_and_midpoints_are_biased():
    low = np.arange(0, 60, 15.0)
    p = 1 - (np.exp(-0.1 * low) - np.exp(-0.1 * (low + 15))) / 1.5
    table = exact([f"{a:g}-{a + 14:g}" for a in low], p)
    options = {"shape": "constant", "onset_age": 0}
    assert at(estimate_incidence(table, **options), 20)["estimate"] == pytest.approx(0.1, rel=1e-6)
    assert at(estimate_incidence(table, midpoints=True, **options), 20)["estimate"] < 0.095


def test_an_open_group_of_simulated_lives():
    world = World(b0=-6, b1=0.03)
    survey = world.survey(stream(1, "open"), 900_000, [30, 40, 50, 60, 70, 120])
    survey["age_max"] = survey["age_max"].where(survey["age_min"] < 70)
    ages = np.arange(30, 100)
    rates = pd.DataFrame({"age": ages, "rate": world.healthy_mortality(ages + 0.5)})
    assert_recovers(estimate_incidence(survey, rates), world.incidence(AGES))
    without = estimate_incidence(survey)
    assert any("70 and over" in sentence for sentence in without.assumptions)
    assert_recovers(without, world.incidence(AGES))


def test_equation_10_and_its_standard_error_against_statsmodels():
    import statsmodels.api as sm

    age, year = (x.ravel() for x in np.meshgrid(np.arange(50.0, 95, 5), [2009, 2010]))

    def design(a, t):
        return np.column_stack([np.ones_like(a), t - 2009 + 0 * a, a - 70, (a - 70) ** 2])

    p = special.expit(design(age, year) @ [-1.5, 0.03, 0.05, -0.001])
    cases = stream(1, "glm").binomial(20_000, p)
    counts = np.column_stack([cases, 20_000 - cases])
    glm = sm.GLM(counts, design(age, year), sm.families.Binomial()).fit()

    def incidence(beta):
        p = 1 / (1 + np.exp(-design(np.array([60.0]), 2010)[0] @ beta))
        rise = p * (1 - p) * (beta[1] + beta[2] - 20 * beta[3])
        return (rise + 0.01 * p) / (1 - p) + 0.03 * p / (1 + p)

    gradient = np.array([incidence(glm.params + h * 1j).imag for h in 1e-20 * np.eye(4)]) / 1e-20
    result = estimate_incidence(
        pd.DataFrame({"age": age, "year": year, "cases": cases, "population": 20_000}),
        pd.DataFrame({"age": ["0+"], "rate": 0.03}),
        mortality_ratio=2,
        remission=0.01,
        shape="polynomial",
        interaction=False,
        widen=False,
    )
    row = result.by_year.set_index(["year", "age"]).loc[2010, 60]
    assert row["estimate"] == pytest.approx(incidence(glm.params), rel=1e-5)  # two optimisers
    assert row["se"] == pytest.approx(np.sqrt(gradient @ glm.cov_params() @ gradient), rel=1e-4)


@pytest.mark.parametrize("method", ["ml", "plugin"])
@pytest.mark.parametrize("source", ["ratio", "remission", "mortality", "case_mortality", "deaths"])
def test_input_errors_add_what_refitting_with_shifted_inputs_shows(method, source):
    def fit(factor=1.0, uncertain=False):
        shift = {source: factor}
        general = pd.DataFrame({"age": ["0+"], "rate": 0.02 * shift.get("mortality", 1)})
        cases = general.assign(rate=0.05 * shift.get("case_mortality", shift.get("deaths", 1)))
        options = {"remission": 0.02 * shift.get("remission", 1), "case_mortality": cases}
        if source == "ratio":
            options |= {"case_mortality": None, "mortality_ratio": 2 * factor}
        if uncertain and source == "deaths":  # 100 deaths have a relative SE of 0.1
            options["case_mortality"] = general[["age"]].assign(deaths=100, person_years=2000)
        elif uncertain:
            options[f"{source}_se"] = 0.1
        result = estimate_incidence(miners.survey(), general, method=method, widen=False, **options)
        return at(result, 55)

    shift = (fit(np.exp(0.01))["estimate"] - fit(np.exp(-0.01))["estimate"]) * 5
    added = np.sqrt(fit(uncertain=True)["se"] ** 2 - fit()["se"] ** 2)
    assert added == pytest.approx(abs(shift), rel=0.03)  # expected against observed information


def test_danish_diabetes_against_the_register(reference):
    errors = incidence_denmark.relative_errors(reference)
    assert len(errors) == 8
    assert (errors.abs() < incidence_denmark.TOLERANCE).all()
