"""Agencies' exports, and what Python users pass in place of files. All the figures are made up."""

import gzip
import io
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import ttepe
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.messages import InputError
from ttepe.registry.options import RegistryOptions

COUNTS = "year,age,cases\n2019,1,6\n2019,2,7\n"
EUROSTAT = """\
freq,unit,age,sex,geo\\TIME_PERIOD\t2018 \t2019
A,NR,Y1,T,DK\t{gap}\t6000 {flag}
A,NR,Y2,T,DK\t5900 \t6100
"""


@pytest.mark.parametrize(
    ("flag", "gap"),
    [("i", ": m"), ("bip", ": bm"), ("bdep", ": @C"), ("n", ": b@N"), ("e", ": bz"), ("s", ": bc")],
)
def test_eurostats_flags(write, rows, refusal, flag, gap):
    people = write(EUROSTAT.format(flag=flag, gap=gap), "people.tsv")
    table = ttepe.read_diagnoses(write(COUNTS), population=people)
    assert rows(table, "age population") == [(2, 6100), (1, 6000)]
    assert "population" in refusal(write(COUNTS.replace("2019", "2018")), population=people)


WONDER = """\
"Notes"\t"Five-Year Age Groups"\t"Five-Year Age Groups Code"\t"Sex"\tDeaths\tPopulation\tCrude Rate
\t"< 1 year"\t"1"\t"Female"\t500\t100000\t500.0
\t"< 1 year"\t"1"\t"Male"\t600\t100000\t600.0
"Total"\t"< 1 year"\t"1"\t\t1100\t200000\t550.0
\t"1-4 years"\t"1-4"\t"Female"\tSuppressed\t50000\tSuppressed
\t"1-4 years"\t"1-4"\t"Male"\t15\t50000\tUnreliable
\t"85-89 years"\t"85-89"\t"Male"\t900\tNot Applicable\tNot Applicable
\t"Not Stated"\t"NS"\t"Male"\t47\tNot Applicable\tNot Applicable
"Total"\t\t\t\t2070\t300000\t690.0
"---"
"Dataset: synthetic"
"Calculate Rates Per: 100,000"
"---"
Caveats:
"1. Death counts under 10 are suppressed."
"""


@pytest.mark.parametrize("separator", ["\t", ","])
def test_wonders_deaths(write, separator):
    table = ttepe.read_mortality(write(WONDER.replace("\t", separator)))
    assert table.cells[["sex", "age_from", "age_to", "rate"]].to_numpy().tolist() == [
        ["all", 0, 1, 0.0055],
        ["female", 0, 1, 0.005],
        ["male", 0, 1, 0.006],
        ["male", 1, 5, 0.0003],
    ]


@pytest.mark.parametrize("years", ["199899 199900 200001", "19981999 19992000 20002001"])
def test_school_years_without_a_mark(rows, years):
    long = pd.DataFrame({"time_period": map(int, years.split()), "age": 5, "cases": [3, 4, 6]})
    wide = long.pivot(index="age", columns="time_period", values="cases")
    for table in (long.assign(population=900), wide):
        people = (
            None
            if table is not wide
            else pd.DataFrame({"birth_year": range(1993, 1996), "births": 900})
        )
        read = ttepe.read_diagnoses(table, population=people, where="year=1999..2000")
        assert rows(read, "birth_year diagnoses") == [(1994, 4), (1995, 6)]


def test_months_are_not_school_years(refusal):
    months = pd.DataFrame({"year": [201010, 201011], "age": 5, "cases": 3, "population": 900})
    assert "row 1" in refusal(months)


@pytest.mark.parametrize(
    ("form", "stored", "meant"),
    [
        ("MOYR8", "2010-03-01", "2010-03-16"),
        ("QYR8", "2010-04-01", "2010-05-16"),
        ("WKYR10", "2010-01-08", "2010-01-11"),
        ("MOYR8", "2010-03-27", "2010-03-27"),
    ],
)
def test_spss_periods(tmp_path, form, stored, meant):
    seconds = (date.fromisoformat(stored) - date(1582, 10, 14)).days * 86_400.0
    frame = pd.DataFrame({"entry": [seconds, np.nan], "exit": "2015-01-01", "status": 0, "age": 60})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_format={"entry": form})
    entries = ttepe.read_registry(tmp_path / "a.sav").cases["entry"].to_numpy().astype("M8[D]")
    assert entries.tolist() == [date.fromisoformat(meant)]


LINE_LIST = """\
birth_date,diagnosis_date
2003-12-24,2005-09-29
{},{}
2004-06-03,2005-05-02"""


@pytest.mark.parametrize(
    ("row", "condition", "day"),
    [
        (("2003-10-22", "1900-01-01"), "diagnosis_date!=1900-01-01", "1900-01-01"),
        (("2003-10-22", "9999-12-31"), "diagnosis_date!=9999-12-31", "9999-12-31"),
        (("30DEC1899", "2005-02-02"), "birth_date!=30DEC1899", "1899-12-30"),
    ],
)
def test_a_line_lists_placeholder_is_named_and_can_be_left_out(write, refusal, row, condition, day):
    cases = write(LINE_LIST.format(*row))
    people = pd.DataFrame({"birth_year": [2003, 2004], "births": 900})
    message = refusal(cases, population=people, observed=2005)
    assert f"is {day}, which stands for no date" in message
    assert f"--where '{condition}'" in message
    table = ttepe.read_diagnoses(cases, population=people, observed=2005, where=condition)
    assert table.cells["diagnoses"].sum() == 2


class OtherLibrarysTable:
    """As polars' tables are: iterable, with Arrow's interface and unsigned codes of categories."""

    def __init__(self, text):
        table = pa.table(pd.read_csv(io.StringIO(text)))
        kind = pa.DictionaryArray.from_arrays(
            pa.array([0] * len(table), pa.uint32()), pa.array(["all"], pa.string_view())
        )
        self.table = table.append_column("kind", kind)

    def __iter__(self):
        return iter(self.table.columns)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize(
    "opened",
    [
        pytest.param(io.StringIO, id="text"),
        pytest.param(lambda text: io.BytesIO(gzip.compress(text.encode())), id="gzipped bytes"),
        pytest.param(lambda text: pa.table(pd.read_csv(io.StringIO(text))), id="Arrow"),
        pytest.param(OtherLibrarysTable, id="like polars"),
    ],
)
def test_streams_and_tables_can_be_read_and_read_again(rows, opened):
    counts, people = opened(COUNTS), opened("birth_year,births\n2017,800\n2018,900")
    for _ in range(2):
        table = ttepe.read_diagnoses(counts, population=people)
        assert rows(table) == [(2017, 2, 7, 800), (2018, 1, 6, 900)]


def test_a_closed_file(write, refusal):
    with write(COUNTS).open() as stream:
        pass
    assert "is closed" in refusal(stream)


def test_arrays_and_ranges_as_options():
    options = DiagnosesOptions.parse(
        {
            "by": pd.Index(["sex"]),
            "where": {"age": range(3, 5), "year": np.array([2001]), "state": {"Utah", "Ohio"}},
            "observed": np.arange(2000, 2011),
            "ages": np.array([0, 17]),
            "cohorts": range(1990, 2000),
            "hide_below": np.int64(5),
        }
    )
    assert options == DiagnosesOptions.parse(
        {
            "by": "sex",
            "where": ["age=3", "age=4", "year=2001", "state=Ohio", "state=Utah"],
            "observed": "2000-2010",
            "ages": "0-17",
            "cohorts": "1990-1999",
            "hide_below": 5,
        }
    )
    day = np.datetime64("2020-01-01", "ns")
    registry = RegistryOptions.parse({"index_date": day, "years": pd.Series([5, 10])})
    assert (registry.index_date, registry.years) == (date(2020, 1, 1), (5, 10))
    with pytest.raises(InputError, match="every whole number between"):
        DiagnosesOptions.parse({"observed": range(2000, 2011, 5)})


def test_a_blank_column_of_populations(write, refusal):
    people = write("year,age,population|2019,1,|2019,2,", "people.csv")
    assert "every population is blank" in refusal(write(COUNTS), population=people)
