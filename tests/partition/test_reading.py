import numpy as np
import pandas as pd
import pytest

from ttepe.messages import InputError
from ttepe.partition.model.trend import partition_trend
from ttepe.partition.reading.counts import read_partition
from ttepe.registry.reading.cases import read_registry


def life_table(ages=range(60, 100), years=range(2000, 2020)):
    rows = [
        (a, y, 0.015 * np.exp(0.09 * (a - 64.5) - 0.015 * (y - 2004.5)))
        for a in ages
        for y in years
    ]
    return pd.DataFrame(rows, columns=["age", "year", "rate"])


def refused(message, table, *companions, **options):
    fitting = {key: options.pop(key) for key in ("period", "incidence_model") if key in options}
    with pytest.raises(InputError, match=message) as caught:
        partition_trend(read_partition(table, *companions, **options), bootstraps=0, **fitting)
    return str(caught.value)


def test_columns_split_by_disease_are_added_up(counts):
    split = counts.assign(
        well=counts.person_years - counts.case_person_years,
        other=counts.deaths - counts.case_deaths,
    ).drop(columns=["person_years", "deaths"])
    table = read_partition(
        split.sample(frac=1, random_state=0),
        column=["noncase_person_years=well", "noncase_deaths=other"],
    )
    assert table.person_years.ravel() == pytest.approx(counts.person_years.to_numpy())
    assert (table.deaths.ravel() == counts.deaths).all()


def test_strata_are_chosen_or_summed_but_never_mixed(counts, records):
    both = pd.concat([counts.assign(sex="F"), counts.assign(sex="M")])
    refused("repeats the cell.*'sex'.*--where.*--sum-over", both)
    assert read_partition(both, sum_over="sex").diagnoses.sum() == 2 * counts.diagnoses.sum()
    records["sex"] = np.where(records.index < 100, "F", "M")
    life = pd.concat([life_table().assign(sex="female"), life_table().assign(sex="male", rate=0.5)])
    table = read_partition(both, records, life, where="sex=F")
    assert len(table.records.age) == 100
    assert table.life_rates.max() < 0.1
    refused("--mortality-sex", counts, None, life)


def test_standards(counts):
    in_2007 = counts[counts.year == 2007].person_years.to_numpy()
    assert read_partition(counts, standard_year=2007).standard == pytest.approx(
        in_2007 / in_2007.sum()
    )
    groups = pd.DataFrame({"age": ["0-64", "65-74", "75+"], "population": [900, 80, 60]})
    assert read_partition(counts, standard=groups).standard == pytest.approx(
        [0.08] * 5 + [0.12] * 5
    )
    refused("covers ages 0 to 74.*70 to 79", counts, standard=groups[:2])
    refused("standard year 1990", counts, standard_year=1990)


def test_an_open_age_group_is_left_out_and_said_so(counts):
    table = read_partition(counts.assign(age=counts.age.astype(str).replace("79", "79+")))
    assert table.edges[-1] == 79
    assert any("open age group" in note for note in table.notes)


def test_a_life_table_stands_in_for_deaths(counts, records):
    counts["deaths"] = counts.merge(life_table()).eval("rate * person_years")
    own = partition_trend(read_partition(counts, records), bootstraps=0)
    bare = counts.drop(columns=["deaths", "case_deaths"])
    other = partition_trend(read_partition(bare, records, life_table()), bootstraps=0)
    assert other.mortality.total.to_numpy() == pytest.approx(own.mortality.total.to_numpy())
    assert other.mortality.observed.isna().all()


def test_records_by_date_and_in_whole_years(counts):
    dated = pd.DataFrame(
        {
            "dob": ["1936-01-01"],
            "diagnosis_date": ["2008-07-02"],
            "exit_date": ["2010-01-01"],
            "status": ["Dead"],
        }
    )
    one = read_partition(counts, dated).records
    assert (one.age[0], one.year[0], one.time[0], one.died[0]) == (72.5, 2008.5, 1.5, True)
    whole = pd.DataFrame(
        {
            "age": [70, 70, 75],
            "year": [2008, 2008, 2005],
            "time": 1.5,
            "status": "0.0",
            "prevalent": [0, 1, 1],
        }
    )
    three = read_partition(counts, whole).records
    assert three.age.tolist() == [70.5, 70, 75.5]
    assert three.year.tolist() == [2008.5, 2008.5, 2005]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t.year < 2008], r"Too few years.*3 \(2005, 2006 and 2007\).*at least 4"),
        (lambda t: t[t.age < 72], "Too few ages.*70 and 71"),
        (lambda t: t[t.year != 2008], "no rows for 2008"),
        (lambda t: t[t.age != 73], "no rows for age 73"),
        (lambda t: t.drop(index=9), "no row for age 71 in 2006"),
        (lambda t: t.assign(diagnoses=(t.index < 20) * 1), "Too few events.*diagnoses.*30"),
        (lambda t: t.assign(case_deaths=0), "Too few events.*case_deaths"),
        (
            lambda t: t.assign(diagnoses=t.diagnoses * ~t.year.between(2007, 2009)),
            "no events in 2007, 2008 and 2009",
        ),
        (lambda t: t.assign(case_person_years=0), "no prevalence to partition"),
        (lambda t: t.drop(columns="deaths"), "--mortality"),
        (lambda t: t.drop(columns="case_deaths"), "--records"),
        (lambda t: t.assign(deaths=1), "case_deaths.*more than deaths.*noncase_deaths"),
        (lambda t: t.assign(diagnoses=-1), "is negative"),
        (lambda t: t.assign(diagnoses="<5"), "missing or suppressed"),
        (lambda t: t.assign(age=t.age + 0.5), "not a whole age"),
        (lambda t: t.assign(year=t.year + 0.5), "not a calendar year"),
        (lambda t: t.assign(noncase_deaths=0), "not the sum"),
    ],
)
def test_bad_tables(counts, change, message):
    refused(message, change(counts))


def test_bad_options(counts):
    refused("exactly ages 60 to 79", counts, ages="60-79")
    refused("2005 to 2012", counts, period="2000-2010")
    named = counts.rename(columns={"person_years": "Y.nD"})
    refused("must include the cases", named, column="person_years=Y.nD")
    steep = counts.assign(diagnoses=np.where(counts.age > 76, 50, 0))
    refused("--incidence-model spline", steep, incidence_model="linear")


def test_a_life_table_must_cover_the_data(counts):
    refused("ages 76 to 79", counts, None, life_table(ages=range(76)))
    refused("years 2011 to 2012", counts, None, life_table(years=range(2000, 2011)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.assign(status=0), "Too few events.*newly diagnosed"),
        (lambda r: r[r.year > 2005], "already ill at the start of 2005"),
        (lambda r: r[r.age > 70], "already ill at age 70"),
        (lambda r: r[r.year < 2009], "no diagnoses in 2009, 2010, 2011 and 2012"),
        (lambda r: r.assign(time=r.time.round()), "exact times"),
        (lambda r: r.assign(time=r.time * 365.25), "follow-up in years"),
        (lambda r: r.drop(columns="status"), "--records-column status="),
    ],
)
def test_bad_records(counts, records, change, message):
    refused(message, counts, change(records))


@pytest.mark.parametrize("column", ["age", "year", "time", "status"])
def test_errors_never_quote_a_record(counts, records, column):
    records = records.astype(object)
    records.loc[5, column] = "PATIENT-4711"
    assert "4711" not in refused(column, counts, records)


def test_a_sum_needs_all_its_parts_and_leaves_out_their_total(counts):
    men = counts.assign(sex=1)
    women = counts.assign(sex=2, diagnoses=counts.diagnoses + 7)
    both = pd.concat([men, women])
    total = both.groupby(["age", "year"], as_index=False).sum().assign(sex=0)
    table = read_partition(pd.concat([both, total]), sum_over="sex")
    assert table.diagnoses.sum() == both.diagnoses.sum()
    refused("lacks a row for one of the groups of sex", both.iloc[1:], sum_over="sex")


@pytest.mark.parametrize(("last", "end"), [(79, 80), (94, 95), (None, 79)])
def test_the_last_group_ends_where_the_table_says(counts, last, end):
    groups = counts.rename(columns={"age": "age_min"})
    groups["age_max"] = counts.age.where(counts.age < 79, last)
    assert read_partition(groups).edges[-1] == end


def test_more_events_than_people_are_refused(counts):
    counts.loc[3, "diagnoses"] = round(5 * counts.person_years[3])
    refused("diagnoses.*too many for the person-years", counts)


def test_records_are_read_as_a_registry_is(counts):
    cases = pd.DataFrame(
        {
            "dx_date": "2008-01-01",
            "last_seen": [None, "2011-01-01"],
            "date_of_death": ["2010-01-01", None],
            "vital_status": ["T", "living"],
            "age_dx": 72.5,
        }
    )
    records = read_partition(counts, cases).records
    assert records.time.tolist() == [2, 3]
    assert records.died.tolist() == read_registry(cases).cases.died.tolist() == [True, False]
    refused("not the day of exit", counts, cases.assign(last_seen="2011-01-01"))


def test_a_mortality_file_is_read_with_its_own_options(counts):
    places = pd.concat([life_table().assign(area="here"), life_table().assign(area="x", rate=0.5)])
    table = read_partition(counts, mortality=places, mortality_where="area=here")
    assert table.life_rates.max() < 0.1


def test_an_unread_table_gives_the_same_answer(counts):
    direct, read = (partition_trend(t, bootstraps=0) for t in (counts, read_partition(counts)))
    assert direct.prevalence_trend.equals(read.prevalence_trend)


def test_strata_share_a_standard_and_have_their_own_records_and_mortality(counts, records):
    older = counts.assign(sex="Men", person_years=counts.person_years * (counts.age - 68))
    both = pd.concat([counts.assign(sex="Women"), older])
    records["sex"] = np.where(records.index < 100, "F", "M")
    life = pd.concat([life_table().assign(sex=2), life_table().eval("rate = 2 * rate\nsex = 1")])
    table = read_partition(both, records, life, by="sex")
    men, women = table.strata["Men"], table.strata["Women"]
    assert men.person_years.ravel() == pytest.approx(older.person_years.to_numpy())
    pooled = both.groupby("age").person_years.sum() / both.person_years.sum()
    assert list(men.standard) == list(women.standard) == pytest.approx(list(pooled))
    assert (len(women.records.age), len(men.records.age)) == (100, len(records) - 100)
    assert men.life_rates == pytest.approx(2 * women.life_rates)
    refused("no row for age 70 in 2005 in the stratum 'Women'", both[1:], by="sex")
    refused("no records for the stratum 'Women'", both, records[100:], by="sex")
    refused("no column 'sex'", both, records.drop(columns="sex"), by="sex")


def test_the_first_year_is_kept_in_mind_when_years_are_cut(counts):
    first = counts[(counts.year == 2005) & (counts.age < 75)]
    assert read_partition(counts, ages="70-74", years="2007-2012").opening == pytest.approx(
        (2005, first.case_person_years.sum(), first.diagnoses.sum())
    )
    assert read_partition(counts).opening is None


def test_every_missing_column_is_named_at_once(counts):
    bare = counts.drop(columns=["year", "diagnoses", "deaths"])
    refused("--mortality.*year=NAME --column diagnoses=NAME --column deaths=NAME", bare)


def test_counts_that_may_be_something_else_get_a_warning(counts):
    def codes(frame, **options):
        return [notice.code for notice in read_partition(frame, **options).warnings]

    assert codes(counts) == []
    assert codes(counts.assign(diagnoses=counts.diagnoses // 5 * 5)) == ["counts_rounded"]
    named = counts.rename(columns={"diagnoses": "diagnoses (cumulative)"})
    assert codes(named) == ["counts_perhaps_cumulative"]
    kinds = pd.concat([counts.assign(kind="A"), counts.assign(kind="B")])
    assert codes(kinds, sum_over="kind") == ["population_perhaps_shared"]
