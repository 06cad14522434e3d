from io import StringIO

import numpy as np
import pandas as pd
import pytest

from ttepe.messages import InputError
from ttepe.registry.reading.cases import read_registry

HEADER = "entry_date,exit_date,status,age,sex\n"
GOOD = "2011-03-17,2012-03-17,1,61.5,F\n2012-07-19,2015-01-23,0,47.25,M\n"


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "cases.csv").write_text(text)
        return read_registry(tmp_path / "cases.csv", **options)

    return run


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEADER + GOOD, {}),
        (
            "Date of diagnosis;Last contact;Vital status;Age (years);Gender\n"
            "17.03.2011;17.03.2012;Dead;61,5;F\n19.07.2012;23.01.2015;alive;47,25;M\n",
            {},
        ),
        (
            "dodm,dodth,dox,dobth,sex\n"
            "2011.2055,2012.2077,2012.2077,1949.7055,F\n2012.5464,,2015.0603,1965.2964,M\n",
            {},
        ),
        (
            "seen,dod,age,sex\n2011-03-17,2012-03-17,61.5,F\n2012-07-19,,47.25,M\n",
            {"column": "entry_date=seen", "follow_up_end": "2015-01-23"},
        ),
    ],
)
def test_layouts_give_the_same_cases(read, text, options):
    table = read(text, **options)
    assert table.cases.to_numpy().tolist() == [[15050, 15416, True], [15540, 16458, False]]
    assert list(table.traits["age"]) == pytest.approx([61.5, 47.25], abs=1 / 365)
    assert list(table.traits["sex"]) == ["F", "M"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2013-05-27,2013-04-29,1,58.75,F", "exit is before the entry.*--skip-reversed"),
        ("2013-05-27,2014-04-29,2,58.75,F", "status is not 1"),
        ("2013-05-27,2014-04-29,1,958.75,F", "age is not an age"),
        ("2013-05-27,2014-04-29,1,58.75ish,F", "age is not a number"),
        ("2013-02-31,2014-04-29,1,58.75,F", "entry_date"),
    ],
)
def test_a_bad_row_is_named_but_never_quoted(read, row, message):
    with pytest.raises(InputError, match=f"cases.csv, row 4.*{message}") as error:
        read(HEADER + GOOD + row)
    assert not any(cell in str(error.value) for cell in row.split(",") if len(cell) > 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("entry_date,exit_date,age\n2011-03-17,2012-03-17,60", "--column status="),
        ("entry_date,exit_date,status\n2011-03-17,2012-03-17,1", "--column age="),
        (HEADER + "2011-03-17,,0,60,F", "--follow-up-end"),
        (HEADER + "2011-03-17,,1,60,F", "most deaths have no date"),
        (HEADER + "2011-03-17,2012-03-17,1,,F", "no row has an age"),
        (HEADER + ",2012-03-17,1,60,F", "no row has both"),
        ("entry,exit,status,age,dod\n2011-03-17,2012-03-17,0,60,2013-01-01", "says alive"),
        ("entry,exit,status,dob\n2011-03-17,2012-03-17,0,2013-01-01", "after the entry"),
    ],
)
def test_what_is_missing_is_asked_for(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_rows_left_out_are_reported(read):
    odd = ",2014-04-29,1,58,F\n2013-05-27,2014-04-29,,58,F\n2013-05-27,2013-04-29,1,58,F\n"
    table = read(HEADER + GOOD + odd, skip_reversed=True)
    assert len(table.cases) == 2
    assert sum(note.startswith("Left out 1 row") for note in table.notes) == 3
    assert [notice.code for notice in table.warnings] == ["rows_left_out"]


def test_spellings_of_a_sex_merge_and_repeated_people_are_noticed():
    frame = pd.read_csv(StringIO(HEADER + GOOD * 3))
    frame["sex"], frame["id"] = ["F", "M", "female", "M", "F", "NA"], [*"abcdea"]
    table = read_registry(frame)
    assert list(table.traits["sex"].fillna("")) == ["F", "M", "F", "M", "F", ""]
    assert [notice.code for notice in table.warnings] == ["repeated_people"]
    assert list(table.traits) == ["age", "sex"]
    assert "61.5" not in repr(table)


def test_stray_text_in_a_numeric_covariate_is_refused(cases):
    cases["size"] = np.where(cases.index == 7, ">30", (cases.index % 30).astype(str))
    with pytest.raises(InputError, match="size is not a number"):
        read_registry(cases, keep="size")
