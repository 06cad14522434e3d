"""Files as agencies published them, against copies that were tidied separately."""

import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses

COLUMNS = ["birth_year", "age", "diagnoses", "population"]


def tidied(path):
    frame = pd.read_csv(path).rename(columns={"caseload": "diagnoses", "state": "stratum"})
    order = [name for name in ("stratum", "birth_year", "age") if name in frame]
    return frame.sort_values(order, ignore_index=True)


@pytest.mark.parametrize(
    ("name", "where", "options"),
    [
        ("california.csv", ["state=California"], {}),
        ("states.csv", [], {"by": "state", "skip_unmatched": True}),
    ],
)
def test_idea_child_counts_with_the_census_file(reference, name, where, options):
    folder = reference / "idea-autism" / "as-published"
    table = read_diagnoses(
        sorted(folder.glob("bchildcount*.csv")),
        population=folder / "st-est00int-agesex.csv",
        where=[*where, "disability=Autism", "age=3..21"],
        counts="cumulative",
        **options,
    )
    expected = tidied(folder.parent / name).query("year <= 2010").reset_index(drop=True)
    columns = ["stratum"] * ("by" in options) + COLUMNS
    pd.testing.assert_frame_equal(
        table.cells[columns], expected[columns], check_dtype=False, check_exact=True
    )
    assert any("Left out the year 2011" in note for note in table.notes)


def test_the_tidy_states_keep_their_unknown_counts(reference):
    path = reference / "idea-autism" / "states.csv"
    table = read_diagnoses(path, counts="cumulative", column="diagnoses=caseload", by="state")
    pd.testing.assert_frame_equal(table.cells[COLUMNS], tidied(path)[COLUMNS], check_dtype=False)


def test_danish_first_diagnoses_need_no_options(reference):
    path = reference / "denmark-diabetes" / "childhood-first-diagnoses.csv"
    expected = tidied(path)[["birth_year", "age", "first_diagnoses", "person_years"]]
    assert (read_diagnoses(path).cells[COLUMNS].to_numpy() == expected.to_numpy()).all()
