"""The option comes first, then the header, then the numbers, and a title last. Synthetic data."""

import io

import numpy as np
import pandas as pd
import pytest

from ttepe import read_diagnoses
from ttepe.messages import InputError

BORN, AGE = np.indices((12, 8)).reshape(2, -1)
FIRST = np.random.default_rng(2).poisson(200 * 0.8**AGE)
CASELOAD = FIRST.reshape(12, 8).cumsum(axis=1).ravel()


def table(title, header, figures):
    frame = pd.DataFrame({"birth_year": 2000 + BORN, "age": AGE, header: figures, "pop": 50_000})
    return io.StringIO(f"{title}\n" * bool(title) + frame.to_csv(index=False))


@pytest.mark.parametrize(
    ("title", "header", "figures", "kind", "warned"),
    [
        ("The prevalence project", "diagnoses", FIRST, "incident", ["kind_assumed"]),
        ("The prevalence project", "diagnoses", CASELOAD, "cumulative", []),
        ("Prevalence study: new diagnoses", "diagnoses", FIRST, "incident", []),
        ("Diagnoses and rates per 100000", "diagnoses", FIRST, "incident", []),
        ("Study of rates per 100000", "diagnoses", FIRST, "incident", ["unit_assumed"]),
        ("New diagnoses project", "caseload", CASELOAD, "cumulative", ["kind_assumed"]),
        ("", "caseload", np.round(900 * 0.95**AGE), "cumulative", ["kind_doubtful"]),
        ("", "cases", np.round(21 * 1.4**AGE), "incident", ["kind_doubtful"]),
        ("", "new cases", CASELOAD, "incident", ["kind_doubtful"]),
    ],
)
def test_a_title_overrules_neither_header_nor_numbers(title, header, figures, kind, warned):
    read = read_diagnoses(table(title, header, figures))
    assert (read.counts, [notice.code for notice in read.warnings]) == (kind, warned)
    assert read.cells["diagnoses"].tolist() == figures.tolist()


@pytest.mark.parametrize(
    ("title", "header", "figures"),
    [
        ("", "caseload", FIRST),
        ("", "diagnoses", CASELOAD),
        ("Caseloads", "n", FIRST),
        ("Child count", "cases", np.round(900 * 0.95**AGE)),
        ("Prevalence study: new diagnoses", "n", CASELOAD),
    ],
)
def test_a_contradiction_is_asked_about(title, header, figures):
    with pytest.raises(InputError, match="--counts incident"):
        read_diagnoses(table(title, header, figures))
    for kind in ("incident", "cumulative"):
        assert read_diagnoses(table(title, header, figures), counts=kind).counts == kind


def test_fractions_under_an_unknown_header_are_no_counts():
    options = {"column": "diagnoses=Osuus"}
    with pytest.raises(InputError, match=r"not whole.*--rate-per"):
        read_diagnoses(table("", "Osuus", FIRST / 50), **options)
    read = read_diagnoses(table("", "Osuus", FIRST / 50), rate_per=1000, **options)
    np.testing.assert_allclose(read.cells["diagnoses"], FIRST)  # but for floating point


def test_a_column_of_units_is_known_by_its_values(write, rows):
    swedish = """\
Mått,Ålder,2019,2020
Patienter/1000 invånare,5,4.5,6
Patienter/1000 invånare,6,7,8.5"""
    people = pd.DataFrame({"birth_year": range(2013, 2016), "births": 2000})
    read = read_diagnoses(write(swedish), population=people, counts="cumulative")
    assert rows(read, "age year diagnoses") == [
        (6, 2019, 14),
        (5, 2019, 9),
        (6, 2020, 17),
        (5, 2020, 12),
    ]


def test_a_total_among_rates_is_left_out(write, rows):
    rates = """\
region,birth_year,age,rate per 100000,population
North,2000,2,300,40000
South,2000,2,900,20000
Coast,2000,2,100,10000
Atlantis,2000,2,442.9,70000"""
    assert rows(read_diagnoses(write(rates), sum_over="region")) == [(2000, 2, 310, 70000)]


@pytest.mark.parametrize(
    ("figures", "first"), [(FIRST, "incident"), (np.round(900 * 0.95**AGE), "cumulative")]
)
def test_the_choice_to_paste_follows_the_numbers(figures, first):
    with pytest.raises(InputError, match=f"Give --counts {first}"):
        read_diagnoses(table("The prevalence project", "n", figures))
