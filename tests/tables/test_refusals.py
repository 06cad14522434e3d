"""What is wrong or ambiguous is refused, with its place and a remedy."""

import numpy as np
import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.tables import limits

HEAD = "birth_year,age,diagnoses,population"
START = f"A title||{HEAD}|2000,0,1,900"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2000,1,10,", "has no population"),
        ("2000,1,<5,", "has no population"),
        ("2000,1,-3,900", "diagnoses '-3' is negative"),
        ("2000,1,3,-900", "population '-900' is negative"),
        ("2000,0,2,900", "repeats the cell of table.csv, row 4"),
        ("2000,1,901,900", "more cases than people"),
        ("2000,9-5,3,900", "not an age or an age band"),
        ("2000,1.5,3,900", "not a whole number"),
        ("2000,,3,900", "a cell is blank"),
        ("2000,Unknown age,3,900", "not an age"),
        ("2000,-1,3,900", "outside the limits"),
        ("2000,131,3,900", "outside the limits"),
        ("19999,1,3,900", "birth_year '19999' is outside the limits"),
        ("200,1,3,900", "span more than the limit of 300"),
        ("2004-2000,1,3,900", "not a year or a band of years"),
        ("2000,1,about 3,900", "not a number"),
        ("2000,1,1e999,900", "infinite"),
        ("2000,1,3,9,000", "as many cells as the header"),
        ('2000,1,"3,900|2000,2,3,900', "quotation mark"),
    ],
)
def test_a_bad_row_is_named(write, refusal, row, words):
    message = refusal(write(f"{START}|{row}|2001,0,1,900|2002,0,1,900"))
    assert message.startswith("table.csv, row 5")
    assert words in message


def test_a_bad_last_row_is_not_taken_for_a_footnote(write, refusal):
    assert "row 5" in refusal(write(f"{START}|2OOO,one,3,900"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,age,cases,events,pop|2000,0,1,2,900", "or --column diagnoses=events"),
        ("year,age,cases,cases,pop|2000,0,1,2,900", "'cases' and 'cases (2)'"),
        ("year,age,things,pop|2000,0,1,900", "--column diagnoses=NAME"),
        ("year,age,cases|2000,0,1", "--population FILE"),
        ("year,Age (months),cases,pop|2000,24,1,900", "not a whole number of years"),
        ("year,age,rate,pop|2000,0,1,900", "--rate-per"),
        ("year,age,birth_year,cases,pop|2003,2,2000,1,900", "2000 plus age 2 is not 2003"),
        ("year,birth_year,cases,pop|1999,2000,1,900", "before the birth year"),
        ("year;age;cases;pop|2000;0;1;9,000", "--decimal"),
        ("year\tage\tcases\tpop|2000\t0\t1\t9.000", "--decimal"),
        ("year;age;cases;pop|2000;0;1;900,5|2001;0;1;900.5", "Use one throughout"),
        ("year age cases pop|2000 0 1 900|2001 0 900", "row 3 does not have as many cells"),
        (f'{HEAD},x|2000,0,1,900,"a|2001,0,1,900,b|2002,0,1,900,c"', "row 2 runs on"),
        (f"{HEAD},|2000,0,1,900,|2001,0,1,9,000", "row 3 does not have as many cells"),
        (f"{HEAD}|2000,0,x,900", "every count is blank or suppressed"),
        ("cohort,Age 0,Age 1,Age 0,Age 1,pop|2000,1,2,3,4,900", "several columns for the same"),
        ("cohort,m age 0,m age 1,f age 0,f age 1,pop|2000,1,2,3,4,900", "'diagnoses=m age *'"),
        ("year,Age 0,Age 1,pop|2000,1,2,900", "each column needs its own"),
        ("cohort,Q1,Q2,Q3,pop|2000,1,2,3,900", "for diagnoses or rate"),
        ("cohort,0,1,2,pop|2000,30,40,0,900|2001,35,0,0,900", "--where year=..2001"),
        ("Incidence rates|cohort,0,1,pop|2000,3,4,900", "--rate-per 0"),
    ],
)
def test_an_unclear_table_names_what_settles_it(write, refusal, text, words):
    assert words in refusal(write(text))


@pytest.mark.parametrize(
    ("text", "options", "cell"),
    [
        ("year;age;cases;pop|2000;0;1;9,000", {"decimal": "point"}, (2000, 0, 1, 9000)),
        ("year;age;cases;pop|2000;0;1;9,000", {"decimal": "comma"}, (2000, 0, 1, 9)),
        ("year,age,cohort,cases,pop|2003,2,2000,1,9", {"column": "year="}, (2000, 2, 1, 9)),
        ("year,age,cohort,cases,pop|2003,2,2000,1,9", {"column": "age="}, (2000, 3, 1, 9)),
        ("year:age:cases:pop|2000:0:1:9", {"separator": ":"}, (2000, 0, 1, 9)),
        ("Rates|cohort,Age 0,pop|2000,3,9", {"rate_per": 0}, (2000, 0, 3, 9)),
        ("cohort,0,1,2,pop|2000,30,0,0,90", {"where": "year=..2000"}, (2000, 0, 30, 90)),
    ],
)
def test_the_remedies_work(write, rows, text, options, cell):
    assert rows(read_diagnoses(write(text), **options)) == [cell]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"column": "diagnosis=x"}, "the nearest is 'diagnoses'"),
        ({"column": "diagnoses=diagnosed"}, "no column 'diagnosed'; the nearest is 'diagnoses'"),
        ({"column": "diagnoses=crude rate"}, "--rate-per"),
        ({"where": "state=Ohoi"}, "nearest value is 'Ohio'"),
        ({"where": "state"}, "write COLUMN=VALUE"),
        ({"where": "state!=Ohio"}, "leaves no rows"),
        ({"where": "year=1990"}, "leaves no cells"),
        ({"by": "stat"}, "the nearest is 'state'"),
        ({"cohorts": "2000-2005"}, "is for line lists"),
        ({"observed": "2005-2000"}, "smaller number first"),
        ({"encoding": "klingon"}, "no such encoding"),
        ({"count": "incident"}, "nearest valid key is 'counts'"),
    ],
)
def test_a_slip_in_an_option(write, refusal, options, words):
    assert words in refusal(write(f"{HEAD},state,crude rate|2000,0,1,900,Ohio,1.1"), **options)


def test_limits_on_strata_and_on_the_full_grid(refusal):
    many = np.arange(limits.STRATA + 1)
    frame = pd.DataFrame({"g": many, "birth_year": 2000, "age": 0, "cases": 1, "population": 9})
    assert "5,001 strata" in refusal(frame, by="g")
    sparse = frame[:1000].assign(birth_year=1800 + many[:1000] % 200, age=many[:1000] % 100)
    assert "limit of 10,000,000 cells" in refusal(sparse, by="g")


def test_limit_on_the_size_of_a_file(write, refusal):
    path = write(START)
    with path.open("r+b") as stream:
        stream.truncate(limits.FILE_BYTES + 1)  # Sparse, so it takes no room.
    assert "limit of 4 GiB" in refusal(path)
    path.unlink()
