"""Two tables that differ only in their hidden counts cannot be told apart."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from tests.cli.invoke import invoke, ok
from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.birth.reading.hiding import hide_small

BELOW = 10
BOUNDS = "diagnoses at_least at_most"
FORMS = ["first diagnoses", "caseloads", "bands", "rounded", "with a total", "line list"]


def twins(form, seed):
    """Two tables with the same counts of 0 and of 10 or more, and the options to read them."""
    rng = np.random.default_rng(seed)
    born, age = np.indices((14, 7)).reshape(2, -1)
    mean = np.array([6, 25, 60, 40, 25, 14, 9])[age] * np.exp(0.03 * born)
    first = rng.poisson(mean)
    if form == "rounded":
        first = (first + 2) // 5 * 5
    small = (first > 0) & (first < BELOW)
    second = np.where(small, rng.integers(1, BELOW, len(first)), first)
    frame = pd.DataFrame({"birth_year": 2000 + born, "age": age, "person_years": 40_000})
    tables, options = [frame.assign(diagnoses=n) for n in (first, second)], {}
    if form == "caseloads":
        # A small step moves diagnoses between two ages, and leaves the later caseloads alone.
        caseload = first.reshape(14, 7).cumsum(axis=1).ravel()
        follows_shown = small & ((age == 0) | ~np.roll(small, 1) & (np.roll(first, 1) > 0))
        moved = caseload + (second - first) * follows_shown
        tables = [frame.assign(caseload=n) for n in (caseload, moved)]
    elif form == "bands":
        cohorts = [f"{1990 + 2 * b}-{1991 + 2 * b}" for b in born]
        tables = [table.assign(birth_year=cohorts) for table in tables]
    elif form == "with a total":
        boys = frame.assign(sex="M", diagnoses=rng.poisson(3 * mean) + BELOW, person_years=41_000)
        totals = [boys.assign(sex="0", diagnoses=boys["diagnoses"] + n) for n in (first, second)]
        tables = [
            pd.concat([table.assign(sex="F"), boys, total.assign(person_years=81_000)])
            for table, total in zip(tables, totals, strict=True)
        ]
        options = {"by": "sex"}
    elif form == "line list":
        people = frame.assign(year=2000 + born + age)[["birth_year", "year"]]
        tables = [people.loc[people.index.repeat(n)].query("year <= 2013") for n in (first, second)]
        options = {"observed": "2000-2013", "ages": "0-6", "population": frame}
    assert not tables[0].equals(tables[1])
    return tables, options


def assert_same(one, other):
    for field in fields(one):
        ours, theirs = getattr(one, field.name), getattr(other, field.name)
        assert ours.equals(theirs) if isinstance(ours, pd.DataFrame) else ours == theirs, field.name


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS)))
def test_nothing_that_is_read_depends_on_a_hidden_count(form, seed):
    tables, options = twins(form, seed)
    assert_same(*(read_diagnoses(table, hide_below=BELOW, **options) for table in tables))


def test_every_result_but_the_manifest_has_the_same_bytes(tmp_path):
    results = []
    for name, table in zip("ab", twins("first diagnoses", 10)[0], strict=True):
        (folder := tmp_path / name).mkdir()
        table.to_csv(folder / "table.csv", index=False)
        flags = ["--hide-below", BELOW, "--ae", 2, "--no-figures", "--out", folder / "out"]
        done = ok(invoke("analyse", folder / "table.csv", *flags))
        files = {p.name: p.read_bytes() for p in (folder / "out").glob("*.*") if p.is_file()}
        del files["manifest.json"]
        results.append(files | {"console": done.stdout.replace(str(folder), "")})
    assert {"estimates.csv", "summary.json", "report.html"} <= set(results[0])
    assert [name for name in results[0] if results[0][name] != results[1][name]] == []


def test_a_table_that_was_read_in_full_can_be_hidden_later():
    tables, options = twins("line list", 0)
    full = [read_diagnoses(table, **options) for table in tables]
    shown = [hide_small(table, BELOW) for table in full]
    assert_same(*shown)
    assert hide_small(shown[0], BELOW) is shown[0]
    cells, truth = shown[0].cells, full[0].cells["diagnoses"]
    assert truth.between(
        *(cells[end].fillna(cells["diagnoses"]) for end in BOUNDS.split()[1:])
    ).all()


def test_the_bounds_are_all_that_being_hidden_implies(write, rows):
    cells = "0,0,90|1,4,90|2,5,90|3,87,90|4,90,90|5,3,8|6,2,4|7,<3,90"
    table = read_diagnoses(
        write("|2000,".join(["cohort,age,cases,pop", *cells.split("|")])), hide_below=5
    )
    assert rows(table, f"{BOUNDS} population") == [
        (0, None, None, 90),
        (None, 1, 4, 90),
        (5, None, None, 90),
        (None, 86, 89, 90),
        (90, None, None, 90),
        (None, 1, 7, 8),
        (None, None, None, None),
        (None, 1, 4, 90),
    ]


def test_a_small_step_of_a_caseload_may_be_up_or_down(rows):
    frame = pd.DataFrame(
        {"cohort": 2000, "age": range(5), "caseload": [6, 1, 20, 17, 25], "pop": 90}
    )
    assert rows(read_diagnoses(frame, hide_below=5), BOUNDS) == [
        (6, None, None),
        (None, 1, 10),
        (20, None, None),
        (None, 16, 24),
        (25, None, None),
    ]


def test_the_bounds_of_a_sum_do_not_give_a_small_part_away(write, rows):
    for boys in (2, 7):
        path = write(
            f"sex,cohort,age,cases,pop|M,2000,0,{boys},50|F,2000,0,<5,40|M,2000,1,12,50|F,2000,1,3,40"
        )
        table = read_diagnoses(path, sum_over="sex", hide_below=BELOW)
        assert rows(table, BOUNDS) == [(None, 1, 13), (15, None, None)]
