"""Populations from a file of their own."""

import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses

COUNTS = "state,sex,year,age,cases|North,Male,2005,1,3|North,Female,2005,1,4|South,Male,2005,1,5"


@pytest.fixture
def census(write):
    """Made-up figures, laid out as the US Census Bureau lays out its estimates."""
    lines = ["STATE,NAME,SEX,AGE,ESTIMATESBASE2000,POPESTIMATE2004,CENSUS2010POP,POPESTIMATE2005"]
    for code, name in enumerate(["United States", "North", "South"]):
        for age in (0, 1, 2, 999):
            men, women = 1000 * code + 100 + age, 1000 * code + 200 + 3 * age
            for sex, n in enumerate([men + women, men, women]):
                lines.append(f"{code},{name},{sex},{age},7,{2 * n},7,{n}")
    return write("|".join(lines), "census.csv")


def test_strata_are_matched_by_their_values(write, census, rows):
    table = read_diagnoses(write(COUNTS), population=census, by=["state", "sex"])
    assert rows(table, "stratum population") == [
        ("North / Female", 1203),
        ("North / Male", 1101),
        ("South / Male", 2101),
    ]


@pytest.mark.parametrize(
    ("text", "options", "cell"),
    [
        (COUNTS, {"where": ["state=north", "sex=female"]}, (4, 1203)),
        (COUNTS, {"where": "state=North", "sum_over": "sex"}, (7, 2304)),
        ("state,year,age,cases|South,2005,1,5", {}, (5, 4304)),
        ("year,age,cases|2005,1,5", {"population_where": "NAME=South"}, (5, 4304)),
        (
            "year,age,cases|2005,1,5",
            {"population_where": "NAME!=United States", "population_sum_over": "NAME"},
            (5, 6608),
        ),
    ],
)
def test_the_right_people_are_picked(write, census, rows, text, options, cell):
    table = read_diagnoses(write(text), population=census, **options)
    assert rows(table, "diagnoses population") == [cell]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("year,age,cases|2005,1,5", {}, "--population-where"),
        ("place,year,age,cases|Atlantis,2005,1,5", {}, "--population-where"),
        (COUNTS + "|West,Male,2005,1,5", {"by": ["state", "sex"]}, "'West' in its column 'NAME'"),
        (COUNTS + "|West,Male,2005,1,5", {"where": "state=West"}, "'West' in its column 'NAME'"),
        ("s,sex,year,age,cases|North,0,2005,1,5|North,1,2005,1,6", {"by": "sex"}, "Spell them"),
        ("s,sex,year,age,cases|North,H,2005,1,5", {"where": "sex=H"}, "Spell them"),
        ("s,k,year,age,cases|North,a,2005,1,5|North,b,2005,1,6", {"by": "k"}, "--denominator"),
        ("state,year,age,cases|North,1990,1,5", {}, "covers the years 2004 to 2005"),
    ],
)
def test_the_wrong_people_are_never_picked(write, census, refusal, text, options, words):
    assert words in refusal(write(text), population=census, **options)


def test_what_the_population_lacks_is_left_out_and_noted(write, census, rows):
    path = write("state,year,age,cases|North,2005,1,5|North,2006,1,6|West,2005,1,7")
    table = read_diagnoses(path, population=census, by="state", skip_unmatched=True)
    assert rows(table, "stratum diagnoses") == [("North", 5)]
    assert all(words in " ".join(table.notes) for words in ("year 2006", "state 'West'"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("birth_year,population|2000,9000|2001,8000", {}),
        ("Year,Live births|2000,9000|2001,8000", {}),
        ("Population (thousands)|Cohort,N|2000,9|2001,8", {}),
        ("year,age,sex,value|2001,1,Total,9000|2001,1,M,1|2002,1,Total,8000|2002,1,M,1", {}),
        ("age,2001,2002|1,9000,8000|2-4,1,1|Total,9001,8001", {"population_where": "age=1"}),
        ("2000,2001,2002|9000,8000,1", {"population_across": "birth_year"}),
        (
            "yr,kids|2000,9000|2001,8000",
            {"population_column": ["birth_year=yr", "population=kids"]},
        ),
    ],
)
def test_layouts(write, rows, text, options):
    counts = write("birth_year,age,cases|2000,1,3|2001,1,4")
    table = read_diagnoses(counts, population=write(text, "people.csv"), **options)
    assert rows(table) == [(2000, 1, 3, 9000), (2001, 1, 4, 8000)]


def test_gaps_and_yearly_totals_are_refused(write, refusal):
    counts = write("birth_year,age,cases|2000,1,3|2001,1,4")
    gap = pd.DataFrame({"birth_year": [2000, 2002], "population": 900})
    assert "row 3: birth year 2001 at age 1 has no population" in refusal(counts, population=gap)
    yearly = gap.rename(columns={"birth_year": "year"})
    assert "--population-column birth_year=year" in refusal(counts, population=yearly)


@pytest.mark.parametrize(
    "text",
    [
        "freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG|A,NR,Y_LT1,T,DK,2019,6000,p|"
        "A,NR,Y1,T,DK,2019,6100,|A,NR,Y_OPEN,T,DK,2019,300,|A,NR,UNK,T,DK,2019,0,",
        "age,sex,geo\\TIME_PERIOD\t2019 \t2020 |Y_LT1,T,DK\t6000 p\t1|Y_LT1,F,DK\t3000 \t1|"
        "Y1,T,DK\t6100 b\t1|Y1,F,DK\t3000 \t1|TOTAL,T,DK\t99000 \t1",
        'Notes\tSingle-Year Ages\tYear\tPopulation|\t"< 1 year"\t2019\t6000|\t"1 year"\t2019\t6100|'
        '\t"Not Stated"\t2019\tNot Applicable|"---"|"Dataset: synthetic"',
        "KØN;ALDER;TID;INDHOLD|I alt;0 år;2019K1;5900|I alt;0 år;2019K3;6000|I alt;1 år;2019K1;1|"
        "I alt;1 år;2019K3;6100|Mænd;0 år;2019K3;3000|Mænd;1 år;2019K3;3000|I alt;I alt;2019K3;9",
    ],
    ids=["Eurostat, long", "Eurostat, packed", "CDC WONDER", "Statistics Denmark"],
)
def test_made_up_figures_in_agencies_layouts(write, rows, text):
    counts = write("year,age,cases|2019,0,3|2019,1,4")
    table = read_diagnoses(counts, population=write(text, "people.csv"))
    assert rows(table, "age population") == [(1, 6100), (0, 6000)]


@pytest.mark.parametrize("column", ["sex", "region"])
def test_some_of_the_cases_are_not_set_against_all_the_people(write, rows, refusal, column):
    counts = write(f"{column},cohort,age,cases|Girls,2000,1,3|Boys,2000,1,4")
    options = {"where": f"{column}=Girls", "population": write("cohort,births|2000,900", "all.csv")}
    assert "--denominator own" in refusal(counts, **options)
    assert rows(read_diagnoses(counts, **options, denominator="own")) == [(2000, 1, 3, 900)]
    options["population"] = write("Births of girls|cohort,births|2000,450", "girls.csv")
    assert rows(read_diagnoses(counts, **options)) == [(2000, 1, 3, 450)]


def test_a_population_of_one_sex_for_all_the_cases_draws_a_warning(write):
    people = write("sex,cohort,births|F,2000,450", "people.csv")
    table = read_diagnoses(write("cohort,age,cases|2000,1,3"), population=people)
    assert [notice.code for notice in table.warnings] == ["population_of_one_sex"]


@pytest.mark.parametrize(
    ("footnote", "options", "people", "warned"),
    [
        ("", {}, 500, True),
        ("", {"female": 1}, 400, False),
        ("|Note: sex 1 = female, 2 = male", {}, 400, False),
    ],
)
def test_codes_of_sex(write, rows, footnote, options, people, warned):
    counts = write(f"sex,cohort,age,cases|1,2000,1,3|2,2000,1,4{footnote}")
    births = write("sex,cohort,births|Male,2000,500|Female,2000,400", "people.csv")
    table = read_diagnoses(counts, population=births, where="sex=1", **options)
    assert (rows(table), bool(table.warnings)) == ([(2000, 1, 3, people)], warned)


def test_cases_of_unknown_age_are_left_out_with_a_warning(write, rows):
    table = read_diagnoses(
        write("year,age,cases,pop|2019,0,3,900|2019,Not stated,2,Not Applicable")
    )
    assert (rows(table), table.warnings[0].code) == ([(2019, 0, 3, 900)], "unknown_ages")
