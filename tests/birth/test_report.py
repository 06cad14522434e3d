import io
import json

import pandas as pd
import pytest

from tests.birth import independent as ind
from ttepe.birth import chain as birth
from ttepe.birth.ingest import ingest, strata
from ttepe.birth.method import METHOD
from ttepe.birth.options import AnalyseJob
from ttepe.report.render import render


def describe(path, **options):
    job = AnalyseJob.parse({"tables": path, **options})
    table = ingest(job)
    return birth.describe(job, table, METHOD.run_strata(job, table, strata(table)).values())


def saved(frame, folder):
    frame.to_csv(folder / "table.csv", index=False)
    return folder / "table.csv"


def test_answer_gives_the_trends_the_range_and_the_tipping_point(tmp_path):
    report = describe(saved(ind.table(), tmp_path))
    text = " ".join(report.answer)
    assert "(BP) rose 6.2% a year" in text  # exp(0.06) - 1
    assert "(PD) rose 4.1% a year" in text
    assert "reasonable choices of ages and model" in text
    assert "would explain the whole trend" in text


def test_strata_names_stay_text_and_a_failed_one_keeps_its_rows(tmp_path):
    names = ["=1+1", "<b>x</b>", "../up $a^$"]
    frames = dict(zip(names, [ind.table(m=7), ind.table(m=1), ind.table(m=6)], strict=True))
    frame = pd.concat(frames, names=["place", None]).reset_index("place")
    files = render(describe(saved(frame, tmp_path), by="place", detailed_strata=0))
    assert b"<b>x" not in files["report.html"]
    assert b"&lt;b&gt;x" in files["report.html"]
    assert not any(".." in name for name in files)
    estimates = pd.read_csv(io.BytesIO(files["estimates.csv"])).groupby("stratum")["estimate"]
    assert estimates.count().to_dict() == {"'=1+1": 4, "<b>x</b>": 0, "../up $a^$": 4}
    strata = json.loads(files["summary.json"])["strata"]
    assert strata["=1+1"]["ae_star"] == 3
    assert strata["<b>x</b>"]["warnings"][0]["code"] == "not_fitted"


def test_hiding_small_counts_changes_no_estimate(tmp_path):
    frame = ind.noisy(ind.table(n=40_000), 1)
    path = saved(frame, tmp_path)
    reports = describe(path), describe(path, hide_below=6)
    assert reports[0].answer == reports[1].answer
    plain, hidden = (report.tables for report in reports)
    pd.testing.assert_frame_equal(plain["estimates"], hidden["estimates"])
    small = frame["diagnoses"].between(1, 5)
    assert small.any()
    assert list(hidden["cells"]["observed"].isna()) == list(small)
    # Any fitted value of such a cohort would give its hidden total away.
    in_cohort = small.groupby(frame["birth_year"]).transform("any")
    assert hidden["cells"].loc[in_cohort, ["expected", "residual"]].isna().all(axis=None)
    assert hidden["cells"].loc[~in_cohort, "expected"].notna().any()
    assert not hidden["backtest"]["observed"].between(1, 5).any()
    touched = small.groupby(frame["birth_year"]).any()
    assert list(hidden["cohorts"]["cumulative_incidence"].isna()) == list(touched)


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
    assert due <= ind.codes(report.warnings)
    assert b"cannot tell how birth prevalence" in render(report)["report.html"]
