"""Warnings, refusals and the files that a user gets."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttepe import store
from ttepe.incidence import chain, miners
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.options import IncidenceJob
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.messages import InputError
from ttepe.report.render import render


def decades(cases, population=1000, **columns):
    low = 10 * np.arange(len(cases))
    counts = {"cases": cases, "population": population}
    return pd.DataFrame({"age_min": low, "age_max": low + 9, **counts, **columns})


def codes(result):
    return {warning.code for warning in result.warnings}


def run(tmp_path, table, **options):
    table.to_csv(tmp_path / "survey.csv", index=False)
    job = IncidenceJob.parse({"tables": tmp_path / "survey.csv", **options})
    job = IncidenceJob.parse(job.model_dump(mode="json"))
    store.save(chain.compute(job), tmp_path / "result")
    result = store.load(IncidenceResult, tmp_path / "result")
    return result, chain.describe(job, result)


def test_the_example_runs_with_no_options_and_says_what_it_assumed(tmp_path):
    _, report = run(tmp_path, chain.example(0))
    files = render(report)
    curve, page = pd.read_csv(io.BytesIO(files["incidence.csv"])), files["report.html"].decode()
    assert curve["age"].tolist() == list(range(20, 65))
    assert ((curve["lower"] < curve["estimate"]) & (curve["estimate"] < curve["upper"])).all()
    for words in ("die no sooner", "prevalence at age 20", "Elandt-Johnson", "chi-square"):
        assert words in page
    assert json.loads(files["summary.json"])["strata"]["all"]["method"] == "ml"


def test_mortality_files_are_matched_to_each_stratums_sex(tmp_path):
    rates = pd.DataFrame({"who": ["a", "a", "b", "b"], "sex": [1, 2, 1, 2], "age": "0+"})
    rates.assign(m=[10, 10, 60, 10]).to_csv(tmp_path / "m.csv", index=False)
    both = pd.concat([miners.survey().assign(sex=sex) for sex in "FM"])
    options = {"by": "sex", "mortality_per": 1000}
    for name, who in (("mortality", "a"), ("case_mortality", "b")):
        options |= {name: tmp_path / "m.csv", f"{name}_where": f"who={who}"}
        options |= {f"{name}_column": "rate=m"}
    result, _ = run(tmp_path, both, **options)
    women, men = (part["estimate"].to_numpy() for _, part in result.incidence.groupby("stratum"))
    plain = estimate_incidence(miners.survey()).incidence["estimate"].to_numpy()
    assert women == pytest.approx(plain, rel=0.01)  # only the weights within groups differ
    assert (men > 1.2 * women).all()
    assert "inconsistent_mortality" in codes(result)


def test_a_negative_incidence_is_flagged_and_kept():
    falling = decades([20, 100, 250, 400, 420, 330, 200])
    result = estimate_incidence(falling, method="plugin")
    assert result.incidence.set_index("age")["upper"][60] < 0
    assert "negative_incidence" in codes(result)
    assert {"negative_incidence", "poor_fit"} <= codes(estimate_incidence(falling))
    assert "negative_incidence" not in codes(estimate_incidence(falling, remission=0.2))
    assert codes(estimate_incidence(miners.survey())) == set()


def test_a_poor_fit_widens_the_intervals():
    table = decades([10, 90, 80, 260, 250, 480, 470])
    wide, narrow = (estimate_incidence(table, widen=widen) for widen in (True, False))
    assert "overdispersed" in codes(wide) - codes(narrow)
    scale = np.sqrt(wide.fits["chi_square"][0] / wide.fits["df"][0])
    assert wide.incidence["se"].to_numpy() == pytest.approx(scale * narrow.incidence["se"])


@pytest.mark.parametrize("method", ["ml", "plugin", "logit"])
def test_groups_with_no_cases_or_only_cases(method):
    result = estimate_incidence(decades([0, 0, 3, 12, 33, 40], 40), method=method)
    assert result.fits["converged"].all()
    assert np.isfinite(result.incidence[["estimate", "lower", "upper"]]).all(axis=None)
    assert ("sparse_groups" in codes(result)) == (method == "logit")


def test_too_few_groups_are_not_identified(tmp_path):
    result, report = run(tmp_path, decades([50, 150]))
    assert "not_identified" in codes(result)
    assert "cannot tell" in report.answer[0]
    assert result.incidence["estimate"].isna().all()
    assert not codes(estimate_incidence(decades([50, 150]), onset_age=0))
    assert estimate_incidence(decades([50, 150]), shape="smooth").incidence["estimate"].isna().all()


def test_an_empty_stratum_does_not_stop_the_others():
    table = pd.concat([decades([5, 20, 40, 80], area="a"), decades([0, 0, 0, 0], area="b")])
    result = estimate_incidence(read_prevalence(table, by="area"))
    assert result.fits["stratum"].tolist() == ["a"]
    assert [w.message for w in result.warnings] == ["b: No estimate, as there are no cases."]


def test_every_stratum_has_its_warnings_in_the_summary(tmp_path):
    table = pd.concat([decades([5, 20, 40, 80], area="a"), decades([0, 0, 0, 0], area="b")])
    (tmp_path / "m.csv").write_text("age,rate\n0+,0.01\n")
    _, report = run(tmp_path, table.assign(sex="F"), by="area,sex", mortality=tmp_path / "m.csv")
    found = {k: [w.code for w in v["warnings"]] for k, v in report.summary["strata"].items()}
    assert found == {
        "a / F": ["no_excess_mortality"],
        "b / F": ["no_excess_mortality", "not_identified"],
    }


def test_ages_keep_whole_groups():
    result = estimate_incidence(miners.survey(), ages="30-49")
    assert result.groups["age_from"].tolist() == [30, 35, 40, 45]


def test_a_total_without_a_label_is_not_added_to_its_parts():
    parts = [decades([5, 20, 40], sex=1), decades([7, 30, 45], sex=2)]
    table = pd.concat([*parts, decades([12, 50, 85], 2000, sex=0)])
    assert read_prevalence(table, sum_over="sex").cells["cases"].tolist() == [12, 50, 85]


def test_small_counts_are_in_no_file(tmp_path):
    table = decades([7, 60, 200, 500, 800, 940, 992])
    result, report = run(tmp_path, table, hide_below=10, method="plugin")
    for groups in (result.groups, report.tables["fit"]):
        assert groups["cases"].dropna().tolist() == [60, 200, 500, 800, 940]
        assert groups["residual"].isna().tolist() == groups["cases"].isna().tolist()


SHORT = pd.DataFrame({"age": range(20, 50), "rate": 0.01})
DATED = pd.DataFrame({"age": "0+", "year": [2000, 2001], "rate": 0.01})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"onset_age": 30}, "cases by then"),
        ({"mortality_ratio": 2}, "give --mortality"),
        ({"mortality": SHORT, "case_mortality": SHORT, "mortality_ratio": 2}, "only one"),
        ({"mortality": SHORT, "mortality_ratio": 2}, "ages 50 to 64; it spans ages 20 to 49"),
        ({"mortality": DATED, "mortality_ratio": 2}, "--year"),
        ({"mortality_ratio": "3,2"}, "--ratio-ages"),
        ({"method": "plugin", "onset_age": 0}, "do not go with"),
        ({"ratio_se": 0.1}, "needs a --mortality-ratio"),
        ({"year_terms": 2}, "several years"),
        ({"ages": "70-99"}, "widen that range"),
        ({"ages": "60-99"}, "two ages"),
        ({"ages": "20-52"}, "cuts the group 50-54"),
    ],
)
def test_mistakes_name_their_remedy(options, message):
    with pytest.raises(InputError, match=message):
        estimate_incidence(miners.survey(), **options)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    shares=st.lists(st.sampled_from([0, 0.01, 0.2, 0.5, 1]), min_size=2, max_size=8),
    people=st.sampled_from([2, 100, 10**7]),
    options=st.sampled_from(
        [{}, {"shape": "smooth"}, {"shape": "spline"}, {"method": "plugin"}, {"method": "logit"}]
    ),
)
def test_any_counts_give_an_interval_a_warning_or_a_refusal(shares, people, options):
    table = decades(np.round(people * np.array(shares)), people)
    if table["cases"].sum() in (0, table["population"].sum()):
        with pytest.raises(InputError, match="cannot be estimated"):
            estimate_incidence(table, **options)
        return
    result = estimate_incidence(table, **options)
    curve = result.incidence
    sound = curve["estimate"].between(curve["lower"], curve["upper"]) & np.isfinite(curve["upper"])
    assert sound.all() or "not_identified" in codes(result)
    assert (curve["estimate"] >= 0).all() or result.warnings
