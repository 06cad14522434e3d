"""A unit counts wherever the file states it, in every command. All tables are synthetic."""

import numpy as np
import pandas as pd
import pytest

from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.messages import InputError
from ttepe.partition.reading.counts import read_partition
from ttepe.registry.options import RegistryJob
from ttepe.tables.mortality import read_mortality, read_named

PARTITION = "age,year,diagnoses,person_years,deaths,case_person_years,case_deaths"
AGE = np.arange(100)
GOMPERTZ = 1e-4 * np.exp(0.085 * AGE)


def surveyed(path, **options):
    cells = read_prevalence(path, **options).cells
    return cells[["age_from", "age_to", "cases", "population"]].round(9).to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Age (months),cases,n|6-11,5,100|12-23,15,100", {}),
        ("Age (months),cases,n|6-11,5,100|12-23,15,100", {"column": "age=Age (months)"}),
        ("AgeMonths,cases,n|6-11,5,100|12-23,15,100", {}),
        ("grp_mo,cases,n|6-11,5,100|12-23,15,100", {"column": "age=grp_mo"}),
        ("age,cases,n|6-11,5,100|12-23,15,100", {"age_unit": "months"}),
        ("age,cases,n|months,,|6-11,5,100|12-23,15,100", {}),
        ("age,cases,n|6-11 months,5,100|1 year,15,100", {}),
        ("age,cases,n|6-11m,5,100|12-23m,15,100", {}),
        ("age,age unit,cases,n|6-11,months,5,100|1,years,15,100", {}),
        ("Table 1. Antibodies by age in months|age,cases,n|6-11,5,100|12-23,15,100", {}),
        ("Children aged 6-23 months|age,cases,n|6-11,5,100|12-23,15,100", {}),
        ("age*,cases,n|6-11,5,100|12-23,15,100|* Age is in completed months.", {}),
        ("age*,cases,n|6-11,5,100|12-23,15,100|* In months", {}),
        ("age_min_months,age_max_months,cases,n|6,11,5,100|12,23,15,100", {}),
        ("Age in months|age_min,age_max,cases,n|6,11,5,100|12,23,15,100", {}),
    ],
)
def test_ages_in_months(write, text, options):
    assert surveyed(write(text), **options) == [[0.5, 1, 5, 100], [1, 2, 15, 100]]


@pytest.mark.parametrize(
    "text",
    [
        "Children aged 12-47 months|age,cases,n|1-1,5,100|2-3,15,100",
        "Cough in the past 12 months, by age|age,cases,n|1-1,5,100|2-3,15,100",
        "Age at last birthday,cases,n|1-1,5,100|2-3,15,100",
        "Cases and prevalence (%)|age,cases,n,%|1-1,5,100,5.0|2-3,15,100,15.0",
        "age,cases,n|1-1,5,100|2-3,15,100|Note: a 5% sample, with 95% confidence",
        "age,cases,n|1-1,5,100|2-3,15,100|Note: thousands of families were invited",
        "age,cases,n|1-1,5,100|2-3,15,100|Note: the response rate was 71 percent.",
        "age,cases,n,unit|1-1,5,100,Ward 3|2-3,15,100,Ward 4",
    ],
)
def test_words_that_are_no_unit(write, text):
    options = {"column": "age=Age at last birthday"} if "birthday" in text else {}
    assert surveyed(write(text), **options) == [[1, 2, 5, 100], [2, 4, 15, 100]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,Prevalence (%),n|20-29,2.5,1000", {}),
        ("age,Prevalence (%),n|20-29,2.5,1000", {"column": "cases=Prevalence (%)"}),
        ("age,pct_pos,n|20-29,2.5,1000", {"column": "cases=pct_pos"}),
        ("age,Cases (\u2030),n|20-29,25,1000", {}),
        ('age,"Cases per 100,000",n|20-29,2500,1000', {}),
        ("age,prevalence,n|20-29,2.5%,1000", {}),
        ("age,cases,n|20-29,2.5 %,1000", {}),
        ("age,Proportion ill,n|20-29,0.025,1000", {"column": "cases=Proportion ill"}),
        ("age,prevalence,n|20-29,0.025,1000", {"rate_per": 1}),
        ("age,prevalence,n,unit|20-29,2.5,1000,percent", {}),
        ("age,cases,n|,%,persons|20-29,2.5,1000", {}),
        ('age,cases,n|years,"per 1,000",persons|20-29,25,1000', {}),
        ("Percentage with antibodies|age,positive,n|20-29,2.5,1000", {}),
        ("age,prevalence,n|20-29,25,1000|Note: prevalence is per 1000 people.", {}),
        ("age,pos,neg|20-29,25,975", {}),
        ("age,cases,Population (thousands)|20-29,25,1", {}),
        ("age,cases,pop_1000s|20-29,25,1", {}),
        ("age,cases,Population x 1000|20-29,25,1", {}),
        ("age,cases,Population (hundreds)|20-29,25,10", {}),
        ("age,cases,Population (100 000s)|20-29,25,0.01", {}),
        ("age,cases,Population (Mio.)|20-29,25,0.0010", {}),
        ("age,cases,population|20-29,25,1|Note: population in thousands", {}),
    ],
)
def test_prevalence_however_it_is_stated(write, text, options):
    assert surveyed(write(text), **options) == [[20, 30, 25, 1000]]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("age,prevalence,n|20-29,2.5,1000", {}, "--rate-per"),
        ("age,prevalence,n|20-29,2,1000", {"column": "cases=prevalence"}, "--rate-per"),
        ("Cases per 1000|age,cases,n|20-29,25,1000", {}, "--rate-per"),
        ("age,Prevalence (%)|20-29,2.5", {}, "--column population="),
        ("age,cases,n,unit|20-29,25,1000,Number|20-29,2.5,1000,Percent", {}, "--where unit="),
        ("age,cases,Population (%)|20-29,25,50", {"column": "population=Population (%)"}, "count"),
        ("age,cases,n|200-299,1,9|300-399,1,9", {}, "--age-unit"),
    ],
)
def test_an_unclear_unit_is_asked_for(write, text, options, words):
    with pytest.raises(InputError, match=words):
        read_prevalence(write(text), **options)


def test_a_cell_shown_as_a_percentage_holds_a_proportion(tmp_path):
    frame = pd.DataFrame({"age": ["20-29"], "Prevalence (%)": 0.025, "n": 1000})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(InputError, match="1 for proportions"):
        read_prevalence(tmp_path / "a.xlsx")
    assert surveyed(tmp_path / "a.xlsx", rate_per=1) == [[20, 30, 25, 1000]]


@pytest.mark.parametrize(
    "text",
    [
        '"Rate of new diagnoses per 100,000 children"|year,age,diagnoses,pop|2000,0,12.5,200000',
        'year,age,diagnoses,pop|2000,0,12.5,200000|"Note: figures are per 100,000 population"',
        "year,age,Diagnoses (\u2030),pop|2000,0,0.125,200000",
        'year,age,diagnoses,pop|year,years,"per 100,000",persons|2000,0,12.5,200000',
        "year,age,diagnoses,pop,unit|2000,0,12.5,200000,per 10^5",
    ],
)
def test_rates_of_diagnosis(write, rows, text):
    assert rows(read_diagnoses(write(text))) == [(2000, 0, 25, 200000)]


@pytest.mark.parametrize("read", [read_diagnoses, read_prevalence])
def test_a_point_that_may_mark_thousands(write, read):
    path = write("year,age,cases,population|2000,0,12,51.200|2000,1,14,50.900")
    with pytest.raises(InputError, match="--decimal"):
        read(path)
    assert set(read(path, decimal="comma").cells["population"]) == {51200, 50900}


@pytest.mark.parametrize("read", [read_diagnoses, read_prevalence])
@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("year,age,cases,population|2000,20,12,51.2", "population_not_whole"),
        ("year,age,Cases (boys),Population (all)|2000,20,12,5120", "population_of_others"),
    ],
)
def test_a_doubtful_population_gets_a_warning(write, read, text, code):
    assert code in [notice.code for notice in read(write(text)).warnings]


def test_the_partition_takes_multiples_and_refuses_rates(write):
    row = "|70,2000,5,2,30,40,3"
    table = read_partition(write(PARTITION.replace(",person_years", ",pyrs (thousands)") + row))
    assert table.person_years.tolist() == [[2000]]
    assert ("Units", "person_years in thousands") in table.read
    path = write(PARTITION.replace("diagnoses", "new per 1000") + row)
    with pytest.raises(InputError, match="is a rate or percentage"):
        read_partition(path, column="diagnoses=new per 1000")
    with pytest.raises(InputError, match="not a whole age in years"):
        read_partition(write(PARTITION.replace("age", "Age (months)") + row))


def test_counts_that_are_not_whole_get_a_warning(write):
    for table in (
        read_prevalence(write("age,cases,n|20,2.5,100")),
        read_partition(write(f"{PARTITION}|70,2000,5.5,2000,30,40,3")),
    ):
        assert [notice.code for notice in table.warnings] == ["counts_not_whole"]


@pytest.mark.parametrize("sexes", [1, 2])
def test_grouped_counts_of_0_and_1_are_not_people(sexes):
    age = np.repeat(np.arange(1, 21), sexes)
    frame = pd.DataFrame({"age": age, "cases": (age % 3 == 0) * 1, "m": 20 + age})
    with pytest.raises(InputError, match="--column population=NAME, perhaps 'm'"):
        read_prevalence(frame)
    assert read_prevalence(frame, column="population=").cells["population"].sum() == 20 * sexes


def test_repeated_rows_are_explained_by_the_columns_that_differ(write):
    path = write("age,sex,site,cases,n|5,F,A,1,9|5,F,B,2,8|5,M,A,1,9|5,M,B,3,7")
    with pytest.raises(InputError, match=r"differ in 'site'.*--by site.*--where site="):
        read_prevalence(path, by="sex")
    with pytest.raises(InputError, match="remove the repeat"):
        read_prevalence(write("age,sex,cases,n|5,F,1,9|5,F,2,8"), by="sex")


@pytest.mark.parametrize(
    ("factor", "per", "ages"),
    [
        (1 / 365.25, "day", slice(None)),
        (1 / 12, "month", slice(60, 80)),
        (1000, "1000", slice(0, 15)),
        (1e5, "100000", slice(None)),
    ],
)
def test_a_life_table_in_another_unit_gives_itself_away(factor, per, ages):
    frame = pd.DataFrame({"age": AGE, "rate": factor * GOMPERTZ})[ages]
    with pytest.raises(InputError, match=f"life expectancy.*--mortality-per.* {per}\\b"):
        read_mortality(frame)
    table = read_mortality(frame, per if per.isalpha() else float(per))
    assert table.rate(AGE[ages]) == pytest.approx(GOMPERTZ[ages])


@pytest.mark.parametrize(
    ("head", "factor"),
    [
        ("age,Rate per 1000", 1000),
        ("age,Hazard (per day)", 1 / 365.25),
        ("age,mx (%)", 100),
        ("Daily hazards|age,rate", 1 / 365.25),
        ("Deaths per 100 000 people|age,rate", 1e5),
    ],
)
def test_a_life_table_that_states_its_unit(write, head, factor):
    text = "|".join(f"{age},{factor * GOMPERTZ[age]:.9e}" for age in AGE)
    assert read_mortality(write(f"{head}|{text}")).rate(AGE) == pytest.approx(GOMPERTZ)


def test_high_rates_at_the_oldest_ages_are_ordinary():
    frame = pd.DataFrame({"age": AGE, "rate": np.where(AGE == 99, 6, GOMPERTZ)})
    assert read_mortality(frame).rate(99) == 6
    with pytest.raises(InputError, match="life expectancy of over"):
        read_mortality(frame, per=1000)


def life_table(male, female):
    frame = pd.DataFrame({"age": AGE, "rate": GOMPERTZ})
    return pd.concat([frame.assign(sex=female), frame.assign(sex=male, rate=1.5 * GOMPERTZ)])


def named(frame, **options):
    job = RegistryJob.parse({"tables": "cases.csv", "index_date": "2020-01-01", **options})
    return read_named(frame, 1, job)


@pytest.mark.parametrize(
    ("male", "female", "options"),
    [
        (1, 2, {}),
        (1, 2, {"female": 1}),
        (0, 1, {"female": 1}),
        (0, 1, {"male": 0}),
        (1, 0, {"female": 1, "mortality_female": 0}),
        (2, 1, {"mortality_female": 1}),
    ],
)
def test_the_sexes_of_a_life_table(male, female, options):
    table = named(life_table(male, female), **options)
    assert table.rate(60, sex=["female", "male"]) == pytest.approx(GOMPERTZ[60] * np.r_[1, 1.5])


@pytest.mark.parametrize(
    ("male", "female", "options"), [(2, 1, {}), (0, 1, {}), (1, 0, {"female": 1})]
)
def test_codes_that_go_against_a_life_tables_evidence(male, female, options):
    with pytest.raises(InputError, match=f"Sex {female} lives longer.*--mortality-female"):
        named(life_table(male, female), **options)


def test_the_datas_codes_must_say_whose_mortality_applies():
    table = read_mortality(life_table("M", "F"))
    assert table.check_sexes(["female", "M"]) == ()
    assert [notice.code for notice in table.check_sexes(["1", "2"])] == ["sex_codes_assumed"]
    for codes in (["1"], ["0", "1"]):
        with pytest.raises(InputError, match="--female"):
            table.check_sexes(codes)


def test_public_life_tables_and_surveys_unedited(reference):
    luxembourg = read_mortality(reference / "life-tables" / "LUX.Mx_1x1.txt")
    assert luxembourg.rate(0, 1960, "female") == 0.023863
    slovenia = read_mortality(
        reference / "cancer-registries" / "slopop.csv", "day", column="rate=Freq"
    )
    assert slovenia.rate(0, 1930, "male") == pytest.approx(365.25 * 0.000443, rel=1e-5)
    for name, people in (("chagas2012", 747), ("chik2015", 446), ("mumps_uk_1986_1987", 8179)):
        table = read_prevalence(reference / "serosurveys" / f"{name}.csv")
        assert table.cells["population"].sum() == people


def test_ages_in_steps_may_start_groups(write):
    path = write("age,cases,n|20,5,100|25,15,100")
    assert [notice.code for notice in read_prevalence(path).warnings] == ["ages_as_points"]
    assert surveyed(path, age_width=5) == [[20, 25, 5, 100], [25, 30, 15, 100]]


def test_a_total_called_t_and_unknown_ages_are_left_out(write):
    path = write("age,sex,cases,n|20,M,5,100|20,F,9,110|20,T,14,210|Not stated,M,1,9")
    assert surveyed(path, sum_over="sex") == [[20, 20, 14, 210]]
    rows = "|70,99,5,900,30,40,3,M|70,99,4,800,20,30,2,F|70,99,9,1700,50,70,5,T"
    table = read_partition(write(f"{PARTITION},sex{rows}"), sum_over="sex", latest_year=2025)
    assert (table.years[0], table.diagnoses.sum(), table.person_years.sum()) == (1999, 9, 1700)
    life = write("Age,Deaths,Population|70,30,1000|Not Stated,2,Not Applicable")
    assert read_mortality(life).rate(70) == 0.03
