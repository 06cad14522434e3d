"""Headers of two rows, agencies' layouts, archives and workbooks. All files are synthetic."""

import re
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.messages import InputError
from ttepe.registry.reading.cases import read_registry
from ttepe.tables.mortality import read_mortality

HEAD = "birth_year,age,diagnoses,population"
CASES = ["entry_date", "death_date", "age"]


def workbook(path, rows, merged=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


COLUMNS_FOR_GROUPS = {
    "sexes under the figure": """
        Birth year,Age,Diagnoses,,,Population
        ,,Male,Female,Total,
        2000,0,20,11,31,5000
        """,
    "a title, and the figure over each sex": """
        Title
        Birth year,Age,Cases,Cases,Cases,Pop
        ,,All,Boys,Girls,
        2000,0,31,20,11,5000
        """,
    "the figure above the row of headers": """
        ,,Diagnoses,,,Population
        Birth year,Age,M,F,Both sexes,
        2000,0,20,11,31,5000
        """,
    "units beside the sexes": """
        Cohort,Age,Cases,,,Population
        (year),(years),M,F,Total,
        2000,0,20,11,31,5000
        """,
    "groups that are not sexes": """
        Cohort,Age,Cases,,,Population
        ,,Urban,Rural,Total,
        2000,0,20,11,31,5000
        """,
    "figures under each sex": """
        ,,Boys,,Girls,,Total,
        Cohort,Age,Cases,Pop,Cases,Pop,Cases,Pop
        2000,0,20,1,11,2,31,5000
        """,
    "sexes as suffixes": """
        cohort,age,cases_m,cases_f,cases_total,pop
        2000,0,20,11,31,5000
        """,
    "sexes as prefixes, beside the total": """
        cohort,age,Male cases,Female cases,cases,pop
        2000,0,20,11,31,5000
        """,
    "sexes only for other figures": """
        cohort,age,cases,pop,n_male,n_female,rate_m,rate_f
        2000,0,31,5000,20,11,0.8,0.4
        """,
    "single ages beside bands by sex": """
        cohort,Age 0,Age 1,Male age 0-1,Female age 0-1,pop
        2000,31,,20,11,5000
        """,
    "only the sexes as headers": """
        cohort,age,Boys,Girls,Total,pop
        2000,0,20,11,31,5000
        """,
    "statistics under the figure": """
        Cohort,Age,Diagnoses,,,Population
        ,,%,n,95% CI,
        2000,0,0.62,31,0.4-0.9,5000
        """,
}


@pytest.mark.parametrize("text", COLUMNS_FOR_GROUPS.values(), ids=COLUMNS_FOR_GROUPS)
def test_the_total_is_taken_from_columns_for_groups(write, rows, text):
    assert rows(read_diagnoses(write(text))) == [(2000, 0, 31, 5000)]


def test_one_sexs_counts_never_meet_everyones_population(write, rows, refusal):
    path = write(
        """
        Birth year,Age,Diagnoses,,Population
        ,,Male,Female,
        2000,0,20,11,5000
        """
    )
    for options in ({}, {"by": "sex"}, {"where": "sex=Male"}):
        assert "--sum-over sex" in refusal(path, **options)
    assert rows(read_diagnoses(path, sum_over="sex")) == [(2000, 0, 31, 5000)]


def test_groups_with_their_own_populations_are_strata(write, rows, refusal):
    path = write(
        """
        Year,Age,Cases,,Population,
        ,,Male,Female,Male,Female
        2000,0,20,11,600,400
        """
    )
    assert "--by sex" in refusal(path)
    assert rows(read_diagnoses(path, by="sex"), "stratum diagnoses population") == [
        ("Female", 11, 400),
        ("Male", 20, 600),
    ]
    assert read_prevalence(path, where="sex=female").cells["population"].tolist() == [400]
    assert read_prevalence(path, sum_over="sex").cells["cases"].tolist() == [31]
    life = write(
        """
        Age,Deaths,,Exposure,
        ,Men,Women,Men,Women
        70,30,20,1000,1000
        """
    )
    assert read_mortality(life).rate(70, sex=["M", "F", "all"]).tolist() == [0.03, 0.02, 0.025]


def test_a_population_file_with_a_column_for_each_sex(write, rows):
    counts = write(
        """
        sex,year,age,cases
        F,2000,0,11
        M,2000,0,20
        """
    )
    people = write(
        """
        year,age,Female,Male,Total
        2000,0,400,600,1000
        """,
        "people.csv",
    )
    assert rows(read_diagnoses(counts, population=people, by="sex"), "population") == [
        (400,),
        (600,),
    ]


@pytest.mark.parametrize("first", [0, "<1"])
def test_merged_headers_over_ages(tmp_path, rows, first):
    cells = [
        ("Birth year", "Cases", None, "Population", None),
        (None, first, 1, first, 1),
        (2000, 11, 12, 5000, 5001),
    ]
    path = workbook(tmp_path / "a.xlsx", cells, ["A1:A2", "B1:C1", "D1:E1"])
    assert rows(read_diagnoses(path)) == [(2000, 0, 11, 5000), (2000, 1, 12, 5001)]


def test_years_over_cases_and_population(write, rows):
    path = write(
        """
        ,2000,,2001,
        Age,Cases,Population,Cases,Population
        0,11,500,12,600
        """
    )
    assert rows(read_diagnoses(path)) == [(2000, 0, 11, 500), (2001, 0, 12, 600)]


EUROSTAT = {
    "flags in a column": """
        DATAFLOW,LAST UPDATE,freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG
        ESTAT:X(1.0),01/03/24 23:00:00,A,NR,Y1,T,DK,2019,6100,
        ESTAT:X(1.0),01/03/24 23:00:00,A,NR,Y1,T,DK,2020,6110,p
        """,
    "flags in the cells": """
        age,2019,2020
        1,6100 b,6110 bep
        """,
    "packed keys": """
        freq,unit,age,geo\\TIME_PERIOD\t2019\t2020
        A,NR,Y1,DK\t6100 \t6110 p
        A,NR,Y2,DK\t: \t: c
        """,
    "packed keys, in thousands": """
        freq,unit,age,geo\\TIME_PERIOD\t2019 \t2020\x20
        A,THS,Y1,DK\t6.1 \t6.11 p
        """,
    "footnote marks": """
        age,2019,2020
        1,6100 [note 2],6110†
        [note 2] Revised
        """,
}


@pytest.mark.parametrize("text", EUROSTAT.values(), ids=EUROSTAT)
def test_populations_as_eurostat_writes_them(write, rows, text):
    counts = write(
        """
        year,age,cases
        2019,1,10
        2020,1,11
        """
    )
    table = read_diagnoses(counts, population=write(text, "people.txt"))
    assert rows(table, "population") == [(6100,), (6110,)]


def test_footnote_marks_on_counts(write):
    cells = ["12 [a]", "12*", "12\u00b9", "12 (p)", "12 e", "12[1][b]"]
    lines = (f"|2000,{age},{cell},900" for age, cell in enumerate(cells))
    path = write("year,age,cases,population" + "".join(lines))
    assert read_diagnoses(path).cells["diagnoses"].tolist() == [12] * 6
    assert read_prevalence(path).cells["cases"].tolist() == [12] * 6


@pytest.mark.parametrize("cell", ["12 k", "12 m", "12 (34)", "12 cases or so"])
def test_what_follows_a_number_may_change_it(write, refusal, cell):
    assert "not a number" in refusal(write(f"{HEAD}|2000,0,{cell},900|2000,1,1,900"))


@pytest.mark.parametrize("marker", ["[REDACTED]", "(suppressed)", "[c]", ": c"])
def test_markers_in_brackets(write, rows, marker):
    table = read_diagnoses(write(f"{HEAD}|2000,0,{marker},900|2000,1,15,900"), suppressed="0-7")
    assert rows(table, "at_least at_most")[0] == (0, 7)


@pytest.mark.parametrize("form", ["csv", "xlsx", "dta"])
def test_a_zip_that_holds_one_table(tmp_path, tidy, form):
    table = tmp_path / f"table.{form}"
    {"csv": tidy.to_csv, "xlsx": tidy.to_excel, "dta": tidy.to_stata}[form](table)
    with zipfile.ZipFile(tmp_path / "download.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(table, f"data/{table.name}")
        for other in ("README.txt", "__MACOSX/._table", "table_MetaData.csv"):
            archive.writestr(other, "About these data")
    assert read_diagnoses(tmp_path / "download.zip").cells.equals(read_diagnoses(tidy).cells)


def save_xls_with_error(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Cases")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            if str(value).startswith("#"):
                sheet.row(i).set_cell_error(j, "#REF!")
            else:
                sheet.write(i, j, value)
    book.save(str(path))
    return path


@pytest.mark.parametrize(
    ("save", "cell"),
    [(workbook, "#VALUE!"), (workbook, "#REF!"), (workbook, "=A3+9"), (save_xls_with_error, "#")],
)
def test_an_error_cell_is_not_a_blank_date_of_death(tmp_path, save, cell):
    cells = [CASES, ("2010-01-02", "2012-03-04", 60), ("2010-05-06", cell, 70)]
    with pytest.raises(InputError, match="row 3: death_date is not a date"):
        read_registry(save(tmp_path / "cases", cells), follow_up_end="2020-01-01")


def test_a_workbook_on_the_1904_system(tmp_path):
    serial = (date(2012, 3, 4) - date(1904, 1, 1)).days
    cells = [CASES, (datetime(2010, 1, 2), serial, 60)]
    cases = read_registry(workbook(tmp_path / "a.xlsx", cells, epoch=CALENDAR_MAC_1904)).cases
    days = pd.to_datetime(cases[["entry", "exit"]].iloc[0], unit="D").dt.date
    assert days.tolist() == [date(2010, 1, 2), date(2012, 3, 4)]


@pytest.mark.parametrize("declared", ["A1:AW1000000", "A1:D2"])
def test_a_sparse_sheet_is_refused_whatever_size_it_declares(tmp_path, refusal, declared):
    book = openpyxl.Workbook()
    book.active.append(HEAD.split(","))
    book.active["AW1000000"] = "x"
    book.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as a, zipfile.ZipFile(tmp_path / "b", "w") as b:
        for name in a.namelist():
            b.writestr(name, re.sub(b"A1:AW1000000", declared.encode(), a.read(name)))
    assert "reaches cell AW1000000, with 5 cells filled" in refusal(tmp_path / "b")


def test_a_sparse_open_document_sheet_is_refused(tmp_path, refusal):
    filled = '<table:table-cell office:value-type="float" office:value="1"/>'
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            f"<table:table><table:table-row>{filled}</table:table-row>"
            '<table:table-row table:number-rows-repeated="999998"/><table:table-row>'
            f'<table:table-cell table:number-columns-repeated="48"/>{filled}'
            "</table:table-row></table:table>",
        )
    assert "reaches cell AW1000000" in refusal(tmp_path / "a.ods")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("kod,navn,foedt,dx|K1,Ada Quill,2000-03-14,2003-07-19", {"where": "navn=x"}),
        ("name,year,age,n|Ada Quill,2003,3,1", {"where": "name=x"}),
        ("name,year,age,number|Ada Quill,2003,Quill,1", {}),
        ("Ada Quill,2000-03-14,2003-07-19|Bo Quill,2001-03-14,2004-07-19", {}),
        ("Ada Quill,Child,3|Bo Quill,Child,4", {}),
        ("Ada Quill,Child,3|Bo Quill,Child,4", {"by": "region"}),
    ],
)
def test_no_message_quotes_a_file_that_may_hold_people(write, refusal, text, options):
    births = write(
        """
        birth_year,births
        2000,51200
        """,
        "births.csv",
    )
    message = refusal(write(text), population=births, **options)
    assert "Quill" not in message
    assert "03-14" not in message
