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


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"year!": 2010}, "year != 2010"),
        ({"age": [2, 3, 6]}, "age in (2, 3, 6)"),
        ({"birth_year!": 2006}, "year - age != 2006"),
        ({"birth_year": "2003..2010"}, "2003 <= year - age <= 2010"),
    ],
)
def test_rows_that_where_leaves_out_do_not_come_back_as_zeros(where, kept):
    whole = register(1.2)
    cells = read_diagnoses(whole.query("diagnoses > 0"), absent="0-0", where=where).cells
    assert cells["diagnoses"].tolist() == whole.query(kept)["diagnoses"].tolist()


def test_small_counts_that_are_marked_or_rounded_are_not_the_absent_ones():
    sparse = register(2.5).query("diagnoses > 0")
    with pytest.raises(InputError, match="--absent 0-0"):
        read_diagnoses(sparse.assign(diagnoses=[n if n > 2 else "<3" for n in sparse["diagnoses"]]))
    rounded = sparse.assign(diagnoses=(sparse["diagnoses"] + 2) // 5 * 5)
    assert len(read_diagnoses(rounded).cells) == len(sparse)


@pytest.mark.parametrize(
    ("label", "ages"),
    [
        ("Grades 2-3", (7, 8)),
        ("2nd\u20133rd grade", (7, 8)),
        ("Grade 2 to Grade 4", (7, 9)),
        ("PK-K", (4, 5)),
        ("Grade 2+", (7, 17)),
    ],
)
def test_several_grades_become_a_band(write, rows, label, ages):
    people = pd.DataFrame({"birth_year": range(1990, 2015), "births": 900})
    options = {"population": people, "grade_age": "1=6", "oldest_age": 17}
    down = f"year,grade,cases|2015,Grade 1,21|2015,{label},32"
    for text in (down, f"year,Grade 1,{label}|2015,21,32"):
        table = read_diagnoses(write(text), **options)
        assert {*rows(table, "age age_to diagnoses")} == {(6, 6, 21), (*ages, 32)}


def test_filling_a_whole_year_is_pointed_out():
    sparse = register(1.2).query("diagnoses > 0")
    assert not read_diagnoses(sparse, absent="0-0").warnings
    (warning,) = read_diagnoses(sparse.query("year != 2010"), absent="0-0").warnings
    assert "no row at all: 2010." in warning.message


def test_gaps_at_random_raise_no_question():
    some = register(25).query("index % 7 > 0")
    assert len(read_diagnoses(some).cells) == len(some)


def test_no_population_follows_from_a_share_of_the_cases():
    whole = register(9).drop(columns="population")
    with pytest.raises(InputError, match="has no populations"):
        read_diagnoses(whole.assign(Percent=100 * whole["diagnoses"] / whole["diagnoses"].sum()))
