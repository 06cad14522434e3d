"""Files as agencies published them, against copies that were tidied separately."""

import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses

COLUMNS = ["birth_year", "age", "diagnoses", "population"]
WANTED = [*map(str, range(3, 12)), "3-5", "6-11"]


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


def test_states_in_single_ages_and_then_in_bands_keep_every_year(reference):
    path = reference / "idea-autism" / "states-2005-2018.csv"
    cells = read_diagnoses(path, by="state", where="age=3..11").cells
    raw = pd.read_csv(path).query("age in @WANTED")
    assert (cells["stratum"].nunique(), len(cells)) == (51, len(raw))
    by_year = cells.groupby("year")["diagnoses"].sum()
    assert by_year.to_dict() == raw.groupby("year")["caseload"].sum().to_dict()


def test_english_caseloads_are_rounded_in_two_financial_years(reference):
    path = reference / "england-adhd" / "emis_measure.csv"
    cells = read_diagnoses(path, by="sex", counts="cumulative").cells
    assert set(cells["year"][cells["diagnoses"].isna()]) == {2022, 2023}
    girls = cells.query("stratum == 'female' and age == 0").set_index("year")
    assert girls.loc[2016, ["diagnoses", "population"]].tolist() == [2987, 1994469]
    assert girls.loc[2023, ["at_least", "at_most"]].tolist() == [5843, 5847]


def test_danish_lexis_triangles_become_squares(reference):
    path = reference / "denmark-cancer" / "lungDK.csv"
    cells = read_diagnoses(path, column=["age=A5", "year=P5", "diagnoses=D", "population=Y"]).cells
    squares = pd.read_csv(path).groupby(["A5", "P5"])[["D", "Y"]].sum()
    ours = cells.sort_values(["age", "year"])
    assert ours[["diagnoses", "population"]].to_numpy() == pytest.approx(squares.to_numpy())
    assert set(cells["age_to"] - cells["age"]) == set(cells["year_to"] - cells["year"]) == {4}
