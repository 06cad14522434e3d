"""Strata, totals, suppressed counts, and the table that `ingest` prints."""

import numpy as np
import pandas as pd
import pytest

import ttepe
from ttepe import store
from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.birth.reading.export import for_export
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.table import Diagnoses
from ttepe.report.formats import to_csv
from ttepe.tables.hiding import count_text

HEAD = "birth_year,age,diagnoses,population"
SEXES = f"sex,{HEAD}|M,2000,0,7,500|F,2000,0,3,400|Both sexes,2000,0,10,900"
BOUNDS = "diagnoses at_least at_most"


def test_small_years_age_zero_and_fractions_are_data(write, rows):
    table = read_diagnoses(write("year,age,diagnoses,population|0,0,0.125,10|0,1,2.5,10"))
    assert rows(table) == [(-1, 1, 2.5, 10), (0, 0, 0.125, 10)]


def test_a_row_with_figures_is_never_a_remark(write, rows):
    path = write("zone,cohort,0,1,2,3,pop|12,2000,1,2,3,4,90|13,2000,1,2,3,4,90|#2,2000,7,,,,90")
    assert rows(read_diagnoses(path, by="zone"), "stratum diagnoses")[0] == ("#2", 7)


def test_estimates_depend_neither_on_the_years_nor_on_the_rows_order():
    born, age = np.indices((20, 8)).reshape(2, -1)
    counts = np.random.default_rng(3).poisson(400 * np.exp(0.05 * born) * 0.75**age)
    frame = pd.DataFrame({"birth_year": born, "age": age, "cases": counts, "population": 1e6})
    other = frame.assign(birth_year=born + 1990).sample(frac=1, random_state=0).astype("float32")
    first, second = (ttepe.fit(read_diagnoses(f), ae=0).estimates for f in (frame, other))
    assert first.loc["beta_bp", "estimate"] == pytest.approx(
        0.05, abs=4 * first.loc["beta_bp", "se"]
    )
    # The same sums in the same order, but for rounding in the years' offsets.
    pd.testing.assert_frame_equal(first, second, rtol=1e-9)


def test_groups_are_added_up_only_on_request(write, rows, refusal):
    path = write(SEXES)
    message = refusal(path)
    assert message.startswith("table.csv, row 3")
    assert all(words in message for words in ("--by sex", "sex=Both sexes", "--sum-over sex"))
    assert rows(read_diagnoses(path, by="Sex"), "stratum diagnoses") == [("F", 3), ("M", 7)]
    assert rows(read_diagnoses(path, where="sex=m")) == [(2000, 0, 7, 500)]
    assert rows(read_diagnoses(path, where="sex=both sexes")) == [(2000, 0, 10, 900)]
    assert rows(read_diagnoses(path, sum_over="sex")) == [(2000, 0, 10, 900)]


def test_kinds_of_diagnosis_share_their_population(write, rows, refusal):
    path = write(f"kind,{HEAD}|ALL,2000,0,7,900|AML,2000,0,3,900")
    assert "--denominator" in refusal(path, sum_over="kind")
    for denominator, people in (("shared", 900), ("own", 1800)):
        table = read_diagnoses(path, sum_over="kind", denominator=denominator)
        assert rows(table) == [(2000, 0, 10, people)]


def test_a_sum_with_an_unknown_or_absent_part_is_unknown(write, rows):
    cells = "M,2000,0,7,50|F,2000,0,<5,40|M,2000,1,7,50|M,2000,2,7,50|F,2000,2,6,40"
    table = read_diagnoses(write(f"sex,{HEAD}|{cells}"), sum_over="sex")
    assert rows(table, BOUNDS) == [(None, 7, 11), (None, None, None), (13, None, None)]


def test_lexis_triangles_add_up_either_way(write, rows):
    path = write(
        "cohort,age,year,cases,pyrs|2000,0,2000,1,50|2000,0,2001,2,49|2000,1,2001,4,48|2000,1,2002,8,47"
    )
    assert rows(read_diagnoses(path, sum_over="year")) == [(2000, 0, 3, 99), (2000, 1, 12, 95)]
    assert rows(read_diagnoses(path, sum_over="age"))[1] == (2000, 1, 6, 97)


def test_an_unlabelled_total_is_known_by_its_figures(tidy):
    north, south = tidy.assign(r="North"), tidy.assign(r="South", diagnoses=tidy["age"] + 90)
    whole = tidy.assign(r="Ruritania", diagnoses=north["diagnoses"] + south["diagnoses"])
    table = read_diagnoses(pd.concat([whole, north, south]), by="r")
    assert set(table.cells["stratum"]) == {"North", "South"}
    assert any("'Ruritania'" in note for note in table.notes)
    multiples = pd.concat(tidy.assign(r=k, diagnoses=k * tidy["diagnoses"]) for k in (1, 2, 3))
    assert set(read_diagnoses(multiples, by="r").cells["stratum"]) == {"1", "2", "3"}


def test_where_takes_several_values_ranges_and_exclusions(tidy, rows):
    where = ["birth_year=2000", "birth_year=2003.0", "age!=0", "year=2003..2004"]
    assert rows(read_diagnoses(tidy, where=where), "birth_year age") == [(2000, 3), (2003, 1)]


def test_strata_of_two_columns_whatever_their_capitals(write, rows):
    path = write(f"a,b,{HEAD}|Men,01,2000,0,1,9|men ,01,2000,1,1,9|Men,2,2000,0,1,9")
    names = rows(read_diagnoses(path, by=["a", "b"]), "stratum")
    assert names == [("Men / 01",), ("Men / 01",), ("Men / 2",)]


@pytest.mark.parametrize(
    ("marker", "plain", "given"),
    [
        ("<5", (0, 4), (1, 4)),
        ("< 11", (0, 10), (1, 10)),
        ("\u22645", (0, 5), (1, 5)),
        ("1-4", (1, 4), (1, 4)),
        ("x", (None, None), (1, 9)),
        ("*", (None, None), (1, 9)),
        ("Suppressed", (None, None), (1, 9)),
        ("-", (None, None), (None, None)),
        ("", (None, None), (None, None)),
    ],
)
def test_suppressed_counts_are_never_zero(write, rows, marker, plain, given):
    path = write(f"{HEAD}|2000,0,{marker},900|2000,1,20,900")
    assert rows(read_diagnoses(path), BOUNDS) == [(None, *plain), (20, None, None)]
    assert rows(read_diagnoses(path, suppressed="1-9"), BOUNDS)[0] == (None, *given)


def test_printed_zeros_raise_the_lower_bound(write, rows):
    table = read_diagnoses(write(f"{HEAD}|2000,0,<5,900|2000,1,0,900"))
    assert rows(table, BOUNDS) == [(None, 1, 4), (0, None, None)]


def test_a_flag_column_holds_the_marker(write, rows):
    path = write("year,age,caseload,flag,pop|2000,0,,x,900|2001,0,,-,900|2002,0,20,,900")
    table = read_diagnoses(path, suppressed=(1, 4))
    assert rows(table, BOUNDS) == [(None, 1, 4), (None, None, None), (20, None, None)]
    assert table.counts == "cumulative"


def test_the_export_and_the_store_read_back_unchanged(tmp_path, write, tidy):
    names = ["=1+1", "<b>x</b>", "../up", "NA", "Île-de-France", "-3", 'a,"b"', "#1", "007"]
    frame = pd.concat(tidy.assign(group=name) for name in names)
    frame["diagnoses"] = frame["diagnoses"].mask(frame["age"] == 2) / 8
    table = read_diagnoses(frame, by="group")
    assert set(table.cells["stratum"]) == set(names)
    text = to_csv(for_export(table))
    assert text.startswith(f"stratum,{HEAD}\n")
    assert read_diagnoses(write(text)).cells.equals(table.cells)
    store.save(table, tmp_path / "table")
    loaded = store.load(Diagnoses, tmp_path / "table")
    assert loaded.cells.equals(table.cells)
    assert loaded.notes == table.notes


def test_small_counts_and_small_steps_are_hidden():
    counts = [0, 3, 20, 22, 24, 26, 40]
    frame = pd.DataFrame({"birth_year": 2000, "age": range(7), "cases": counts, "population": 99})

    def shown(kind):
        return for_export(read_diagnoses(frame, counts=kind), 5)["diagnoses"].fillna(-1).tolist()

    assert shown("incident") == [0, -1, 20, 22, 24, 26, 40]
    assert shown("cumulative") == [0, -1, 20, -1, -1, 26, 40]


def test_a_small_count_is_not_named_in_a_sentence():
    assert [count_text(n, 5, "row") for n in (1, 1204)] == ["fewer than 5 rows", "1,204 rows"]


def test_options_survive_a_config_file():
    options = DiagnosesOptions.parse(
        {"where": ["a=1", "a=2", "b!="], "observed": ["2000-2005"], "separator": "tab"}
    )
    assert (options.where, options.observed) == ({"a": ("1", "2"), "b!": ("",)}, (2000, 2005))
    assert DiagnosesOptions.parse(options.model_dump(mode="json")) == options
