"""A total is known by its label and its figures together."""

import numpy as np
import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses

ONE, OTHER = np.array([52, 37, 81, 23, 64]), np.array([88, 63, 31, 79, 46])


def groups(column, **figures):
    """A table with each group's cases at five ages, and its population."""
    return pd.concat(
        pd.DataFrame({column: name, "cohort": 2000, "age": range(5), "cases": n, "pop": people})
        for name, (n, people) in figures.items()
    )


def to_five(counts):
    return (counts + 2) // 5 * 5


@pytest.mark.parametrize(
    ("column", "label", "publish"),
    [
        ("sex", "T", to_five),
        ("sex", "9", to_five),
        ("region", "T", to_five),
        ("region", "Combined", lambda n: n),
        ("region", "Australia", lambda n: n),
        ("region", "Total for the north", lambda n: n),
    ],
)
def test_a_total_is_not_added_to_its_parts(column, label, publish):
    parts = {"a": (publish(ONE), 10_000), "b": (publish(OTHER), 11_000)}
    frame = groups(column, **parts, **{label: (publish(ONE + OTHER), 21_000)})
    cells = read_diagnoses(frame, sum_over=column).cells
    assert cells["diagnoses"].tolist() == (publish(ONE) + publish(OTHER)).tolist()
    assert set(cells["population"]) == {21_000}


@pytest.mark.parametrize(
    ("label", "cases", "people"),
    [
        ("Combined", ONE + OTHER + 22, (5000, 5000, 5000)),
        ("Both", ONE + OTHER + 3, (5000, 5000, 5000)),
        ("Total hip replacement", ONE // 2, (5000, 5000, 5000)),
        ("Australia", ONE + OTHER + 2, (9000, 7000, 10_000)),
        ("Canada", ONE + OTHER - 2, (5000, 5000, 5000)),
    ],
)
def test_a_group_is_not_dropped_for_its_name(label, cases, people):
    figures = dict(
        zip(["a", "b", label], zip([ONE, OTHER, cases], people, strict=True), strict=True)
    )
    table = read_diagnoses(groups("kind", **figures), by="kind")
    assert set(table.cells["stratum"]) == set(figures)
    is_near = label in ("Both", "Canada")
    assert [notice.code for notice in table.warnings] == ["perhaps_a_total"] * is_near


def test_a_total_beside_hidden_parts_is_known_by_its_population():
    """Kept as a stratum, it would give the hidden counts back by subtraction."""
    few = np.array([1, 4, 2, 3, 2])
    frame = groups("sex", a=(few, 10_000), b=(OTHER, 11_000), c=(few + OTHER, 21_000))
    assert set(read_diagnoses(frame, by="sex", hide_below=5).cells["stratum"]) == {"a", "b"}
