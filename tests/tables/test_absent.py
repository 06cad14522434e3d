"""Rows left out for their small counts, school grades, and populations from rates."""

import numpy as np
import pandas as pd
import pytest

from ttepe import read_diagnoses
from ttepe.messages import InputError


def register(mean, first="year"):
    """Synthetic, and in the order of a checked table. Every age has a population of its own."""
    year, age = np.indices((15, 8)).reshape(2, -1) + np.array([[2005], [0]])
    counts = np.random.default_rng(8).poisson(mean, len(age))
    counts[[7, -8]] += 5  # The first and the last cohort have one cell each.
    frame = pd.DataFrame({"birth_year": year - age, "year": year, "age": age, "diagnoses": counts})
    frame = frame.assign(population=700 + 10 * age).sort_values(["birth_year", "age"])
    return frame[[first, "age", "diagnoses", "population"]].reset_index(drop=True)


@pytest.mark.parametrize("first", ["year", "birth_year"])
def test_dropped_zeros_are_asked_about_and_come_back(first):
    whole = register(1.2, first)
    sparse = whole[whole["diagnoses"] > 0]
    with pytest.raises(InputError, match=r"--absent 0-0.*--absent unknown"):
        read_diagnoses(sparse)
    cells = read_diagnoses(sparse, absent="0-0").cells
    pd.testing.assert_frame_equal(cells[list(whole)], whole, check_dtype=False)
    assert len(read_diagnoses(sparse, absent="unknown").cells) == len(sparse)


def test_dropped_small_counts_become_bounds_in_each_stratum():
    whole = pd.concat([register(6).assign(sex="F"), register(7).assign(sex="M")])
    shown = whole[whole["diagnoses"] >= 5]
    with pytest.raises(InputError, match="--absent 0-4"):
        read_diagnoses(shown, by="sex")
    cells = read_diagnoses(shown, by="sex", absent="0-4").cells
    assert (cells["at_most"] == 4).tolist() == (whole["diagnoses"] < 5).tolist()


def test_a_sum_counts_an_absent_part_as_zero():
    girls, boys = register(1).assign(sex="F"), register(3).assign(sex="M")
    both = pd.concat([girls, boys]).query("diagnoses > 0")
    cells = read_diagnoses(both, sum_over="sex", denominator="own", absent="0-0").cells
    assert cells["diagnoses"].tolist() == (girls["diagnoses"] + boys["diagnoses"]).tolist()


def test_one_absent_row_is_a_warning():
    whole = register(4).query("diagnoses > 0")
    one_short = register(4).replace({"diagnoses": {0: 1}}).drop(whole["diagnoses"].idxmin())
    assert [notice.code for notice in read_diagnoses(one_short).warnings] == ["absent_rows"]


@pytest.mark.parametrize("kept", ["year != 2010", "year - age >= 2004", "index % 7 > 0"])
def test_gaps_that_are_not_for_small_counts_are_left(kept):
    whole = register(60 if "index" in kept else 14)
    assert not read_diagnoses(whole.query(kept)).warnings


def test_cohorts_that_a_table_does_not_cover_are_not_filled():
    covered = register(9).query("year - age >= 2004")
    assert len(read_diagnoses(covered, absent="0-0").cells) == len(covered)


def test_a_population_follows_from_a_count_and_its_rate():
    whole = register(2)
    rates = whole.assign(rate=1e5 * whole["diagnoses"] / whole["population"])
    rates = rates.drop(columns="population").rename(columns={"rate": "Crude rate per 100,000"})
    table = read_diagnoses(rates)
    np.testing.assert_allclose(table.cells["population"], whole["population"])  # zeros' too
    assert [notice.code for notice in table.warnings] == ["population_from_rates"]
    with pytest.raises(InputError, match="--population FILE"):
        read_diagnoses(rates.rename(columns=lambda name: name.replace("Crude", "Standardised")))


GRADES_DOWN = """\
year,grade,caseload,population
2015,Pre-K,21,900
2015,K,32,900
2015,1st grade,43,900
2015,Grades 2-3,54,1800
2015,Total,150,4500"""
GRADES_ACROSS = """\
time_period,nc_reception,nc_year_1,nc_year_2,nc_year_3,nc_not_followed
201516,21,32,43,54,3"""


def test_grades_in_a_column_become_ages(write, rows):
    with pytest.raises(InputError, match="--grade-age 1=6"):
        read_diagnoses(write(GRADES_DOWN))
    table = read_diagnoses(write(GRADES_DOWN), grade_age="K=5")
    assert rows(table, "age age_to diagnoses") == [(7, 8, 54), (6, 6, 43), (5, 5, 32), (4, 4, 21)]


def test_grades_as_headers_become_ages(write, rows):
    people = pd.DataFrame({"birth_year": range(2008, 2012), "births": 900})
    with pytest.raises(InputError, match="first choices are: --grade-age 1=5"):
        read_diagnoses(write(GRADES_ACROSS), population=people)
    table = read_diagnoses(write(GRADES_ACROSS), population=people, grade_age="1=5")
    assert rows(table, "year age diagnoses") == [
        (2015, 7, 54),
        (2015, 6, 43),
        (2015, 5, 32),
        (2015, 4, 21),
    ]
