"""Dates, numbers and age groups, as every command's reader gets them."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.reading import read_sheet
from ttepe.tables.roles import Form, Role
from ttepe.tables.typed.cells import read_dates, read_numbers
from ttepe.tables.values.bands import age_band


@pytest.fixture(autouse=True)
def _account():
    with account.opened():
        yield


def column(*values, **options):
    frame = pd.DataFrame({"x": list(values), "other": 1})
    return read_sheet(frame, Form([Role("x")]), ReadOptions.parse(options))


@pytest.mark.parametrize(
    ("value", "options"),
    [
        *[
            (value, {})
            for value in (
                *("2003-02-21", "2003/2/21", "21/02/2003", "2/21/2003", "21.2.2003", "20030221"),
                *("21FEB2003", "21-Feb-2003", "Feb 21, 2003", "Friday, February 21st 2003"),
                *("21 février 2003", "21 de febrero de 2003", "2003年2月21日"),
                *("2003-02-21T23:59:59.5-08:00", "2/21/2003 1:05 PM", "21FEB2003:10:00:00"),
                *(20030221, 37673, "37673.9", 2003.14, "2003,14", date(2003, 2, 21)),
                *(datetime(2003, 2, 21, 23), pd.Timestamp("2003-02-21 23:00", tz="-08:00")),
            )
        ],
        (15757, {"date_origin": "stata"}),
        (12104, {"date_origin": "r"}),
        (21022003, {"date_order": "dmy"}),
        ("21-Feb-03", {"latest_year": 2020}),
        ("03/02/21", {"latest_year": 2020, "date_order": "ymd"}),
    ],
)
def test_spellings_of_one_day(value, options):
    assert read_dates(column(value, None, **options), "x").tolist() == [date(2003, 2, 21), None]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (["01/02/2003", "03/04/2003"], "--date-order"),
        (["13/02/2003", "02/13/2003"], "row 2: x '02/13/2003' has day and month in another order"),
        (["21/02/03"], "--latest-year"),
        ([15757], "--date-origin"),
        ([2003], "only a year"),
        (["9999-12-31"], "leave it blank"),
        (["2003-02-29"], "not a date in the calendar"),
        (["soon"], "not a date"),
        ([datetime(2003, 4, 3), "13/04/2003"], "swapped"),
    ],
)
def test_unclear_dates(values, words):
    with pytest.raises(InputError, match=words):
        read_dates(column(*values), "x")


def test_what_settles_the_order_and_the_century():
    assert read_dates(column("01/02/2003", "01/13/2003"), "x")[0] == date(2003, 1, 2)
    assert read_dates(column("01/02/2003", date_order="dmy"), "x")[0] == date(2003, 2, 1)
    assert read_dates(column("21/02/25", latest_year=2020), "x")[0] == date(1925, 2, 21)
    assert read_dates(column("2003-02"), "x")[0] == date(2003, 2, 15)
    frame = pd.DataFrame({"x": ["01/02/2003"], "y": ["25/12/2003"]})
    assert read_dates(read_sheet(frame, Form([Role("x")]), ReadOptions()), "x")[0] == date(
        2003, 2, 1
    )


def test_stata_dates_with_and_without_a_format(tmp_path):
    frame = pd.DataFrame({"x": pd.to_datetime(["2003-02-21"]), "y": [15757]})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"x": "td"})
    sheet = read_sheet(tmp_path / "a.dta", Form([Role("x"), Role("y")]), ReadOptions())
    assert read_dates(sheet, "x")[0] == read_dates(sheet, "y")[0] == date(2003, 2, 21)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["5.500E+03"], [5500]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["12,34,567", "\u22123", "NA"], [1234567, -3, np.nan]),
        ([1.234, "1.234,5"], [1.234, 1234.5]),
        (["0.1234567890123456", "1e-3"], [0.1234567890123456, 0.001]),
    ],
)
def test_one_clear_number_settles_the_column(values, expected):
    np.testing.assert_array_equal(read_numbers(column(*values), "x"), expected)


def test_age_groups():
    groups = {
        **dict.fromkeys(["20-24", "20 \u2013 24 years", "Age 20 to 24", "[20,25)"], (20, 24)),
        **dict.fromkeys(["85+", "85 years and over", ">=85", ">84"], (85, np.inf)),
        **dict.fromkeys(["<1", "Under 1 year", "0"], (0, 0)),
        "7.5": (7.5, 7.5),
    }
    assert list(map(age_band, groups)) == list(groups.values())
