import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.partition.populations import World, bookkeeping, with_noise
from ttepe import store
from ttepe.numerics.splines import BSplines
from ttepe.partition.chain import compute, describe
from ttepe.partition.model.curves import Plane
from ttepe.partition.model.hidden import with_expected_counts
from ttepe.partition.model.trend import Partition, partition_trend
from ttepe.partition.options import PartitionJob
from ttepe.partition.reading.counts import read_partition
from ttepe.partition.report.page import partition_report
from ttepe.report.render import render


def report(table, bootstraps=0, **options):
    return partition_report(partition_trend(table, bootstraps=bootstraps, **options))


def test_the_chain_from_files_to_page(tmp_path, counts, records):
    counts.to_csv(tmp_path / "counts.csv", index=False)
    records = records.assign(id=[f"PERSON{i}" for i in records.index]).round(7)
    records.to_csv(tmp_path / "cases.csv", index=False)
    job = PartitionJob.parse(
        {"tables": tmp_path / "counts.csv", "records": tmp_path / "cases.csv", "bootstraps": 40}
    )
    job = PartitionJob.parse(job.model_dump(mode="json"))
    result = compute(job)
    store.save(result, tmp_path / "stored")
    loaded = store.load(Partition, tmp_path / "stored")
    page = describe(job, loaded)
    files = render(page)
    assert "cases.csv" in str(page.read) and "figures/contributions.png" in files

    trend = pd.read_csv(io.BytesIO(files["prevalence_trend.csv"]))
    first = ["year", "total", "t_p0", "t_p00", "t_sbar", "t_sbar00", "t_x00", "t_inc", "t_s"]
    assert list(trend.columns[:9]) == first
    assert trend.total.to_numpy() == pytest.approx(trend[first[2:]].sum(axis=1).to_numpy())
    assert ((trend.total_lower < trend.total) & (trend.total < trend.total_upper)).all()
    assert json.loads(files["summary.json"])["survival"] == "weibull"
    assert b"cannot be reproduced" in files["report.html"]

    assert not any(
        b"PERSON" in content or str(tmp_path).encode() in content for content in files.values()
    )
    private = records[["age", "year", "time"]].to_numpy().ravel()
    private = private[private * 8 % 1 != 0]
    for stored in (tmp_path / "stored").glob("*.parquet"):
        assert not np.isin(pd.read_parquet(stored).select_dtypes(float), private).any()


def test_the_seed_fixes_the_intervals(counts, records):
    table = read_partition(counts, records, years="2005-2008")
    first, again, other = (partition_trend(table, bootstraps=40, seed=s) for s in (1, 1, 2))
    assert first.contributions.equals(again.contributions)
    assert first.contributions.estimate.to_numpy() == pytest.approx(other.contributions.estimate)
    assert not first.contributions.lower.equals(other.contributions.lower)


def test_better_survival_is_named_although_the_paper_files_most_of_it_under_t_00():
    page = report(bookkeeping(World(hazard_trend=-0.05))[0], bootstraps=40)
    table = page.sections[0].blocks[0].frame.set_index("")["Prevalence (%)"]
    assert table["Driver"] == "Survival" and table["Survival"].split()[0] in page.answer[0]
    assert "The largest part is the change in survival: in percentage points, +" in page.answer[0]
    terms = page.summary["contributions"]["prevalence"]
    assert terms["t_00"]["estimate"] > terms["t_s"]["estimate"]


def test_no_driver_is_named_without_a_trend():
    table = with_noise(bookkeeping(World(entrants=5e3))[0], np.random.default_rng(1))
    page = report(table, bootstraps=40)
    assert "cannot tell whether prevalence rose or fell" in page.answer[0]
    assert page.summary["driver"]["prevalence"] is None


def test_cases_who_leave_the_register_give_a_warning(counts):
    counts["case_person_years"] *= 0.97 ** (counts.year - 2005)
    assert "poor_fit" in [notice.code for notice in report(counts).warnings]


def test_extra_variation_gives_a_warning_and_wider_intervals(counts):
    noisy = counts.assign(diagnoses=np.random.default_rng(0).gamma(counts.diagnoses / 8, 8))
    noisy["diagnoses"] = noisy.diagnoses.round()
    pages = [report(table, bootstraps=60) for table in (counts, noisy)]
    assert [[n.code for n in page.warnings if n.code != "poor_fit"] for page in pages] == [
        [],
        ["overdispersed"],
    ]
    plain, wide = (page.summary["contributions"]["prevalence"]["t_inc"] for page in pages)
    assert wide["upper"] - wide["lower"] > 2 * (plain["upper"] - plain["lower"])  # about 3 times


def test_small_counts_are_hidden(counts):
    counts.loc[(counts.age == 72) & (counts.year == 2007), "diagnoses"] = 3
    tables = report(counts, hide_below=5).tables
    hidden = tables["fit_incidence_by_age"].query("observed != observed")
    assert hidden[["year", "age"]].to_numpy().tolist() == [[2007, 72.5]]
    assert tables["fit_incidence_by_year"].query("observed != observed").year.tolist() == [2007]


def test_the_level_is_printed_as_given_and_sets_the_replicates_needed(counts):
    page = report(counts, bootstraps=40, level=0.975, years="2005-2008")
    said = " ".join([*page.answer, *page.reading, page.picture.caption])
    assert "Intervals are 97.5%" in said and "98%" not in said and "95%" not in said
    assert page.warnings[-1].code == "few_bootstraps" and "79 or more" in page.warnings[-1].message


@pytest.mark.parametrize("deaths", ["deaths", "noncase_deaths"])
def test_inputs_that_differ_only_in_hidden_counts_give_the_same_bytes(counts, tmp_path, deaths):
    if deaths == "noncase_deaths":
        counts[deaths] = counts.pop("deaths") - counts["case_deaths"]
    rng, files = np.random.default_rng(1), []
    counts.loc[counts.index[::17], "diagnoses"] = 3
    counts["case_deaths"] = counts["case_deaths"].mask(counts.index % 5 == 0, 2)
    for name in "ab":
        for column in ("diagnoses", "case_deaths"):
            small = counts[column].between(1, 4)
            counts.loc[small, column] = rng.integers(1, 5, small.sum())
        (tmp_path / name).mkdir()
        counts.to_csv(tmp_path / name / "counts.csv", index=False)
        settings = {"hide_below": 5, "bootstraps": 40, "years": "2006-2010"}
        job = PartitionJob.parse({"tables": tmp_path / name / "counts.csv", **settings})
        files.append(render(describe(job, compute(job)), figures=False))
    assert (tmp_path / "a/counts.csv").read_bytes() != (tmp_path / "b/counts.csv").read_bytes()
    assert files[0] == files[1]


def test_hidden_counts_are_fitted_through_their_bounds(counts):
    """The middle of the bounds would make these diagnoses about twice as many as they are."""
    rng = np.random.default_rng(2)
    counts["diagnoses"] = rng.poisson(2.0 * counts["person_years"] / counts["person_years"].mean())
    table = read_partition(counts, hide_below=10)
    plane = Plane(
        BSplines(table.edges[0], table.edges[-1], 4), BSplines(2005, table.years[-1] + 1, 4)
    )
    found = with_expected_counts(table, plane)
    # Only the share of zeros tells the rate; its SE is about 8% in this many cells.
    assert found.diagnoses.sum() == pytest.approx(counts["diagnoses"].sum(), rel=0.2)
    mean = 2.0
    variance = mean / (1 - np.exp(-mean)) * (1 + mean - mean / (1 - np.exp(-mean)))
    shares = found.worth["diagnoses"][0][table.diagnoses > 0]
    assert np.median(shares) == pytest.approx(1 - variance / mean, abs=0.07)
