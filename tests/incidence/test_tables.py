"""Reading prevalence and mortality."""

import numpy as np
import pandas as pd
import pytest

from ttepe.incidence import miners
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.messages import InputError
from ttepe.numerics.streams import stream
from ttepe.tables.mortality import read_mortality

GROUPS = "age_min,age_max,cases,population\n"
HMD_RATES = """Erewhon, Death rates (period 5x5), \tLast modified: 01 Jan 2020;  Methods: v6

  Year          Age             Female            Male           Total
  2000-2004       0             0.004000        0.005000        0.004500
  2000-2004     1-4             0.000200        0.000300        0.000250
  2000-2004      5+             0.010000               .        0.012000
  2005-2009       0             0.003000        0.004000        0.003500
  2005-2009     1-4             0.000100        0.000200        0.000150
  2005-2009      5+             0.009000        0.011000        0.010000
"""
HMD_LIFE = """Erewhon, Life tables (period 1x1), Females\tLast modified: 01 Jan 2020

  Year   Age       mx       qx    ax      lx      dx      Lx       Tx     ex
  2000     0  0.00400  0.00399  0.14  100000     399   99657  8000000  80.00
  2000     1  0.00030  0.00030  0.50   99601      30   99586  7900343  79.32
  2000    2+  0.01276  1.00000 78.34   99571   99571 7800757  7800757  78.34
"""


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text)
        return tmp_path / "t.csv"

    return write


def test_groups_are_sorted_and_labels_mean_the_same(file):
    bounds = read_prevalence(file(GROUPS + "85,,9,20\n0,19,0,50\n20,84,5,100\n")).cells
    labels = file("Age group,cases,N\n20-84,5,100\n85+,9,20\n<20,0,50\nTotal,14,170\n")
    assert bounds[["age_from", "age_to"]].to_numpy().tolist() == [[0, 20], [20, 85], [85, np.inf]]
    pd.testing.assert_frame_equal(read_prevalence(labels).cells, bounds)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GROUPS + "30,39,1,9\n20,30,1,9\n", r"row 2: its ages overlap those of t.csv, row 3"),
        (GROUPS + "20,,1,9\n30,39,1,9\n", r"row 3: its ages overlap"),
        (GROUPS + "20,29,1,9\n30,39,10,9\n", r"row 3: cases '10' is more than the number"),
        (GROUPS + "20,29,-1,9\n", r"row 2: cases '-1' is negative"),
        (GROUPS + "29,20,1,9\n", r"row 2: age_max '20' is below"),
        (GROUPS + "20,29,0.1,900\n30,39,0.2,900\n", "looks like a share"),
        ("age,sex,cases,population\n5,F,1,9\n5,M,1,9\n", "row 3.*repeats.*--by sex"),
        ("age,cases\n5,1\n6,7\n", "row 3.*--column population=NAME"),
        ("age_min,cases,population\n5,1,9\n", "no column for age_max"),
    ],
)
def test_a_bad_survey_is_refused_by_row(file, text, message):
    with pytest.raises(InputError, match=message):
        read_prevalence(file(text))


def test_strata_sums_and_suppressed_counts(file):
    path = file("age,sex,cases,population\n5,F,1,9\n5,M,2,8\n6,F,x,9\n6,M,3,7\n")
    apart = read_prevalence(path, by="sex")
    assert apart.sexes == {"F": "F", "M": "M"}
    assert apart.cells["cases"].tolist() == [1, 2, 3]
    assert any("1 row with a missing or suppressed count" in note for note in apart.notes)
    together = read_prevalence(path, sum_over="sex")
    assert together.cells[["cases", "population"]].to_numpy().tolist() == [[3, 17]]
    assert together.sexes == {}


BOUNDS = ["cases_min", "cases_max"]


def test_suppressed_counts_become_bounds(file):
    path = file("age,sex,cases,population\n5,F,<5,90\n5,M,12,80\n6,F,x,90\n6,M,30,70\n")
    apart = read_prevalence(path, by="sex", suppressed="1-9").cells
    assert apart[BOUNDS].to_numpy().tolist() == [[1, 4], [1, 9], [12, 12], [30, 30]]
    assert apart["cases"].isna().tolist() == [True, True, False, False]
    together = read_prevalence(path, sum_over="sex", suppressed="1-9")
    assert together.cells[BOUNDS].to_numpy().tolist() == [[13, 16], [31, 39]]
    assert ("Cases", "44 to 55") in together.read


def test_rounded_and_zeroed_counts_become_bounds(file):
    path = file("age,cases,population\n20,0,90\n21,10,90\n")
    cells = read_prevalence(path, rounded_to=5, zeroed_below=8).cells
    assert cells[BOUNDS].to_numpy().tolist() == [[0, 7], [8, 12]]


def test_the_bounds_of_a_sum_do_not_give_a_hidden_part_away(file):
    text = "age,sex,cases,population\n5,F,<5,90\n5,M,{},80\n"
    first, second = (
        read_prevalence(file(text.format(n)), sum_over="sex", hide_below=10) for n in (2, 7)
    )
    assert first.cells[BOUNDS].to_numpy().tolist() == [[1, 13]]
    assert first.cells.equals(second.cells)
    assert (first.read, first.notes) == (second.read, second.notes)


def test_one_row_a_person_gives_the_counts():
    counts = miners.survey()
    rows = counts.loc[counts.index.repeat(counts["population"])]
    ill = rows.groupby(level=0).cumcount() < rows["cases"]
    people = rows[["age_min", "age_max"]].assign(status=np.where(ill, "yes", "no"))
    pd.testing.assert_frame_equal(read_prevalence(people).cells, read_prevalence(counts).cells)


def test_people_with_exact_ages():
    rng = stream(1, "people")
    age = rng.uniform(0, 40, 20_000)
    people = pd.DataFrame({"age": age, "cases": rng.exponential(20, len(age)) < age})
    row = estimate_incidence(people, shape="constant", onset_age=0).incidence.iloc[0]
    assert row["estimate"] == pytest.approx(0.05, rel=0.04)  # four standard errors


def test_the_databases_rates(file):
    table = read_mortality(file(HMD_RATES))
    assert table.rate([0.5, 4.9, 80], [2004.9, 2005, 2001], ["F", "men", 2]).tolist() == [
        0.004,
        0.0002,
        0.01,
    ]
    assert table.rate(3, 2000) == 0.00025
    assert table.rate(80, [2001, 2030], "M", extend=True).tolist() == [0.0003, 0.011]
    with pytest.raises(InputError, match=r"age 80 in year 2001 \(sex male\)"):
        table.rate(80, 2001, "M")
    with pytest.raises(InputError, match="several years"):
        table.rate(80)
    with pytest.raises(InputError, match="holds counts"):
        read_mortality(file(HMD_RATES.replace("Death rates", "Deaths")))
    with pytest.raises(InputError, match="birth cohort"):
        read_mortality(file(HMD_RATES.replace("period", "cohort")))


def test_the_databases_life_table_has_its_sex_in_the_title(file):
    table = read_mortality(file(HMD_LIFE))
    assert table.rate([0, 50], sex="female").tolist() == [0.004, 0.01276]
    with pytest.raises(InputError, match="only for female"):
        table.rate(1, sex="M")


def test_every_layout_gives_the_same_rates():
    age, width = np.array([0, 1, 5, 10, 15]), np.array([1, 4, 5, 5, 5])
    rate = np.array([0.01, 0.001, 0.002, 0.004, 0.008])
    lx = 1e5 * np.exp(rate * width - np.cumsum(rate * width))
    layouts = [
        ({"mx": rate}, 1),
        ({"rate": 1000 * rate}, 1000),
        ({"deaths": 5000 * rate, "person_years": 5000}, 1),
        ({"qx": -np.expm1(-rate * width)}, 1),
        ({"age": ["0", "1-4", "5-9", "10-14", "15-19"], "lx": lx, "Lx": lx * width}, 1),
    ]
    for columns, per in layouts:
        table = read_mortality(pd.DataFrame({"age": age, **columns})[::-1], per)
        assert table.rate(age + 0.9 * width) == pytest.approx(rate, rel=1e-9)


def test_sexes_are_pooled_by_person_years(file):
    table = read_mortality(file("age,sex,deaths,person_years\n60,1,30,1000\n60,2,10,3000\n"))
    assert table.rate(60, sex=["male", "female", "all"]).tolist() == [0.03, 10 / 3000, 0.01]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,rate\n60,12.5\n61,13.5\n", "life expectancy.*--mortality-per 1000"),
        ("age,rate\n60,-0.1\n", "row 2.*negative"),
        ("age,rate\n60,0.1\n60,0.2\n", "row 3.*same ages"),
        ("age,lx\n60,900\n61,950\n", "row 2.*next age"),
        ("age,deaths\n60,9\n", "no column for rate or qx or survivors or person_years"),
        ("age,sex,rate\n60,0,0.1\n", "no agreed meaning"),
        ("year,age,rate\n2000-2004,60,0.1\n2002,60,0.1\n", "row 3.*overlaps another period"),
    ],
)
def test_bad_mortality_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_mortality(file(text))


def test_a_missing_single_age_is_not_bridged(file):
    table = read_mortality(file("age,rate\n60,0.01\n61,0.02\n62,0.03\n64,0.05\n65,0.06\n"))
    with pytest.raises(InputError, match="age 63;"):
        table.rate([62, 63.5], extend=True)


def test_danish_files(reference):
    folder = reference / "denmark-diabetes"
    published = pd.read_csv(folder / "M.dk.csv")
    rates = read_mortality(folder / "M.dk.csv").rate(*published[["A", "P", "sex"]].T.to_numpy())
    assert 1000 * rates == pytest.approx(published["rate"].to_numpy())
    women = read_prevalence(folder / "pr.csv", column="cases=X", where="sex=F")
    assert women.cells["age_from"].tolist() == list(range(100))


def test_kinds_of_a_condition_share_their_people(file):
    path = file(
        "age,kind,cases,n\n30,Inattentive,36,500\n30,Hyperactive,18,500\n30,Combined,76,500\n"
    )
    cells = read_prevalence(path, sum_over="kind", denominator="shared").cells
    assert cells[["cases", "population"]].to_numpy().tolist() == [[130, 500]]
    added = read_prevalence(path, sum_over="kind")
    assert [notice.code for notice in added.warnings] == ["population_perhaps_shared"]
