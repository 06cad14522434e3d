import io
import json

import pandas as pd
import pytest

import ttepe
from tests.birth import independent as ind
from tests.cli.invoke import invoke, ok
from ttepe.birth import chain as birth
from ttepe.birth.method import METHOD
from ttepe.birth.options import AnalyseJob
from ttepe.report.render import render


def describe(path, **options):
    job = AnalyseJob.parse({"tables": path, **options})
    return birth.describe(job, *METHOD.run(job, METHOD.report_needs).values())


def saved(frame, folder):
    frame.to_csv(folder / "table.csv", index=False)
    return folder / "table.csv"


def test_answer_gives_the_trends_the_range_and_the_tipping_point(tmp_path):
    report = describe(saved(ind.table(), tmp_path))
    [paper] = (section for section in report.sections if section.spoken)
    text = " ".join(paper.blocks)
    assert " ".join(report.answer).count("paper's") == 1
    assert "assuming that at least 50% of cases are diagnosed by age 10" in report.answer[0]
    assert "model gives +6.2%" in report.answer[0]  # exp(0.06) - 1
    assert "the data do not reject it" in report.answer[0]
    assert "(PD) rose 4.1% a year" in text
    assert "reasonable choices of ages and model" in text
    assert "would explain the whole trend" in text


def test_strata_names_stay_text_and_a_failed_one_keeps_its_rows(tmp_path):
    names = ["=1+1", "<b>x</b>", "../up $a^$"]
    frames = dict(zip(names, [ind.table(m=7), ind.table(m=1), ind.table(m=6)], strict=True))
    frame = pd.concat(frames, names=["place", None]).reset_index("place")
    files = render(
        describe(saved(frame, tmp_path), by="place", detailed_strata=0, reference="=1+1")
    )
    assert b"<b>x" not in files["report.html"]
    assert b"&lt;b&gt;x" in files["report.html"]
    assert not any(".." in name for name in files)
    estimates = pd.read_csv(io.BytesIO(files["estimates.csv"])).groupby("stratum")["estimate"]
    assert estimates.count().to_dict() == {"'=1+1": 4, "<b>x</b>": 0, "../up $a^$": 4}
    strata = json.loads(files["summary.json"])["strata"]
    assert strata["=1+1"]["ae_star"] == 3
    assert strata["<b>x</b>"]["warnings"][0]["code"] == "not_fitted"


def test_python_hides_small_counts_as_the_command_does(tmp_path):
    frame = ind.noisy(ind.table(n=40_000, m=6, cohorts=range(2000, 2010)), 1)
    small = frame["diagnoses"].between(1, 9)
    assert small.any()
    tables = ttepe.analyse(ttepe.read_diagnoses(frame), hide_below=10).tables
    for name in ("cells", "flexible_cells"):
        assert list(tables[name]["observed"].isna()) == list(small)
    report = describe(saved(frame, tmp_path), hide_below=10, level=0.95)
    pd.testing.assert_frame_equal(report.tables["flexible"], tables["flexible"])


def test_a_table_of_one_year_gets_a_report_that_says_what_to_ask_for(tmp_path):
    frame = ind.table().round().assign(year=ind.years).query("year == 2005")
    report = describe(saved(frame, tmp_path), level=0.975)
    assert "cannot tell" in report.answer[0] and "only one year" in report.answer[0]
    assert report.answer[1].startswith("Ask the registry")
    files = render(report)
    assert pd.read_csv(io.BytesIO(files["flexible.csv"]))["estimate"].isna().all()
    assert "figures/rates.png" in files


@pytest.mark.parametrize(
    ("file", "options", "due"),
    [
        (
            "idea-autism/california.csv",
            {"counts": "cumulative", "column": "diagnoses=caseload", "max_age": 10},
            {"overdispersed", "poor_fit", "not_identified"},
        ),
        (
            "denmark-diabetes/childhood-first-diagnoses.csv",
            {"column": ["diagnoses=first_diagnoses", "population=person_years"]},
            {"not_identified", "ae_at_limit"},
        ),
    ],
)
def test_real_tables_get_their_warnings_and_no_confident_trend(reference, file, options, due):
    report = describe(reference / file, **options)
    [paper] = (section for section in report.sections if section.spoken)
    assert due <= ind.codes(paper.warnings) - ind.codes(report.warnings)
    assert "The paper's stricter model gives no estimate" in report.answer[0]


def test_the_papers_warnings_follow_its_heading_on_the_console_and_the_page(tmp_path):
    peaked = ind.table(pd_=lambda year, age: 0.2 + 0.05 * (age == 6))
    out = tmp_path / "out"
    said = ok(invoke("analyse", saved(peaked.round(), tmp_path), "--out", out, "--no-figures"))
    top, own = said.stdout.split("The paper's model:\n")
    assert "Warning (poor_fit)" in own and "poor_fit" not in top
    page = (out / "report.html").read_text()
    assert page.index("<h2>The paper&#39;s model</h2>") < page.index("<code>poor_fit</code>")
    warnings = json.loads((out / "summary.json").read_text())["warnings"]
    assert {w["code"]: w.get("section") for w in warnings}["poor_fit"] == "The paper's model"


@pytest.mark.parametrize(("by", "picture"), [({}, "cumulative"), ({"by": "sex"}, "local_drifts")])
def test_an_unsafe_fit_is_not_the_first_picture(tmp_path, by, picture):
    frame = ind.table(m=7).round()
    frame["population"] = 2 * frame.groupby("birth_year")["diagnoses"].sum().max() // 1.5
    if by:
        frame = by_sex(frame)
    report = describe(saved(frame, tmp_path), detailed_strata=0, **by)
    assert "too many of a cohort cases. Do not quote" in report.answer[0]
    assert report.picture.name == picture
    assert {f"figures/{picture}.png", "figures/completeness.png"} <= set(render(report))


def by_sex(frame):
    return pd.concat({"boys": frame, "girls": frame}, names=["sex"]).reset_index("sex")


def test_only_the_stratum_with_a_survey_is_said_to_rest_on_it(tmp_path):
    path = saved(by_sex(ind.table(m=6).round()), tmp_path)
    report = describe(path, by="sex", survey="girls:2000=0.01,0.005,0.02", ae=3)
    opening = {section.title: section.blocks[0] for section in report.sections}
    assert "survey" in report.answer[0] and "survey" in opening["Stratum girls"]
    assert "survey" not in opening["Stratum boys"]


def test_strata_of_one_age_still_get_a_picture(tmp_path):
    path = saved(by_sex(ind.table().round().query("age == 10")), tmp_path)
    report = describe(path, by="sex", reference="boys")
    assert report.answer[0].startswith("No stratum could be fitted")
    assert [notice.code for notice in report.warnings] == ["not_fitted"]
    assert b">girls<" in render(report)["figures/rates.svg"]
