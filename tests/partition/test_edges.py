"""Synthetic tables with a flaw at an edge. Survival improves in them, and incidence is flat."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.flawed_registers import PARTITION_FLAWS
from tests.partition.populations import World, bookkeeping, records, with_noise
from ttepe import store
from ttepe.partition.model import edges
from ttepe.partition.model.trend import Partition, partition_trend
from ttepe.partition.reading.counts import read_partition
from ttepe.partition.report.page import partition_report


@pytest.fixture(scope="module")
def clean():
    return with_noise(
        bookkeeping(World(hazard_trend=-0.05, entrants=1e4))[0], np.random.default_rng(3)
    )


def flawed(name, clean):
    return PARTITION_FLAWS[name][1](clean, np.random.default_rng(4))


def test_late_reports_are_left_out_and_are_not_a_fall_in_incidence(clean, tmp_path):
    store.save(partition_trend(flawed("late reports", clean), bootstraps=40), tmp_path)
    page = partition_report(store.load(Partition, tmp_path))
    incidence = page.summary["contributions"]["prevalence"]["t_inc"]
    assert incidence["lower"] < 0 < incidence["upper"]
    assert "incomplete reporting or a real fall, so this answer leaves out" in page.answer[0]
    assert page.warnings[0].code == "incomplete_end"
    assert "With those years, incidence would add -" in page.warnings[0].message
    assert "edges" in [plot.name for plot in page.plots]


@pytest.mark.parametrize("name", PARTITION_FLAWS)
def test_each_flaw_is_named_and_only_a_step_stays_in(name, clean):
    [flaw], _ = edges.find(read_partition(flawed(name, clean)))
    assert (flaw.code, flaw.kept) == (PARTITION_FLAWS[name][0], name == "a step in recording")


def test_leaving_years_out_is_the_same_as_not_reading_them(clean):
    table, ages = (
        flawed("a backlog", clean),
        pd.DataFrame({"age": clean.age.unique(), "population": 1}),
    )
    cut = partition_trend(read_partition(table, standard=ages), bootstraps=0)
    chosen = read_partition(table, standard=ages, years="{}-{}".format(*cut.period))
    unread = partition_trend(chosen, bootstraps=0)
    assert cut.flaws and not unread.flaws
    pd.testing.assert_frame_equal(cut.contributions, unread.contributions)


def test_a_flaw_in_one_small_stratum_is_named_and_makes_the_answer_conditional(clean):
    counts = clean.columns.drop(["age", "year"])
    large = clean.assign(area="large", **20 * clean[counts])
    table = pd.concat([large, flawed("late reports", clean).assign(area="small")])
    [flaw], _ = edges.find(read_partition(table, by="area"))
    assert (flaw.code, flaw.where, flaw.kept) == ("incomplete_end", "for area small", True)


def test_deaths_that_stop_in_the_records_are_found():
    world, rng = World(shape=0.7, entrants=3000), np.random.default_rng(2)
    cases, table = records(world, 3000, rng), with_noise(bookkeeping(world)[0], rng)
    last = table.year.max()
    unlinked = (cases.status == 1) & (cases.year + cases.time >= last - 1)
    cases.loc[unlinked, "status"], cases.loc[unlinked, "time"] = 0, last + 1 - cases.year
    [flaw], _ = edges.find(read_partition(table, cases))
    assert (flaw.code, flaw.when) == ("deaths_missing", f"{last - 1} to {last}")
