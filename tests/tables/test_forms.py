"""Ordinary files, however they were saved, give the same cells as a clean one."""

import gzip
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from ttepe.birth.reading.diagnoses import read_diagnoses

HEAD = "birth_year,age,diagnoses,population"
TWO = [(2000, 0, 12, 5000), (2000, 1, 1204, 5100)]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}|2000,0,12,5000|2000,1,1204,5100",
        "Year;Age;Cases;Pop|2000;0;12;5.000,0|2001;1;1.204;5.100,0",
        "Year;Age;Cases;Pop|2000;0;12;5 000|2001;1;1\u202f204;5'100",
        "YOB\tAge (years)\tNew cases\tPerson-years|2000\t0\t12\t5,000|2000\t1\t1,204\t5,100",
        "Table 3, by age||  Cohort  Age  Cases  Births|  2000  0  12  5000|  2000  1  1204  5100",
        f"sep=,|{HEAD},|2000,0,12,5000,|,,,,|2000,1,1204,5100,",
        f"{HEAD}|2000,0,12,5000,|2000,1,1204,5100,",
        f'"1 title"|Made,1/2/2020||{HEAD}|2000,0,12,5000|2000,1,1204,5100||Source: us, 2020|* note',
        '" Birth|year ",AGE*,"First|diagnoses",population|2000,<1,12,5000|2000,1 year,1204,5100',
        "Birth,Age at,First,Cohort|year,diagnosis,diagnoses,size|2000,0,12,5000|2000,1,1204,5100",
        f"{HEAD}|2000,0,12,5000|{HEAD}|# checked, twice|2000,1,1204,5100|\x1a",
        f"{HEAD}|2000,0,12,5000|2000,1,1204,5100|2000,0-1,1216,10100|2000,All ages,1216,10100",
        f"{HEAD}|2000,0,12,5000|2000,1,1204,5100|2000,999,1216,10100|Total,,1216,10100",
        f"Notes,{HEAD}|,2000,0,12,5000|,2000,1,1204,5100|Total,,,1216,10100|---|Dataset: ours",
        f"{HEAD}|1,2000,0,12,5000|2,2000,1,1204,5100",
        f"{HEAD}|year,years,n,thousands|2000,0,12,5.0|2000,1,1204,5.1",
        "birth_year,age,cases,Population ('000)|2000,0,12,5|2000,1,1204,5.1",
        f'{HEAD}|2000.0,0.0,1.2e1,5000|="2000",1,+1204,\uff15100',
        "school year,age,cases,population|2000-01,0,12,5000|2001/02,1,1204,5100",
        f"{HEAD},p|2000,0,12,5000,0.002|2000,1,1204,5100,0.2",
        "birth_year,age,Cases per 1000,population,cases|2000,0,2,5000,12|2000,1,236,5100,1204",
        "birth_year,cases_0,cases_1,pop_0,pop_1|2000,12,1204,5000,5100",
    ],
)
def test_text_as_people_write_it(write, rows, text):
    assert rows(read_diagnoses(write(text))) == TWO


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Île-de-France"),
        ("utf-16", "Île-de-France"),
        ("utf-16-be", "Москва"),
        ("utf-32", "東京"),
        ("cp1252", "Côte-d\u2019Or"),
    ],
)
def test_encodings_are_detected(write, rows, encoding, name):
    table = read_diagnoses(write(f"r,{HEAD}|{name},2000,0,1,9", encoding=encoding), by="r")
    assert rows(table, "stratum") == [(name,)]
    assert any("read as cp1252" in note for note in table.notes) == (encoding == "cp1252")


def test_another_code_page_can_be_named(write, rows):
    path = write(f"r,{HEAD}|Łódź,2000,0,1,9", encoding="cp1250")
    assert rows(read_diagnoses(path, by="r", encoding="cp1250"), "stratum") == [("Łódź",)]


def test_one_stray_byte_does_not_garble_the_other_names(tmp_path, refusal):
    path = tmp_path / "mixed.csv"
    path.write_bytes(f"r,{HEAD}\nCôte,2000,0,1,9\n".encode() + b"C\xf4te,2000,1,1,9\n")
    assert "--encoding" in refusal(path, by="r")


def save_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Counts")
    for i, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(str(path))


SAVERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.set_index(["birth_year", "age"]).to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, version=114),
    "118.dta": lambda frame, path: frame.to_stata(path, version=118),
    "xls": save_xls,
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "csv.gz": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
}


@pytest.mark.parametrize("suffix", SAVERS)
def test_formats_are_known_by_their_content(tmp_path, tidy, rows, suffix):
    path = tmp_path / f"table.{suffix}"
    SAVERS[suffix](tidy, path)
    misnamed = path.rename(tmp_path / "a {b} c.txt")
    assert rows(read_diagnoses(misnamed)) == list(map(tuple, tidy.to_numpy()))


@pytest.mark.parametrize("suffix", SAVERS)
def test_a_file_cut_short_is_refused(tmp_path, tidy, refusal, suffix):
    path = tmp_path / f"table.{suffix}"
    SAVERS[suffix](tidy, path)
    path.write_bytes(path.read_bytes()[:200])
    assert f"table.{suffix}" in refusal(path)


def test_a_sas_data_set(rows):
    """Three made-up rows, written by the readstat command."""
    table = read_diagnoses(Path(__file__).with_name("synthetic.sas7bdat"), by="region")
    assert rows(table, "stratum age diagnoses") == [("N", 0, None), ("Île", 0, 0), ("Île", 1, 12)]


def test_a_transport_file_that_ends_in_blank_text_keeps_its_last_row(tmp_path):
    frame = pd.DataFrame({"yob": 2000, "age": range(4), "cases": 1, "pop": 9})
    frame["remark"] = ["x" * 32, "", "", ""]
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"), file_format_version=5)
    assert len(read_diagnoses(tmp_path / "a.xpt").cells) == 4


def test_the_order_index_and_type_of_a_frame_do_not_matter(tidy):
    tidy["population"] += 0.1
    clean = read_diagnoses(tidy).cells
    gaps = pd.concat([tidy, tidy.assign(age=-9)]).sample(frac=1, random_state=1).query("age >= 0")
    before = gaps.copy()
    for frame in (
        gaps,
        tidy.astype("float32"),
        tidy.convert_dtypes(),
        tidy.convert_dtypes(dtype_backend="pyarrow"),
        tidy.astype(str),
        tidy.astype(object).assign(codes=[["a", "b"]] * len(tidy)),
        tidy.astype("category"),
        tidy.set_index(["birth_year", "age"]),
    ):
        pd.testing.assert_frame_equal(read_diagnoses(frame).cells, clean, check_exact=True)
    pd.testing.assert_frame_equal(gaps, before)


def test_several_files_are_matched_by_name(write, rows):
    first = write(f"{HEAD}|2000,0,12,5000", "a/table.csv")
    second = write("Pop;extra;Cases;Year;Age|5100;q;1204;2001;1", "b/table.csv")
    assert rows(read_diagnoses([first, second])) == TWO


def test_sheets_and_merged_labels(tmp_path, rows, refusal):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "about age and population"])
    for name, cases in (("Boys", 12), ("Girls", 7)):
        sheet = book.create_sheet(name)
        for row in (HEAD.split(","), (2000, 0, cases, 5000), (None, 1, "1,204", 5100)):
            sheet.append(row)
        sheet.merge_cells("A2:A3")
    book.save(path := tmp_path / "book.xlsx")
    assert "'Boys' and 'Girls'. Give --sheet Boys" in refusal(path)
    assert "no sheet 'Men'" in refusal(path, sheet="Men")
    assert rows(read_diagnoses(path, sheet="boys")) == TWO
    assert rows(read_diagnoses(path, sheet=3))[0] == (2000, 0, 7, 5000)
    del book["Girls"]
    book.save(path)
    assert rows(read_diagnoses(path)) == TWO


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(tmp_path, refusal):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "age", 1
    book.save(tmp_path / "book.xlsx")
    assert "XFD1000000" in refusal(tmp_path / "book.xlsx")


def test_what_is_not_a_table(tmp_path, write, refusal):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("table.csv", HEAD)
        archive.writestr("other.csv", HEAD)
    (tmp_path / "image.png").write_bytes(b"\x89PNG" + bytes(range(256)))
    assert "Unpack it" in refusal(tmp_path / "data.zip")
    assert "not a table" in refusal(tmp_path / "image.png")
    assert "does not exist" in refusal(tmp_path / "none.csv")
    assert "not a regular file" in refusal(tmp_path)
    assert "a pandas DataFrame" in refusal([3])
    assert "is empty" in refusal(write(""))
    assert "no rows" in refusal(write(HEAD))
    assert "given twice" in refusal([write(HEAD), write(HEAD)])


WIDE = [
    (2000, 0, 5, 900),
    (2000, 1, 6, 900),
    (2000, 2, 7, 900),
    (2001, 0, 8, 800),
    (2001, 1, 9, 800),
]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("cohort,0,1,2,Total|2000,5,6,7,18|2001,8,9,,17|Total,13,15,7,35", {}),
        ("cohort,Under 1,Age 1,Age 2,Age 0 to 2,3+,N|2000,5,6,7,18,1,19|2001,8,9,,17,,17", {}),
        ("Cohort,Age,,|,0,1,2|2000,5,6,7|2001,8,9,", {}),
        ("age,2000,2001,2002|0,5,8,|1,,6,9|2,,,7", {}),
        ("birth_year,X2000,X2001,X2002|2000,5,6,7|2001,0,8,9", {}),
        ("age,2000,2001|0,5,8|1,6,9|2,7,", {"across": "birth_year"}),
        (",Year of birth,|age,2000,2001|0,5,8|1,6,9|2,7,", {}),
        ("Age\\Cohort,2000,2001|0,5,8|1,6,9|2,7,", {}),
        (",0,1,2|2000,5,6,7|2001,8,9,", {"column": "birth_year=column 1"}),
        (
            "cohort,m age 0,m age 1,m age 2,f age 0,f age 1|2000,5,6,7,1,1|2001,8,9,,1,1",
            {"column": "diagnoses=m age *"},
        ),
    ],
)
def test_wide_tables(write, rows, text, options):
    births = write("birth_year,births|2000,900|2001,800", "births.csv")
    assert rows(read_diagnoses(write(text), population=births, **options)) == WIDE


def test_a_pivoted_frame_is_wide(tidy):
    counts = tidy.pivot(index="age", columns="birth_year", values="diagnoses")
    people = tidy.pivot(index="birth_year", columns="age", values="population")
    assert read_diagnoses(counts, population=people).cells.equals(read_diagnoses(tidy).cells)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,age,Rate per 100000,population|2000,0,240,5000", {}),
        ('year,age,"Cases per 1,000",population|2000,0,2.4,5000', {}),
        ('"Incidence per 10,000"|year,age,rate,population|2000,0,24,5000', {}),
        ("year,age,rate,population|2000,0,0.24,5000", {"rate_per": 100}),
        ("year,age,r_per_100k,population|2000,0,240,5000", {"column": "diagnoses=r_per_100k"}),
        ("Diagnoses per 1000|cohort,Age 0,population|2000,2.4,5000", {}),
    ],
)
def test_rates_become_counts(write, rows, text, options):
    assert rows(read_diagnoses(write(text), **options)) == [(2000, 0, pytest.approx(12), 5000)]
