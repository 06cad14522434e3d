"""Tables in bands, against sums of single-year cells that the tests make themselves."""

import numpy as np
import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.birth.reading.export import for_export
from ttepe.birth.reading.ranges import single_cells
from ttepe.birth.reading.shape import shape_problem
from ttepe.birth.reading.table import Diagnoses
from ttepe.report.formats import to_csv
from ttepe.tables.values.bands import age_band, step_of, year_band

RANGES = "birth_year birth_year_to age age_to year year_to"
FIGURES = "diagnoses population"
INF = np.inf


def codes(table):
    return [notice.code for notice in table.warnings]


@pytest.fixture(scope="module")
def single():
    """Every cell of the years 2000 to 2009 at ages 0 to 11."""
    rng = np.random.default_rng(1)
    year, age = np.indices((10, 12)).reshape(2, -1)
    frame = pd.DataFrame({"birth_year": 2000 + year - age, "age": age, "year": 2000 + year})
    return frame.assign(diagnoses=rng.poisson(40, 120), person_years=rng.integers(9000, 11000, 120))


def in_bands(single, widths, plain):
    """The cells added up into bands, which are named by their ends or only by their starts."""
    starts = {name: single[name] // width * width for name, width in widths.items()}
    frame = single.assign(**starts).groupby(list(widths))[["diagnoses", "person_years"]].sum()
    frame = frame.reset_index()
    for name, width in () if plain else widths.items():
        frame[name] = [f"{a}-{a + width - 1}" if width > 1 else a for a in frame[name]]
    return frame


@pytest.mark.parametrize(
    ("widths", "plain"),
    [
        ({"year": 1, "age": 4}, False),
        ({"year": 5, "age": 3}, True),
        ({"year": 2, "age": 1}, False),
        ({"birth_year": 2, "age": 1}, True),
        ({"birth_year": 1, "age": 4}, True),
        ({"birth_year": 3, "age": 6}, False),
    ],
)
def test_each_row_is_the_sum_of_the_cells_that_it_stands_for(write, single, widths, plain):
    options = {f"{name.replace('birth_year', 'cohort')}_width": w for name, w in widths.items()}
    options = options if plain else {}
    if "year" not in widths and widths["age"] > 1:
        options["observed"] = "2000-2009"
    table = read_diagnoses(in_bands(single, widths, plain), **options)
    cells = single_cells(table.cells).merge(single)
    assert len(cells) == len(single)
    sums = cells.groupby("position")[["diagnoses", "person_years"]].sum()
    np.testing.assert_array_equal(table.cells[FIGURES.split()], sums)
    assert table.banded
    assert not table.warnings
    every = single_cells(table.cells).assign(year=lambda c: c["birth_year"] + c["age"])
    for name in ("birth_year", "age", "year"):
        ends = every.groupby("position")[name].agg(["min", "max"])
        np.testing.assert_array_equal(table.cells[[name, f"{name}_to"]], ends)
    again = read_diagnoses(write(to_csv(for_export(table))))
    pd.testing.assert_frame_equal(again.cells, table.cells)
    assert not again.warnings


def test_bands_of_width_one_are_single_years(single):
    plain = read_diagnoses(single)
    labelled = single.drop(columns="birth_year").assign(age=[f"{a}-{a}" for a in single["age"]])
    assert read_diagnoses(labelled, year_width=1).cells.equals(plain.cells)
    assert not plain.banded
    assert Diagnoses(plain.cells.iloc[:, :7]).cells.equals(plain.cells)
    assert list(for_export(plain)) == ["stratum", "birth_year", "age", *FIGURES.split()]


def test_labels():
    ages = {"Y5-9": (5, 9), "Y_LT1": (0, 0), "Y_GE85": (85, INF), "5 bis unter 10": (5, 9)}
    ages |= {"4 and under": (0, 4), "100 år og derover": (100, INF)}
    assert {text: age_band(text) for text in ages} == ages
    years = {"1998/99": (1998, 1999), "1995-04": (1995, 2004), "FY2005*": (2005, 2005)}
    assert {text: year_band(text) for text in years} == years
    starts = [(0, 1, 2, 4), (0, 5, 15), (0, 1, 5, 10), (0, 1, 2, 5, 10, 15), (0, 10, 18, 25)]
    assert list(map(step_of, starts)) == [1, 5, 5, 5, None]


def test_plain_numbers_that_step_are_never_silently_single_years(write, rows, refusal):
    path = write("year,age,cases,pop|2000,0,1,90|2000,1,2,90|2000,5,3,90|2000,10,4,90")
    assert "--age-width 5" in refusal(path)
    assert rows(read_diagnoses(path, age_width=5), "age age_to") == [
        *[(10, 14), (5, 9), (1, 4), (0, 0)]
    ]
    assert not read_diagnoses(path, age_width=1).banded
    assert rows(read_diagnoses(path, age_width=5, where="age=1..12"), "age") == [(5,), (1,)]
    assert "not the starts of bands 3 wide" in refusal(path, age_width=3)
    assert "--cohort-width 2" in refusal(write("cohort,age,n,pop|2000,0,1,9|2002,0,1,9|2004,0,1,9"))
    two = read_diagnoses(write("year,age,cases,pop|2000,4,1,90|2000,8,2,90"))
    assert codes(two) == ["steps_as_single_years"]


def test_picking_ages_is_no_sign_of_bands(single):
    table = read_diagnoses(single, where=["age=0", "age=5", "age=10"])
    assert (table.banded, table.warnings, set(table.cells["age"])) == (False, (), {0, 5, 10})


def test_a_band_is_a_subtotal_only_where_its_own_year_has_the_single_ages(write, rows):
    long = "year,age,cases,pop|2000,3,1,10|2000,4,2,10|2000,3-4,3,20|2001,3-4,7,22"
    long += "|2002,3,4,9|2002,3-4,8,18"
    people = write("year,3,4|2000,10,10|2001,11,11|2002,9,9", "people.csv")
    wide = write("year,Age 3,Age 4,Age 3 to 4|2000,1,2,3|2001,,-,7|2002,4,,8", "wide.csv")
    expected = [(2000, 3, 3, 1, 10), (2000, 4, 4, 2, 10), (2001, 3, 4, 7, 22), (2002, 3, 4, 8, 18)]
    for table in (read_diagnoses(write(long)), read_diagnoses(wide, population=people)):
        assert sorted(rows(table, f"year age age_to {FIGURES}")) == expected


def test_bands_that_overlap_are_refused(write, refusal):
    for bands in (("0-5", "5-10"), ("0-4", "3-9")):
        message = refusal(write("year,age,cases,pop|" + "|".join(f"2000,{b},1,90" for b in bands)))
        assert "overlaps" in message
        assert "followed by 5-9" in message


def test_an_open_band_is_kept_until_it_is_closed(write, rows, refusal):
    path = write("year,age,cases,pop|2010,0-9,5,900|2010,10 and over,7,800|2010,0+,12,1700")
    table = read_diagnoses(path)
    assert rows(table, RANGES)[0] == (2000, 2000, 10, INF, 2010, 2010)
    assert table.cells["birth_year"].dtype == "int64"
    exported = write(to_csv(for_export(table)), "again.csv")
    assert read_diagnoses(exported).cells.equals(table.cells)
    for source in (path, exported):
        closed = read_diagnoses(source, oldest_age=17)
        assert rows(closed, RANGES) == [
            (1993, 2000, 10, 17, 2010, 2010),
            (2001, 2010, 0, 9, 2010, 2010),
        ]
    assert "starts above --oldest-age" in refusal(path, oldest_age=8)


@pytest.mark.parametrize(
    ("years", "options", "expected"),
    [
        (["2005-06", "2006-07"], {}, [(2005, 2005), (2006, 2006)]),
        (["1999/2000", "2000/2001"], {}, [(1999, 1999), (2000, 2000)]),
        (["2004-2005", "2006-2007"], {}, [(2004, 2005), (2006, 2007)]),
        (["2004-05", "2006-07"], {"year_width": 2}, [(2004, 2005), (2006, 2007)]),
        (["2004-05", "2006-07"], {"year_width": 1}, [(2004, 2004), (2006, 2006)]),
        (["2005-06", "2006-07"], {"where": "year=..2005"}, [(2005, 2005)]),
        (["2004", "2005", "2004-2005"], {}, [(2004, 2004), (2005, 2005)]),
        (["98/99", "99/00"], {"latest_year": 2025}, [(1998, 1998), (1999, 1999)]),
        (["99", "00"], {"latest_year": 2025}, [(1999, 1999), (2000, 2000)]),
    ],
)
def test_school_years_periods_and_two_digits(rows, years, options, expected):
    frame = pd.DataFrame({"year": years, "age": 3, "cases": 1, "person_years": 90})
    assert rows(read_diagnoses(frame, **options), "year year_to") == expected


def test_years_that_could_mean_two_things_are_asked_about(refusal):
    frame = pd.DataFrame({"year": ["2004-05", "2006-07"], "age": 3, "cases": 1, "pop": 90})
    assert "or --year-width 2" in refusal(frame)
    assert "--latest-year" in refusal(frame.assign(year=[99, 0]))


def test_financial_years_given_by_their_first_and_last_day(write, rows, refusal):
    head = "interval_start,interval_end,age_band,cases,pop"
    table = read_diagnoses(write(f"{head}|2016-04-01,2017-03-31,0 to 9,3,90"))
    assert rows(table, RANGES) == [(2007, 2016, 0, 9, 2016, 2016)]
    assert any("named by the first" in note for note in table.notes)
    assert "whole years" in refusal(write(f"{head}|2016-04-01,2016-04-30,0 to 9,3,90"))


def test_ages_in_months_are_converted_if_they_make_whole_years(write, rows, refusal):
    head = "year,Age (months),cases,pop"
    table = read_diagnoses(write(f"{head}|2000,0-11,1,90|2000,12-59,2,90"))
    assert rows(table, "age age_to") == [(1, 4), (0, 0)]
    assert "whole number of years" in refusal(write(f"{head}|2000,0-5,1,90"))


def test_a_third_column_must_not_shrink_a_band(write, rows, refusal):
    head = "year,age,birth_year,cases,pop"
    assert "--column birth_year=" in refusal(write(f"{head}|2010,3-5,2007,1,90"))
    square = write(
        "period,age,cohort,cases,pop|2010-2014,0-4,2010-2014,1,90|2010-2014,5-9,2005-2009,1,90"
    )
    assert "--column birth_year=" in refusal(square)
    assert rows(read_diagnoses(square, column="birth_year="), "year year_to") == [(2010, 2014)] * 2
    labelled = read_diagnoses(write(f"{head}|2010,3-5,2007,1,90|2010,3-5,2006,2,90"))
    assert rows(labelled, "age age_to") == [(4, 4), (3, 3)]


@pytest.mark.parametrize(
    "options",
    [{}, {"column": "birth_year=C"}, {"sum_over": "up"}, {"sum_over": "C", "age_width": 5}],
)
def test_lexis_triangles_become_squares(rows, options):
    age, year, up = np.indices((2, 2, 2)).reshape(3, -1)
    frame = pd.DataFrame({"age": 5 * age, "year": 2000 + 5 * year, "up": up})
    frame = frame.assign(C=frame["year"] - frame["age"] - 5 * up, cases=2**frame.index, pop=500)
    assert rows(read_diagnoses(frame, **options), f"age age_to year year_to {FIGURES}") == [
        (5, 9, 2000, 2004, 48, 1000),
        (0, 4, 2000, 2004, 3, 1000),
        (5, 9, 2005, 2009, 192, 1000),
        (0, 4, 2005, 2009, 12, 1000),
    ]


@pytest.mark.parametrize(
    ("text", "options", "populations", "warned"),
    [
        ("cohort,age,cases,births|2000,0-4,1,90|2000,5-9,1,90", {}, [450, 450], []),
        ("cohort,0-4,5-9,population|2000,1,1,90", {}, [450, 450], []),
        ("cohort,age,cases,pop|2000,0-1,1,90|2000,2-9,1,88", {}, [180, 704], []),
        ("cohort,age,cases,pop|2000,0-1,1,180|2000,2-9,1,704", {}, [180, 704], []),
        (
            "year,age,cases,Mid-period population|2000-2004,3,1,90",
            {"column": "population=Mid-period population"},
            [450],
            [],
        ),
        ("year,age,cases,pop|2000-2004,3,1,90", {"population_unit": "people"}, [450], []),
        ("year,age,cases,pop|2000-2004,3,1,90", {}, [90], ["person_years_assumed"]),
        ("cohort,age,cases,births|2000,0-4,1,90", {"observed": "1990-2002"}, [270], []),
    ],
)
def test_populations_become_person_years(write, text, options, populations, warned):
    table = read_diagnoses(write(text), **options)
    assert (table.cells["population"].tolist(), codes(table)) == (populations, warned)


def test_a_caseload_belongs_to_the_end_of_a_cohorts_age_band(write, rows, refusal):
    for second in ("5-9", "0-9"):
        path = write(f"cohort,age,caseload,births|2000,0-4,3,90|2000,{second},8,90")
        assert rows(read_diagnoses(path), f"age age_to {FIGURES}") == [(4, 4, 3, 90), (9, 9, 8, 90)]
    path = write("year,age,caseload,pop|2000-2004,3,10,90")
    assert "--population-unit" in refusal(path)
    assert rows(read_diagnoses(path, population_unit="people"), "year population") == [(2004, 90)]
    assert rows(read_diagnoses(path, population_unit="person-years"), "year year_to") == [
        (2000, 2004)
    ]


def test_a_finer_population_file_gives_the_shares_within_bands(single):
    counts = in_bands(single, {"year": 2, "age": 4}, plain=False)
    table = read_diagnoses(counts.iloc[:, :3], population=single[["year", "age", "person_years"]])
    assert table.cells.equals(read_diagnoses(counts).cells)
    expected = single.sort_values(["birth_year", "age"])[["birth_year", "age", "person_years"]]
    np.testing.assert_array_equal(table.populations.iloc[:, 1:], expected)


def test_a_population_file_in_bands_is_spread_evenly(write, rows, refusal):
    counts = write("year,age,cases|2000,0,1|2000,3-6,2|2000,7-9,2|2000,10+,3")
    expected = [(10, 77), (7, 60), (3, 60), (0, 10)]
    labelled = write("year,0-4,5-9,10-14,15+|2000,50,100,70,7", "people.csv")
    assert rows(read_diagnoses(counts, population=labelled), "age population") == expected
    plain = write("year,age,pop|2000,0,50|2000,5,100|2000,10,70|2000,15+,7", "people.csv")
    assert "--population-age-width 5" in refusal(counts, population=plain)
    table = read_diagnoses(counts, population=plain, population_age_width=5)
    assert rows(table, "age population") == expected
    births = write("cohort,births|1990-1994,50|1995-2000,120", "births.csv")
    table = read_diagnoses(counts, population=births)
    assert rows(table, "age population") == [(7, 30), (3, 70), (0, 20)]


def test_groups_in_different_bands_are_not_added_up(write, refusal):
    path = write("sex,year,age,cases,pop|M,2000,0-9,1,90|F,2000,0-4,1,40|F,2000,5-9,1,41")
    assert "different bands" in refusal(path, sum_over="sex")


@pytest.mark.parametrize(
    "text",
    [
        "cohort,age,Cumulative incidence (%),lower,upper|2000,4,1.5,1.2795,1.7578",
        "cohort,age,Percent,95% CI|2000,4,1.5,1.2795\u20131.7578",
        "cohort,age,Percent,90% CI|2000,4,1.5,1.3126 to 1.7136",
        "Cumulative % (95% CI)|cohort,Age 4,Age 5|2000,1.5 (1.2795-1.7578),",
        "cohort,age,Cumulative incidence % (95% CI)|2000,4,1.5 (1.2795 to 1.7578)",
    ],
)
def test_percentages_with_limits_give_back_the_counts_behind_them(write, rows, text):
    """The limits are those of 150 in 10,000 on the logit scale, to four decimals."""
    table = read_diagnoses(write(text), hide_below=200)
    # Rounding each limit by up to 0.00005 in 0.24 moves the variance by under 0.1%.
    assert rows(table, FIGURES) == [pytest.approx((150, 10_000), rel=2e-3)]
    assert (table.counts, table.effective) == ("cumulative", True)
    assert "effective_counts" in codes(table)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("age == 10", "only one age (10)"),
        ("year == 2005", "only one year (2005)"),
        ("birth_year == 2000", "only one birth cohort (2000)"),
        ("age in (0, 11) and year < 2003", "follows no birth cohort"),
    ],
)
def test_a_hopeless_shape_is_named_before_populations_are_asked_for(single, refusal, query, words):
    frame = single.query(query)
    assert words in shape_problem(read_diagnoses(frame).cells)
    message = refusal(frame.drop(columns="person_years"))
    assert words in message
    assert "Ask the registry" in message
    assert "--population" not in message


def test_a_table_that_can_work(single, refusal):
    assert shape_problem(read_diagnoses(single).cells) is None
    assert "--population FILE" in refusal(single.drop(columns="person_years"))
    assert "has no ages, so it cannot split" in refusal(single[["year", "diagnoses"]])
    assert "only the total over all ages" in refusal(
        single[["year", "diagnoses"]].assign(age="All")
    )
    assert "has no years or birth cohorts" in refusal(single[["age", "diagnoses"]])
