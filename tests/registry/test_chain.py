import json
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.registry_world import INDEX, life_table
from ttepe import check_survival, read_registry, store
from ttepe.messages import InputError
from ttepe.registry.chain import Result, compute, describe, example
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.model.complements import cover
from ttepe.registry.options import RegistryJob
from ttepe.report.render import render


def run(frame, folder, **options):
    """The chain as the workflow runs it, with the settings and the result passing through files."""
    frame.to_csv(folder / "cases.csv", index=False)
    given = {"tables": folder / "cases.csv", "index_date": INDEX, "bootstraps": 100, **options}
    job = RegistryJob.parse(RegistryJob.parse(given).model_dump(mode="json"))
    store.save(compute(job), folder / "result")
    return describe(job, store.load(Result, folder / "result"))


def draw_all(report):
    """Every block, with the figures drawn but not saved, which is most of their cost."""
    blocks = [block for section in report.sections for block in section.blocks]
    for plot in report.plots:
        plot.draw(Figure(layout="constrained"))
    return blocks


def test_report_answers_and_shows_no_person(tmp_path):
    cases = example(1)
    cases["id"] = [f"PATIENT{i}" for i in cases.index]
    cases["age"] += np.random.default_rng(0).random(len(cases)) / 10
    life_table().to_csv(tmp_path / "life.csv", index=False)
    cure = {"cure_years": 8, "mortality": tmp_path / "life.csv"}
    files = render(run(cases, tmp_path, population_size=1e6, simulate=1, **cure))

    found = pd.read_csv(BytesIO(files["prevalence.csv"]))
    assert list(found)[:6] == ["stratum", "years", "counted", "estimate", "lower", "upper"]
    assert list(found["stratum"].unique()) == ["all", "F", "M"]
    summary = json.loads(files["summary.json"])
    assert f"about {found['estimate'][2]:.0f} people" in summary["answer"][2]
    assert list(summary["strata"]) == ["all", "F", "M"]
    assert summary["strata"]["F"]["warnings"] == summary["warnings"]
    assert summary["strata"]["F"]["prevalence"][0]["counted"] == found["counted"][3]
    assert any("every case from 2010-01-01" in note for note in summary["reading"])
    assert pd.read_parquet(BytesIO(files["synthetic_cases.parquet"]))["synthetic"].all()

    stored = [pd.read_parquet(path) for path in (tmp_path / "result").glob("*parquet")]
    real = [frame for frame in stored if "synthetic" not in frame]
    written = [
        content.decode() for name, content in files.items() if name[-3:] not in ("png", "uet")
    ]
    text = "".join(
        [*written, *(f.to_csv() for f in real), (tmp_path / "result/fields.json").read_text()]
    )
    dates = {*cases["entry_date"], *cases["exit_date"]}
    assert not [d for d in dates if d[5:] not in ("01-01", "12-31") and d in text]
    assert "PATIENT" not in text
    numbers = np.concatenate([f.select_dtypes("float").to_numpy().ravel() for f in stored])
    assert not np.isin(cases["age"], numbers).any()
    curves = pd.read_csv(BytesIO(files["kaplan_meier.csv"]))
    assert (curves["years"] % 0.25 == 0).all()


def test_small_counts_cannot_be_read_or_subtracted(tmp_path):
    cases = example(1)
    rare = cases.index[cases["entry_date"] > "2017"][::60]
    cases.loc[rare, "sex"] = "X"
    report = run(cases, tmp_path, hide_below=5)
    for name, column in [
        ("prevalence", "counted"),
        ("prevalence", "lost"),
        ("predicted_and_counted", "counted"),
        ("incidence_rates", "cases"),
        ("incidence_yearly", "cases"),
    ]:
        table = report.tables[name]
        assert not table[column].between(1, 4).any()
        periods = table.groupby("stratum").cumcount()
        total = table[column].where(table["stratum"] == "all").groupby(periods).max()
        parts = table[column].where(table["stratum"] != "all").groupby(periods).sum()
        assert not (total - parts).between(1, 4).any()
    rows = report.tables["prevalence"].set_index("stratum")
    assert rows.loc["X", ["estimate", "upper", "head_count_lower"]].isna().all(axis=None)
    assert rows.loc["all", "estimate"].notna().all()
    assert "bootstrap" not in report.tables
    assert "hidden" in list(draw_all(report)[0].frame["Head count"])
    with pytest.raises(InputError, match="--simulate"):
        run(cases, tmp_path, hide_below=5, simulate=1)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(0, 12), min_size=2, max_size=6))
def test_hidden_parts_never_add_up_to_a_small_count(parts):
    counts = np.array(parts)
    small = (counts > 0) & (counts < 5)
    hidden = cover(counts, small, 5)
    assert hidden[small].all() and hidden.any() == small.any() and hidden.sum() != 1
    assert hidden.all() or not 0 < counts[hidden].sum() < 5


def test_a_trend_from_two_years_is_not_carried_back_as_if_known(tmp_path):
    cases, short = example(1), {"index_date": "2012-01-01", "incidence": "trend"}
    cases.loc[0, "sex"] = None
    report = run(cases, tmp_path, years=20, **short)
    assert report.answer[0].startswith("These data cannot tell")
    assert {"not_identified", "few_cases"} <= {notice.code for notice in report.warnings}
    # One person's trend would give away their date of entry.
    assert np.isnan(report.tables["incidence_rates"].set_index("stratum")["trend"]["unknown"])
    falling = cases[(cases["entry_date"] < "2011") | (cases.index % 3 == 0)]
    with pytest.raises(InputError, match="--incidence constant"):
        run(falling, tmp_path, years=50, **short)


def test_a_tiny_registry_of_one_sex_still_gets_a_report(tmp_path):
    cases = example(1).query("status == 1 and sex == 'F'").head(8)
    report = run(cases, tmp_path, index_date="2010-09-01", years=1)
    assert "few_deaths" in {notice.code for notice in report.warnings}
    assert "Too few people were followed for a Kaplan-Meier curve." in draw_all(report)
    assert any("only one value: sex" in note for note in report.reading)


def test_a_mistyped_year_of_entry_is_pointed_out():
    cases, options = example(1), {"index_date": INDEX, "bootstraps": 100, "backtest_years": 0}
    assert "entry_gap" not in [w.code for w in estimate_prevalence(cases, **options).warnings]
    cases.loc[0, "entry_date"] = "1910-06-01"
    found = {w.code: w.message for w in estimate_prevalence(cases, **options).warnings}
    assert "1910 until 2010" in found["entry_gap"]


def test_a_mistyped_year_of_exit_is_pointed_out():
    cases, options = example(1), {"index_date": INDEX, "bootstraps": 100, "backtest_years": 0}
    assert "exit_gap" not in [w.code for w in estimate_prevalence(cases, **options).warnings]
    cases.loc[0, "exit_date"] = "2091-06-01"
    assert "exit_gap" in [w.code for w in estimate_prevalence(cases, **options).warnings]


def test_the_published_counts_and_statistics_leave_the_hidden_years_open(tmp_path):
    """Every split of the hidden years' sum is tried against what is published of the counts."""
    cases = example(1)
    year = pd.to_datetime(cases["entry_date"]).dt.year

    def published(in_2012):
        rank = cases.groupby(year).cumcount()
        kept = ((year != 2012) | (rank < in_2012)) & ((year != 2015) | (rank < 19 - in_2012))
        table = read_registry(cases[kept], hide_below=10)
        options = {"index_date": "2020-01-01", "by": "none", "backtest_years": 0}
        found = estimate_prevalence(table, bootstraps=100, **options).incidence
        curves = check_survival(table, **options).kaplan_meier.query("split == 'entry'")
        assert not {"2012", "2015"} & set(curves["group"])
        columns = ["cases", "estimate", "lower", "chi_square", "p_over", "p_under", "p_over_trend"]
        return found.yearly["cases"].fillna(-1).tolist(), found.rates.loc[0, columns].tolist()

    counts, statistics = true = published(7)
    assert counts.count(-1) == 2 and np.isfinite(statistics).all()
    assert [count for count in range(1, 10) if published(count) == true] == list(range(1, 10))
    # The statistic is Pearson's, with the two years as one cell of twice the length.
    cells = np.array([*(count for count in counts if count > 0), 19])
    expected = np.array([1] * 8 + [2]) * cells.sum() / 10
    assert statistics[3] == pytest.approx(stats.chisquare(cells, expected).statistic, rel=1e-2)
