"""Counts that were rounded, zeroed or suppressed become bounds that hold the true counts."""

import numpy as np
import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.birth.reading.export import for_export
from ttepe.report.formats import to_csv

HEAD = "birth_year,age,diagnoses,population"
BOUNDS = "diagnoses at_least at_most"


def register(mean):
    born, age = np.indices((16, 8)).reshape(2, -1)
    counts = np.random.default_rng(5).poisson(mean, len(born))
    return pd.DataFrame({"birth_year": 2000 + born, "age": age, "diagnoses": counts, "pop": 9000})


def to_five(counts):
    return (counts + 2) // 5 * 5


def codes(table):
    return {notice.code for notice in table.warnings}


@pytest.mark.parametrize(
    ("publish", "widest", "warned"),
    [
        (lambda n: n, 0, set()),
        (to_five, 4, {"counts_rounded"}),
        (lambda n: (n + 5) // 10 * 10, 10, {"counts_rounded"}),
        (lambda n: (n + 2 * (n.index % 2)) // 3 * 3, 4, {"counts_rounded"}),
        (lambda n: n * (n > 5), 5, {"small_counts_zeroed"}),
        (lambda n: to_five(n) * (n > 7), 7, {"counts_rounded", "small_counts_zeroed"}),
    ],
)
def test_the_pattern_is_named_and_its_bounds_hold_every_true_count(write, publish, widest, warned):
    truth = register(np.tile([7, 9, 11, 14], 32))
    table = read_diagnoses(truth.assign(diagnoses=publish(truth["diagnoses"])))
    low, high = (table.cells[end].fillna(table.cells["diagnoses"]) for end in BOUNDS.split()[1:])
    assert truth["diagnoses"].between(low, high).all()
    assert ((high - low).max(), codes(table)) == (widest, warned)
    again = read_diagnoses(write(to_csv(for_export(table))))
    pd.testing.assert_frame_equal(again.cells, table.cells)


def test_zeros_at_an_age_before_diagnosis_began_there_are_true_zeros():
    mean = np.tile([0, 14, 16, 18], (32, 1))
    mean[:16, 1] = 0
    table = read_diagnoses(register(mean.ravel()))
    assert (table.cells["at_most"].isna().all(), codes(table)) == (True, set())


def test_rounding_may_hold_in_some_years_only():
    frame = register(60)
    late = (frame["birth_year"] + frame["age"]).between(2010, 2014)
    table = read_diagnoses(frame.assign(diagnoses=frame["diagnoses"].mask(late, to_five)))
    assert table.cells["diagnoses"].isna().equals(late)
    assert "2010, 2011, 2012, 2013 and 2014" in table.warnings[0].message
    assert for_export(table)["diagnoses"][late].eq(to_five(frame["diagnoses"][late])).all()


def test_the_user_has_the_last_word(write, rows, refusal):
    path = write(f"{HEAD}|2000,0,0,900|2000,1,10,900")
    assert rows(read_diagnoses(path), "diagnoses") == [(0,), (10,)]
    table = read_diagnoses(path, rounded_to=5, zeroed_below=8)
    assert (rows(table, BOUNDS), table.warnings) == ([(None, 0, 7), (None, 8, 12)], ())
    assert "only multiples of 3" in refusal(path, rounded_to=3)
    frame = register(8).assign(diagnoses=lambda f: to_five(f["diagnoses"]) * (f["diagnoses"] > 7))
    table = read_diagnoses(frame, rounded_to=1, zeroed_below=1)
    assert (table.cells["diagnoses"].tolist(), table.warnings) == (frame["diagnoses"].tolist(), ())


def test_the_errors_of_rounded_parts_add_up(write, rows):
    path = write(f"sex,{HEAD}|M,2000,0,20,500|F,2000,0,0,400")
    table = read_diagnoses(path, sum_over="sex", rounded_to=5, zeroed_below=8)
    assert rows(table, BOUNDS) == [(None, 18, 29)]


@pytest.mark.parametrize(
    ("count", "footnote", "bounds"),
    [
        ("20", "Note: counts are rounded to the nearest five", (18, 22)),
        ("0", "Note: counts of 7 or fewer were set to zero", (0, 7)),
        ("*", "* Counts of fewer than five are suppressed", (0, 4)),
        ("x", "Note: values between 1 and 9 are masked for children aged under 18 years", (1, 9)),
        ("*", "* Suppressed: under 5 cases. Secondary suppression was applied", (None, None)),
        ("*", "* Suppressed for ages under 5", (None, None)),
    ],
)
def test_a_footnote_says_what_was_done(write, rows, count, footnote, bounds):
    table = read_diagnoses(write(f"{HEAD}|2000,0,{count},900|2000,1,35,900||{footnote}"))
    assert rows(table, "at_least at_most")[0] == bounds


def test_zeros_for_years_that_were_not_observed_are_asked_about(refusal):
    frame = register(40)
    year = frame["birth_year"] + frame["age"]
    future = frame.assign(diagnoses=frame["diagnoses"] * (year <= 2018))
    assert "--where year=..2018" in refusal(future)
    assert len(read_diagnoses(future, where="year=..2018").cells) == (year <= 2018).sum()
    assert len(read_diagnoses(future, where="year=..2022").cells) == len(frame)
    past = frame.assign(diagnoses=frame["diagnoses"] * (year >= 2004))
    assert "--where year=2004.." in refusal(past)
    both = pd.concat([frame.assign(stratum="a"), past.assign(stratum="b")])
    assert codes(read_diagnoses(both)) == {"empty_years"}


@pytest.mark.parametrize(
    ("title", "header", "kind", "warned"),
    [
        ("Table 3. Cumulative number of children diagnosed", "diagnoses", "cumulative", set()),
        ("Cumulative number of new cases", "cases", "cumulative", set()),
        ("Children ever diagnosed", "count", "cumulative", set()),
        ("Diagnoses (not cumulative)", "cases", "incident", set()),
        ("Source: National Prevalence Study", "cases", "incident", set()),
        ("Cumulative totals", "new cases", "incident", {"kind_assumed"}),
        ("Table 1", "numerator", "incident", {"kind_assumed"}),
    ],
)
def test_a_title_says_what_is_counted(write, title, header, kind, warned):
    table = read_diagnoses(
        write(f"{title}|birth_year,age,{header},pop|2000,0,12,900|2000,1,31,900")
    )
    assert (table.counts, codes(table)) == (kind, warned)
