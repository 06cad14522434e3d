"""Labels stay what they are, and sexes are matched by meaning. All the data are synthetic."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ttepe
from ttepe.messages import InputError

PATIENTS = pd.DataFrame(
    {
        "entry_date": ["2010-01-05", "2011-03-20", "2012-06-11", "2013-02-02"],
        "exit_date": ["2012-04-01", "2019-12-31", "2019-12-31", "2019-12-31"],
        "status": [1, 0, 0, 0],
        "age": [70, 61, 55, 80],
    }
)
WRITERS = {
    "dta": lambda frame, path, labels: frame.to_stata(path, write_index=False, value_labels=labels),
    "sav": lambda frame, path, labels: pyreadstat.write_sav(
        frame, path, variable_value_labels=labels
    ),
}


def codes(table):
    return [notice.code for notice in table.warnings]


@pytest.mark.parametrize("storage", ["int8", "int32", "float32", "float64"])
@pytest.mark.parametrize("form", WRITERS)
def test_value_labels_on_every_storage_type(tmp_path, form, storage):
    path = tmp_path / f"table.{form}"
    alive = PATIENTS.assign(status=(1 - PATIENTS["status"]).astype(storage))
    WRITERS[form](alive, path, {"status": {0: "Dead", 1: "Alive"}})
    assert ttepe.read_registry(path).cases["died"].tolist() == [True, False, False, False]

    survey = pd.DataFrame({"age": np.array([1, 2], storage), "cases": [4, 9], "n": 100})
    WRITERS[form](survey, path, {"age": {1: "20-29", 2: "30-39"}})
    assert ttepe.read_prevalence(path).cells["age_from"].tolist() == [20, 30]


@pytest.mark.parametrize(
    ("form", "expected"), [("VITAL.", ["labels_not_in_file"]), ("BEST12.", [])]
)
def test_sas_keeps_its_labels_in_another_file(tmp_path, form, expected):
    pyreadstat.write_xport(PATIENTS, tmp_path / "a.xpt", variable_format={"status": form})
    assert codes(ttepe.read_registry(tmp_path / "a.xpt")) == expected


@pytest.mark.parametrize(
    ("written", "read"),
    [
        pytest.param("Chemo None None Surgery", "Chemo None None Surgery", id="no treatment"),
        pytest.param("EU NA EU Unknown", "EU NA EU -", id="North America"),
        pytest.param("NA 01 1 1", "NA 01 1 1", id="padded codes"),
        pytest.param("NA 01 02 3", "- 1.0 2.0 3.0", id="numbers"),
    ],
)
def test_names_of_a_registrys_groups(write, written, read):
    table = ttepe.read_registry(write(PATIENTS.assign(x=written.split()).to_csv(index=False)), "x")
    assert table.traits["x"].astype("str").fillna("-").tolist() == read.split()


def test_na_is_missing_in_a_file_that_writes_it_for_missing_numbers(write):
    from_r = PATIENTS.assign(age=[70, None, 55, 80], stage=["I", "II", None, "I"])
    table = ttepe.read_registry(write(from_r.to_csv(index=False, na_rep="NA")), "stage")
    assert table.traits["stage"].isna().tolist() == [False, False, True, False]


REGIONS = """\
birth_year,age,region,cases
2000,3,01,11
2000,3,1,12
2000,3,NA,13
2000,3,None,14"""
PEOPLE_OF_REGIONS = """\
birth_year,region,births
2000,None,1400
2000,NA,1300
2000,1,1200
2000,01,1100"""


def test_each_label_finds_its_own_rows_and_people(write, rows):
    counts, people = write(REGIONS), write(PEOPLE_OF_REGIONS, "people.csv")
    expected = [("01", 11, 1100), ("1", 12, 1200), ("NA", 13, 1300), ("None", 14, 1400)]
    table = ttepe.read_diagnoses(counts, population=people, by="region")
    assert rows(table, "stratum diagnoses population") == expected
    for label, *figures in expected:
        table = ttepe.read_diagnoses(counts, population=people, where={"region": label})
        assert rows(table, "diagnoses population") == [tuple(figures)]


def test_padding_does_not_matter_where_no_column_has_both_spellings(write, rows):
    counts = write("birth_year,age,region,cases|2000,3,01,11|2000,3,02,12")
    people = write("birth_year,region,births|2000,2,1200|2000,1,1100", "people.csv")
    table = ttepe.read_diagnoses(counts, population=people, where="region=1")
    assert rows(table, "diagnoses population") == [(11, 1100)]


def two_groups(first, second):
    return pd.DataFrame(
        {
            "birth_year": 2000,
            "age": 3,
            "group": [first, second],
            "cases": [4, 7],
            "births": [800, 900],
        }
    )


@pytest.mark.parametrize(
    "pair",
    [("Ohio", "Ohio*"), ("New York", "NewYork"), ("Orebro", "Örebro"), ("1", "01"), ("A", "A.")],
)
def test_labels_that_differ_by_a_stray_character_are_pointed_out(pair):
    for options in ({"by": "group"}, {"where": {"group": pair[0]}}):
        (warning,) = ttepe.read_diagnoses(two_groups(*pair), **options).warnings
        assert warning.code == "labels_nearly_alike"
        assert all(repr(label) in warning.message for label in pair)


@pytest.mark.parametrize(
    "pair", [("HER2+", "HER2-"), ("<5", "5"), ("1.1", "11"), ("1-4", "14"), ("Type I", "Type II")]
)
def test_marks_with_a_meaning_are_not_strays(pair):
    assert not ttepe.read_diagnoses(two_groups(*pair), by="group").warnings


def test_strays_among_people_are_not_quoted():
    table = ttepe.read_registry(PATIENTS.assign(ward=["Ash", "Ash.", "Elm", "Elm"]), "ward")
    assert codes(table) == ["labels_nearly_alike"]
    assert "Ash" not in table.warnings[0].message


def by_sex(header, male, female, **figures):
    return pd.DataFrame({"birth_year": 2000, "age": 3, header: [male, female], **figures})


SEXES = {
    "English": ("sex", "M", "F"),
    "Portuguese initials": ("sexo", "H", "M"),
    "Portuguese": ("Sexo", "Homens", "Mulheres"),
    "French initials": ("sexe", "H", "F"),
    "Swedish": ("Kön", "Män", "Kvinnor"),
    "Norwegian initials": ("kjønn", "M", "K"),
    "German children": ("Geschlecht", "J", "M"),
    "Finnish": ("Sukupuoli", "Miehet", "Naiset"),
    "ISO 5218": ("sex", "1", "2"),
}


@pytest.mark.parametrize("theirs", ["English", "Portuguese initials", "Swedish"])
@pytest.mark.parametrize("ours", SEXES)
def test_girls_are_set_against_girls(rows, ours, theirs):
    header, _, female = SEXES[ours]
    table = ttepe.read_diagnoses(
        by_sex(*SEXES[ours], cases=[31, 9]),
        population=by_sex(*SEXES[theirs], population=[5200, 4900]),
        where={header: female},
    )
    assert rows(table, "diagnoses population") == [(9, 4900)]


def test_m_beside_v_is_a_man_in_dutch_and_a_woman_in_spanish(rows, refusal):
    counts = by_sex("sex", "V", "M", cases=[31, 9])
    options = {"population": by_sex("sex", "M", "F", births=[5200, 4900]), "where": "sex=M"}
    assert "--female M (as in mujer), or --male M" in refusal(counts, **options)
    assert rows(ttepe.read_diagnoses(counts, female="M", **options), "population") == [(4900,)]
    assert rows(ttepe.read_diagnoses(counts, male="M", **options), "population") == [(5200,)]
    options["population"] = by_sex("sex", "V", "M", births=[5200, 4900])
    assert rows(ttepe.read_diagnoses(counts, **options), "population") == [(4900,)]


@pytest.mark.parametrize(("people", "options"), [("HM", {}), ("MF", {"female": "M"})])
def test_a_file_of_women_alone(rows, people, options):
    women = by_sex("sex", "H", "M", cases=[31, 9])[1:]
    people = by_sex("sex", *people, births=[5200, 4900])
    assert rows(ttepe.read_diagnoses(women, population=people, **options), "population") == [
        (4900,)
    ]


def test_both_sexes_in_swedish_is_a_total(rows):
    counts = pd.DataFrame({"birth_year": 2000, "age": 3, "Kön": ["Män", "Kvinnor", "Båda könen"]})
    counts = counts.assign(cases=[31, 9, 40], population=[5200, 4900, 10100])
    assert rows(ttepe.read_diagnoses(counts, by="Kön"), "stratum") == [("Kvinnor",), ("Män",)]


def life_table(male, female):
    ages = np.arange(100)
    rates = [level * np.exp(0.095 * ages) for level in (4e-5, 2e-5)]
    return pd.DataFrame(
        {"age": [*ages, *ages], "sex": np.repeat([male, female], 100), "rate": np.ravel(rates)}
    )


def test_a_life_tables_initials():
    assert ttepe.read_mortality(life_table("H", "M")).rate(0, sex="female") == 2e-5
    with pytest.raises(InputError, match="--mortality-female"):
        ttepe.read_mortality(life_table("V", "M"))
    assert ttepe.read_mortality(life_table("V", "M"), female="M").rate(0, sex="female") == 2e-5


def test_women_coded_m_are_not_given_mens_mortality():
    survey = pd.DataFrame({"age": 50, "sexo": ["H", "M"], "cases": [4, 9], "n": 100})
    assert ttepe.read_prevalence(survey, by="sexo").sexes == {"H": "male", "M": "female"}

    patients, general = PATIENTS.assign(sex=[*"HMHM"]), ttepe.read_mortality(life_table("M", "F"))
    with pytest.raises(InputError, match="--female M"):
        general.check_sexes(ttepe.read_registry(patients, where="sex=M").sex_codes)
    assert set(ttepe.read_registry(patients, where="sex=M", female="M").traits["sex"]) == {"female"}


def test_both_sexes_are_set_against_the_sum_of_men_and_women(rows):
    counts = pd.DataFrame({"birth_year": 2000, "age": 3, "Kön": ["Män", "Kvinnor", "Båda könen"]})
    people = by_sex("sex", "men", "women", population=[5200, 4900])
    table = ttepe.read_diagnoses(
        counts.assign(cases=[31, 9, 40]), population=people, where="Kön=Båda könen"
    )
    assert rows(table, "diagnoses population") == [(40, 10100)]
