"""The years in which recording was complete, and those that a file shows to be partial."""

import numpy as np
import pandas as pd
import pytest

from ttepe import read_diagnoses

TABLE = """\
year,age,diagnoses,population
2019,3,41,9000
2020,3,44,9000
2021,3,47,9000
{last},3,19,9000
{footnote}"""


def test_observed_keeps_only_its_years(write, rows):
    table = read_diagnoses(write(TABLE.format(last=2022, footnote="")), observed="2020-2021")
    assert rows(table, "year diagnoses") == [(2020, 44), (2021, 47)]
    assert table.observed == (2020, 2021)


def test_a_period_that_reaches_beyond_observed_is_left_out(write, rows):
    periods = """\
year,age,diagnoses,person_years
2010-2014,3,41,9000
2015-2019,3,44,9000"""
    assert rows(read_diagnoses(write(periods), observed="2010-2018"), "year") == [(2010,)]


@pytest.mark.parametrize(
    ("last", "footnote", "partial"),
    [
        ("2022 (January to May)", "", (2022,)),
        ("2022*", "* Provisional", (2022,)),
        ("2022", "Counts for 2022 are incomplete", (2022,)),
        ("2022 (to November)", "", (2022,)),
        ("2022 (year to March)", "", ()),
        ("2022", "2022 runs from April 2021 to March 2022", ()),
        ("2022*", "* New software was used", ()),
        ("2022 (January to December)", "", ()),
        ("2022", "Provisional figures for 2019 to 2022", ()),
        ("2022", "Provisional extract of 2023", ()),
    ],
)
def test_labels_and_footnotes_mark_a_partial_year(write, last, footnote, partial):
    table = read_diagnoses(write(TABLE.format(last=last, footnote=footnote)))
    assert table.partial_years == partial


@pytest.mark.parametrize(
    ("first", "last", "partial"),
    [
        ("2015-01-01", "2020-12-31", ()),
        ("2015-01-01", "2020-04-15", (2020,)),
        ("2015-10-01", "2020-12-31", (2015,)),
    ],
)
def test_dates_show_a_partial_year(first, last, partial):
    days = np.random.default_rng(1).choice(pd.date_range(first, last), 600)
    people = pd.DataFrame({"birth_date": "2012-06-01", "diagnosis_date": days})
    births = pd.DataFrame({"birth_year": [2012], "births": [50_000]})
    assert read_diagnoses(people, population=births, observed="2015-2020").partial_years == partial
