"""Synthetic registries with a flaw at an edge, against the head count of their population."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.flawed_registers import REGISTRY_FLAWS
from benchmarks.registry_world import INDEX, World, head_count, registry
from ttepe.messages import InputError
from ttepe.registry import chain, check_survival, estimate_prevalence
from ttepe.registry.options import RegistryJob

QUICK = {"index_date": INDEX, "years": (20,), "bootstraps": 100, "backtest_years": 0}


@pytest.fixture(scope="module")
def people():
    return World(300).people(np.random.default_rng(5))


def flawed(name, people):
    return REGISTRY_FLAWS[name][1](people, np.random.default_rng(6))


def report_of(cases, folder, **options):
    cases.to_csv(folder / "cases.csv", index=False)
    job = RegistryJob.parse({"tables": [folder / "cases.csv"], **QUICK, **options})
    return chain.describe(job, chain.compute(job))


@pytest.mark.parametrize("name", [name for name in REGISTRY_FLAWS if "step" not in name])
def test_the_flaw_is_named_and_the_answer_does_without_it(name, people):
    result = estimate_prevalence(cases := flawed(name, people), **QUICK)
    assert [(flaw.code, flaw.kept) for flaw in result.flaws] == [(REGISTRY_FLAWS[name][0], False)]
    answer = result.prevalence.iloc[0]
    assert answer["lower"] < head_count(people, (20,))["all", 20] < answer["upper"]
    warnings = [*result.warnings, *check_survival(cases, **QUICK).warnings]
    assert warnings[0].code == REGISTRY_FLAWS[name][0]
    assert not {"incidence_trend", "survival_trend"} & {warning.check for warning in warnings}


def test_the_report_opens_with_the_flaw_and_its_advice_gives_the_same_answer(people, tmp_path):
    cases = flawed("deaths stop early", people)
    report = report_of(cases, tmp_path)
    assert report.answer[0].startswith("Almost no deaths are recorded in 2018 to 2020")
    assert "--deaths-until 2017-12-31" in report.warnings[0].message
    assert "edges" in [plot.name for plot in report.plots]
    advised = report_of(cases, tmp_path, deaths_until="2017-12-31")
    assert advised.answer[0].startswith("On 2020-01-01")
    pd.testing.assert_frame_equal(advised.tables["prevalence"], report.tables["prevalence"])


@pytest.mark.parametrize(
    ("name", "options"),
    [("a backlog", {"registry_start": "2010-01-01"}), ("a step in recording", {})],
)
def test_a_flaw_that_stays_in_makes_the_answer_conditional_and_no_trend_is_advised(
    name, options, people, tmp_path
):
    report = report_of(flawed(name, people), tmp_path, **options)
    assert "so this answer holds only if" in report.answer[0].partition("If so")[0]
    assert "With --registry-start" in report.warnings[0].message
    assert not any("trend" in word for w in report.warnings for word in w.message.split("--")[1:])


def test_hidden_counts_get_no_picture_and_no_size(people, tmp_path):
    report = report_of(flawed("a backlog", people), tmp_path, hide_below=10)
    assert "counts_over_time" not in report.tables
    assert [flaw.factor for flaw in report.summary["flaws"]] == [None]


def test_dates_that_give_only_the_year_are_no_gap_in_deaths(people):
    cases = registry(people)
    for name, rows in (("entry_date", cases.index), ("exit_date", cases["status"] == 1)):
        cases.loc[rows, name] = pd.to_datetime(cases.loc[rows, name].dt.strftime("%Y-07-01"))
    assert not estimate_prevalence(cases, **QUICK).flaws


def test_delayed_entry_gives_the_exponential_rate_of_the_time_under_observation(people):
    cases = flawed("an extract of survivors", people).query("exit_date > entry_date")
    plain = {"distribution": "exponential", "covariates": "none", "by": "none"}
    result = estimate_prevalence(cases, **QUICK, **plain, alive_on="2015-01-01")
    seen_from = cases["entry_date"].clip(lower=pd.Timestamp("2015-01-01"))
    days = (cases["exit_date"] - seen_from).dt.days
    intercept = result.survival.coefficients["estimate"].item()
    assert np.exp(intercept) == pytest.approx(
        days.sum() / cases["status"][days > 0].sum(), rel=1e-5
    )
    assert result.incidence.rates["cases"].item() == (cases["entry_date"] >= "2015-01-01").sum()


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_delayed_entry_recovers_the_survival_of_the_whole_population(distribution):
    people = World(600, distribution=distribution).people(np.random.default_rng(7))
    cases = flawed("an extract of survivors", people)
    result = estimate_prevalence(cases, **QUICK, alive_on="2015-01-01", distribution=distribution)
    found = result.survival.coefficients.set_index("term")
    truth = {
        "age": -0.04,
        "log(scale)": np.log({"weibull": 1 / 0.7, "lognormal": 1.6}[distribution]),
    }
    for term, value in truth.items():
        assert abs(found.at[term, "estimate"] - value) < 3 * found.at[term, "se"]
    answer = result.prevalence.iloc[0]
    assert answer["lower"] < head_count(people, (20,))["all", 20] < answer["upper"]
    assert not result.flaws


def test_alive_on_is_refused_where_the_file_contradicts_it_or_has_no_later_entry(people):
    with pytest.raises(InputError, match="died before 2015-01-01"):
        estimate_prevalence(registry(people), **QUICK, alive_on="2015-01-01")
    cases = flawed("an extract of survivors", people).query("entry_date < '2015-01-01'")
    with pytest.raises(InputError, match="Incidence needs entries"):
        estimate_prevalence(cases, **QUICK, alive_on="2015-01-01")
