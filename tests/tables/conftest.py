import textwrap

import numpy as np
import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.messages import InputError


@pytest.fixture
def write(tmp_path):
    """Put text in a file. A | ends a line, and a block that starts on a new line is dedented."""

    def _write(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        if text.startswith("\n    "):
            text = textwrap.dedent(text).strip("\n")
        path.parent.mkdir(exist_ok=True)
        path.write_bytes((text.replace("|", "\n") + "\n").encode(encoding))
        return path

    return _write


@pytest.fixture
def rows():
    """A table's cells as plain tuples, with None for an unknown value."""

    def _rows(table, columns="birth_year age diagnoses population"):
        cells = table.cells[columns.split()].astype(object)
        return list(map(tuple, cells.where(cells.notna(), None).to_numpy()))

    return _rows


@pytest.fixture
def refusal():
    """The message with which a table is refused."""

    def _refusal(source, **options):
        with pytest.raises(InputError) as caught:
            read_diagnoses(source, **options)
        return str(caught.value)

    return _refusal


@pytest.fixture
def tidy():
    """Five cohorts at four ages, in the order of a checked table."""
    rng = np.random.default_rng(4)
    index = pd.MultiIndex.from_product([range(2000, 2005), range(4)], names=["birth_year", "age"])
    columns = {"diagnoses": rng.integers(5, 3000, 20), "population": rng.integers(5e4, 9e4, 20)}
    return pd.DataFrame(columns, index).reset_index()
