"""Rows of people, counted into cells."""

import re
import traceback
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.messages import InputError
from ttepe.tables.files import formats as files
from ttepe.tables.typed import identifiers

HEAD = "id,birth_date,diagnosis_date"
BIRTHS = {"population": pd.DataFrame({"birth_year": range(1990, 2010), "births": 5000})}
OPTIONS = {**BIRTHS, "observed": "2000-2004"}


def cases(table):
    found = table.cells.query("diagnoses > 0")
    return {(row.birth_year, row.age): row.diagnoses for row in found.itertuples()}


@pytest.mark.parametrize("basis", ["calendar", "birthday"])
def test_against_counting_person_by_person(tmp_path, monkeypatch, basis):
    # As for a large file: identifiers go in batches, and unused columns are not loaded.
    monkeypatch.setattr(identifiers, "_BATCH", 300)
    monkeypatch.setattr(files, "_NARROW_BYTES", 0)
    rng = np.random.default_rng(2)
    records, expected = [], Counter()
    for person in range(1000):
        born = date(1995, 1, 1) + timedelta(int(rng.integers(3650)))
        visits = [born + timedelta(int(d)) for d in rng.integers(3000, size=rng.integers(1, 4))]
        records += [(person, "a name", born, visit) for visit in visits]
        first = min(visits)
        age = first.year - born.year
        if basis == "birthday":
            age -= (first.month, first.day) < (born.month, born.day)
        if born.year + age >= 2000 and born.year + age + (basis == "birthday") <= 2008:
            expected[born.year, age] += 1
    frame = pd.DataFrame(records, columns=["Patient ID", "Name", "DOB", "Date of diagnosis"])
    frame = frame.sample(frac=1, random_state=0)
    frame[:900].to_csv(tmp_path / "a.csv", index=False)
    frame[900:].to_parquet(tmp_path / "b.parquet")
    paths = [tmp_path / "a.csv", tmp_path / "b.parquet"]
    table = read_diagnoses(paths, **BIRTHS, observed="2000-2008", age_basis=basis)
    assert cases(table) == expected
    years = table.cells["birth_year"] + table.cells["age"]
    assert set(years) == set(range(2000, 2009 - (basis == "birthday")))


def test_a_last_year_without_cases_is_zero_and_later_years_are_absent(write, rows):
    path = write(f"{HEAD}|a,2000-03-01,2001-05-01|b,2001-03-01,2003-05-01|c,2000-01-01,2003-01-01")
    table = read_diagnoses(path, **BIRTHS, observed="2001-2004")
    assert rows(table, "birth_year age diagnoses") == [
        *[(2000, 1, 1), (2000, 2, 0), (2000, 3, 1), (2000, 4, 0)],
        *[(2001, 0, 0), (2001, 1, 0), (2001, 2, 1), (2001, 3, 0)],
    ]


def test_no_zeros_are_made_up_beyond_what_the_list_covers(write):
    path = write(f"{HEAD}|a,1998-03-01,2000-05-01|b,2002-03-01,2004-05-01")
    cells = read_diagnoses(path, **OPTIONS).cells
    assert (cells["age"].max(), cells["birth_year"].max()) == (2, 2002)
    cells = read_diagnoses(path, **OPTIONS, cohorts="2000-2004", ages="1-3").cells
    assert (set(cells["age"]), set(cells["birth_year"])) == ({1, 2, 3}, {2000, 2001, 2002, 2003})


def test_picking_years_does_not_turn_a_later_diagnosis_into_a_first(write, rows):
    path = write("id,birth_year,year|a,2000,2001|a,2000,2003|b,2000,2003")
    table = read_diagnoses(path, **OPTIONS, where="year=2003")
    assert rows(table, "age diagnoses") == [(3, 1)]


def test_lists_that_give_an_age(write):
    by_date = write("id,age,dx_date|a,2,2003-01-05|a,3,2003-12-05|b,0,2004-01-05")
    assert cases(read_diagnoses(by_date, **OPTIONS)) == {(2001, 2): 1, (2004, 0): 1}
    # Born in 2001 and aged 3 could be in 2005, which was not observed.
    by_birth = write("id,birth_year,age|a,2001,2|b,2001,3|c,2001,")
    assert cases(read_diagnoses(by_birth, **OPTIONS, where="age!=")) == {(2001, 2): 1}


def test_where_picks_the_population_too(write, rows):
    path = write(f"{HEAD},area|a,2000-03-01,2000-05-01,N|b,2000-03-01,2000-05-01,S")
    people = pd.DataFrame({"area": [*"NSE", "Total"], "cohort": 2000, "births": [10, 20, 40, 70]})
    for where, cell in (
        ([], (2, 70)),
        (["area=N"], (1, 10)),
        (["area=N", "area=S"], (2, 30)),
        (["area!=S"], (1, 50)),
    ):
        table = read_diagnoses(path, population=people, observed=2000, where=where)
        assert rows(table, "diagnoses population") == [cell]


SECRET = "Z9917,2001-07-23,2003-11-19"
NAMED = {"by": "name", "population": BIRTHS["population"].assign(name="b")}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (f"{HEAD}|{SECRET}", {"observed": None}, "--observed"),
        (f"{HEAD}|{SECRET}", {"observed": "1990-1991"}, "no first diagnoses"),
        (f"{HEAD}|{SECRET}", {"by": "id"}, "would name people"),
        (f"{HEAD}|{SECRET}", {"where": "birth_date=x"}, "matches no row"),
        (f"{HEAD}|{SECRET}", {"counts": "cumulative"}, "Leave out --counts"),
        (f"{HEAD}|{SECRET}", {"cohorts": "1-19999"}, "limit of 300"),
        (f"{HEAD}|{SECRET}|Z9917,2001-07-24,2003-11-19", {}, "row 3: has the identifier of"),
        (f"{HEAD}|Z9917,2003-11-19,2001-07-23", {}, "row 2: the diagnosis comes before"),
        (f"{HEAD}|Z9917,2001-07-23,2003-11-31", {}, "row 2: diagnosis_date is not a date"),
        (f"{HEAD}|Z9917,2001-07-23,", {}, "--where 'diagnosis_date!='"),
        (f"{HEAD}|Z9917,19999-07-23,2003-11-19", {}, "row 2: birth_date is not a date"),
        (f"{HEAD}|,2001-07-23,2003-11-19|{SECRET}", {}, "row 2: id is missing"),
        (f"{HEAD}|Z9917,07/03/2001,11/09/2003", {}, "--date-order dmy"),
        (f"{HEAD}|{SECRET},Z9917|a,2001-01-01,2002-01-01|b,2001-01-01,2002-01-01", {}, "row 2"),
        (f'{HEAD}|"{SECRET}|{SECRET}', {}, "quotation mark"),
        (f"{SECRET}|{SECRET}", {}, "no row of column names"),
        (f"child,{SECRET}|child,{SECRET}", {}, "no row of column names"),
        (f"CaseKey,dob,dx_date|{SECRET}|{SECRET}", {}, "--column id=CaseKey"),
        (f"{HEAD},name|{SECRET},Z9917|a,2001-01-01,2002-01-01,b", NAMED, "the name of table.csv"),
        (f"{HEAD},cases|{SECRET},2", {}, "cases is not 1"),
    ],
)
def test_refusals_quote_no_identifier_or_date(write, text, options, words):
    with pytest.raises(InputError, match=re.escape(words)) as caught:
        read_diagnoses(write(text), **{**OPTIONS, **options})
    printed = "".join(traceback.format_exception(caught.value))
    assert not re.search(r"Z9917|07-2[34]|11-(19|31)|07/03|11/09", printed)


def test_notes_give_away_no_identifier_and_no_small_count(write):
    lines = [HEAD, SECRET, SECRET, "Y1,1998-01-01,1999-01-01", "Z9918,2001-07-23,2003-11-19"]
    table = read_diagnoses(write("|".join(lines)), **OPTIONS, where="id!=Z9918", hide_below=5)
    notes = " ".join(table.notes)
    hidden = table.cells.dropna(subset="at_most")
    assert hidden[["birth_year", "age", "at_least", "at_most"]].values.tolist() == [[2001, 2, 1, 4]]
    assert not re.search(r"Z991|07-23|\b[1-4] (row|case)", notes)
    assert "fewer than 5 cases first diagnosed outside 2000 to 2004" in notes
