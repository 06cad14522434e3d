"""One synthetic cohort, written as R, Stata, SEER and databases write it."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from ttepe.messages import InputError
from ttepe.partition.reading.counts import read_partition
from ttepe.registry.reading.cases import read_registry

END = pd.Timestamp("2021-12-31")
_rng = np.random.default_rng(14)
_entry = pd.Timestamp("2010-01-01") + pd.to_timedelta(_rng.integers(0, 3652, 200), "D")
_death = _entry + pd.to_timedelta(_rng.exponential(2500, 200).round(), "D")
COHORT = pd.DataFrame(
    {
        "entry_date": _entry,
        "exit_date": _death.where(_death < END, END),
        "status": (_death < END).astype(int),
        "age": _rng.uniform(50, 95, 200).round(2),
        "sex": _rng.choice(["F", "M"], 200),
    }
)
DIED = COHORT["status"] == 1
DAYS = (COHORT["exit_date"] - COHORT["entry_date"]).dt.days
CAUSE = COHORT["status"] * (1 + COHORT.index % 2)
COUNTS = pd.DataFrame(
    {"age": [70], "year": 2010, "person_years": 900, "deaths": 9, "diagnoses": 5}
).assign(case_person_years=20)


def from_registry(source, **options):
    table = read_registry(source, **options)
    years = (table.cases["exit"] - table.cases["entry"]) / 365.25
    return years.to_numpy(), table.cases["died"].to_numpy(), table.traits["age"].to_numpy(), table


def from_records(source, **options):
    options = {f"records_{k}" if k in ("column", "age_unit") else k: v for k, v in options.items()}
    table = read_partition(COUNTS, source, **options)
    return table.records.time, table.records.died, table.records.age, table


@pytest.fixture(params=[from_registry, from_records])
def read(request):
    return request.param


def spellings(names, cases):
    """The readers share their parsing, so the partition's is tried with the first spelling only."""
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    names = ["read", *([names] if isinstance(names, str) else names)]
    pairs = [(from_records, *cases[0]), *((from_registry, *case) for case in cases)]
    return pytest.mark.parametrize(names, pairs)


def assert_cohort(found, days=0):
    # Decimal calendar years differ from years of 365.25 days by about a day.
    assert found[0] * 365.25 == pytest.approx(DAYS.to_numpy(), abs=days + 1.5)
    assert found[1].tolist() == DIED.tolist()
    assert found[2] == pytest.approx(COHORT["age"].to_numpy(), abs=0.05)


def codes(table):
    return [notice.code for notice in table.warnings]


def instead(old, **new):
    return COHORT.drop(columns=old).assign(**new)


@spellings(
    ("status", "options"),
    [
        ({"status": CAUSE}, {"dead": "1,2"}),
        ({"status": COHORT["status"] + 1}, {"dead": 2}),
        ({"status": 1 - COHORT["status"]}, {"dead": 0}),
        ({"status": CAUSE.map({0: "A", 1: "DOD", 2: "DOC"})}, {"dead": ["dod", "doc"]}),
        ({"status": CAUSE.map({0: "Alive", 1: "Dead of disease", 2: "Died, other"})}, {}),
        ({"status": np.where(DIED, "0 - Dead", "1 - Alive")}, {}),
        ({"Status (0 = dead, 1 = alive)": 1 - COHORT["status"]}, {}),
        ({"Vital status (alive=1; dead=2)": 1 + COHORT["status"]}, {}),
        ({"alive": ~DIED}, {"column": "status=alive"}),
    ],
)
def test_codes_for_death(read, status, options):
    assert_cohort(read(instead("status", **status), **options))


def test_a_footnote_gives_the_codes(read, tmp_path):
    text = COHORT.assign(status=1 - COHORT["status"]).to_csv(index=False)
    (tmp_path / "a.csv").write_text(text + '"Status: 0 = dead, 1 = alive"\n')
    assert_cohort(read(tmp_path / "a.csv"))


@spellings(
    ("frame", "options", "words"),
    [
        (COHORT.assign(status=CAUSE), {}, "--dead CODES"),
        (COHORT.assign(status=1 - DIED), {}, f"{sum(~DIED)} of the deaths fall on one day.*--dead"),
        (COHORT, {"dead": 7}, "No row.*status 7"),
        (instead("status", censor=1 - DIED), {"column": "status=censor"}, "--dead"),
        (
            COHORT.assign(status=np.where(DIED, "Dead", "Alive or dead of other cause")),
            {},
            "--dead",
        ),
    ],
)
def test_codes_that_leave_a_doubt(read, frame, options, words):
    with pytest.raises(InputError, match=words):
        read(frame, **options)


def test_swapped_codes_show_when_the_living_were_last_seen_on_different_days(read):
    seen = END - pd.to_timedelta(COHORT.index % 300, "D")
    frame = COHORT.assign(exit_date=COHORT["exit_date"].where(DIED, seen), status=1 - DIED)
    with pytest.raises(InputError, match=r"last year of follow-up.*--dead 0"):
        read(frame)
    assert codes(read(frame, dead=0)[3]) == []
    assert codes(read(frame, dead=1)[3]) == ["deaths_pile_up"]


def test_a_slip_in_the_codes_is_a_warning(read):
    assert codes(read(COHORT.assign(status=CAUSE), dead="1,2,3")[3]) == ["code_absent"]


@spellings(
    ("time", "options", "days"),
    [
        ({"time": DAYS}, {"time_unit": "days"}, 0),
        ({"futime": DAYS / 30.4375}, {"time_unit": "months"}, 0),
        ({"Follow-up (years)": DAYS / 365.25}, {}, 0),
        ({"survival_days": DAYS}, {}, 0),
        ({"os_months": DAYS / 30.4375}, {"column": "time=os_months"}, 0),
        ({"time": DAYS, "time_unit": "d"}, {}, 0),
        ({"time": DAYS.map("{} days".format)}, {}, 0),
        ({"Survival months": (DAYS // 30.4375).map("{:04.0f}".format)}, {}, 16),
    ],
)
def test_follow_up_as_a_duration(read, time, options, days):
    assert_cohort(read(instead("exit_date", **time), **options), days)


def test_a_registry_never_guesses_the_unit_of_a_duration():
    with pytest.raises(InputError, match="--time-unit"):
        read_registry(instead("exit_date", time=DAYS / 100))


def test_a_time_beside_dates_is_just_another_column():
    table = read_registry(COHORT.assign(time=1.5, year=2000), keep=["time", "year"])
    assert list(table.traits) == ["age", "sex", "time", "year"]


@spellings(
    ("age", "options"),
    [
        ({"age": COHORT["age"] * 365.25}, {"age_unit": "days"}),
        ({"age_days": COHORT["age"] * 365.25}, {}),
        ({"Age at diagnosis (months)": COHORT["age"] * 12}, {}),
        ({"x in months": COHORT["age"] * 12}, {"column": "age=x in months"}),
    ],
)
def test_ages_in_other_units(read, age, options):
    assert_cohort(read(instead("age", **age), **options))


def test_ages_in_days_go_with_follow_up_in_days(read):
    frame = instead("exit_date", time=DAYS, age=(COHORT["age"] * 365.25).round())
    assert_cohort(read(frame, time_unit="days"))
    with pytest.raises(InputError, match="age-unit"):
        read(COHORT.assign(age=frame["age"]))


def test_ages_in_groups(read):
    labels = COHORT["age"].astype(str).mask(COHORT["age"] >= 85, "85+ years")
    labels[0] = "70-74"
    _, _, age, table = read(COHORT.assign(age=labels))
    assert age[0] == 72.5
    assert set(age[labels == "85+ years"]) == {87.5}
    assert codes(table) == ["grouped_ages"]


@spellings("form", ["%Y%m", "%Y%m99", "%Y%m00", "%Y-%m", "%Y-%m-XX", "99/%m/%Y"])
def test_dates_without_a_day(read, form):
    full = "%d/%m/%Y" if "/" in form else "%Y-%m-%d" if "-" in form else "%Y%m%d"
    dates = {
        name: COHORT[name].dt.strftime(form).mask(rows, COHORT[name].dt.strftime(full))
        for name, rows in (("entry_date", DAYS % 3 == 0), ("exit_date", DAYS % 2 == 0))
    }
    found = read(COHORT.assign(**dates))
    assert_cohort(found, days=31)  # half a month at either end
    assert any("middle of their month" in note for note in found[3].notes)


def test_a_partial_entry_is_not_put_after_the_death(read):
    frame = COHORT[:1].assign(entry_date="2010-03", exit_date="2010-03-05", status=1)
    assert read(frame)[0] * 365 == pytest.approx([2], abs=0.01)


def test_entries_by_year_are_spread_over_it_whatever_the_order_of_rows():
    frame = instead(["entry_date", "exit_date"], year=_entry.year, survival_days=DAYS)
    table, other = read_registry(frame), read_registry(frame[::-1])
    entry = pd.to_datetime(table.cases["entry"], unit="D")
    assert entry.dt.year.tolist() == _entry.year.tolist()
    assert entry.dt.quarter.value_counts().tolist() == pytest.approx([50] * 4, abs=3)
    assert sorted(table.cases["exit"]) == sorted(other.cases["exit"])
    assert codes(table) == ["dates_without_month"]


@spellings("day", ["1900-01-01", "1899-12-30", "9999-12-31", "2099-12-31"])
def test_a_placeholder_for_no_death(read, day):
    deaths = COHORT["exit_date"].dt.strftime("%Y-%m-%d").where(DIED, day)
    found = read(instead("status", death_date=deaths))
    assert_cohort(found)
    assert f"{sum(~DIED)} rows share one date" in found[3].warnings[0].message
    assert day not in found[3].warnings[0].message


def test_a_placeholder_needs_the_end_of_follow_up():
    deaths = COHORT["exit_date"].where(DIED, pd.Timestamp("1900-01-01"))
    frame = instead(["status", "exit_date"], death_date=deaths)
    assert_cohort(from_registry(frame, follow_up_end=END.date()))
    with pytest.raises(InputError, match=r"--follow-up-end.*share one date") as error:
        read_registry(frame)
    assert "skip-reversed" not in str(error.value)


@spellings("save", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_and_variable_labels(read, tmp_path, save):
    frame = instead("exit_date", time=DAYS, status=CAUSE, stage=CAUSE)
    labels = {"status": {0: "Alive", 1: "Dead", 2: "Dead"}, "stage": {1: "Early", 2: "Early"}}
    described = {"time": "Follow-up in days"}
    save(frame, str(tmp_path / "a"), variable_value_labels=labels, column_labels=described)
    assert_cohort(read(tmp_path / "a"))
    assert_cohort(read(tmp_path / "a", dead="1,2"))


@spellings(("kind", "days"), [("td", 0), ("tc", 0), ("tm", 31), ("tq", 92)])
def test_statas_dates(read, tmp_path, kind, days):
    COHORT.to_stata(tmp_path / "a.dta", convert_dates={"entry_date": kind, "exit_date": kind})
    assert_cohort(read(tmp_path / "a.dta"), days)


@pytest.mark.parametrize("kind", ["tm", "ty"])
def test_statas_months_and_years_are_not_their_first_days(tmp_path, kind):
    COHORT.to_stata(tmp_path / "a.dta", convert_dates={"entry_date": kind})
    error = read_registry(tmp_path / "a.dta").cases["entry"] - read_registry(COHORT).cases["entry"]
    # First days would be 15 or 182 days early. The limits are three standard errors.
    assert abs(error.mean()) < {"tm": 2, "ty": 32}[kind]


@pytest.mark.parametrize(
    ("sex", "options"),
    [
        ({"sex": (COHORT["sex"] == "F") * 1}, {"female": 1}),
        ({"sex": (COHORT["sex"] == "M") + 1}, {"male": 2}),
        ({"sex": COHORT["sex"].map({"F": "K", "M": "H"})}, {"female": "k"}),
        ({"Sex (1 = women, 2 = men)": (COHORT["sex"] == "M") + 1}, {}),
    ],
)
def test_sex_in_any_coding(sex, options):
    table = read_registry(instead("sex", **sex), **options)
    assert table.traits["sex"].str[0].str.upper().tolist() == COHORT["sex"].tolist()
    assert table.sex_codes == ("female", "male")


def test_every_missing_column_is_named_at_once(read):
    with pytest.raises(InputError, match=r"entry_date=NAME.*status=NAME") as error:
        read(COHORT.rename(columns={"entry_date": "a", "status": "b", "age": "c"}))
    assert "age=NAME" in str(error.value)


def test_what_was_read():
    assert read_registry(COHORT.assign(status=CAUSE), dead="1,2").read == (
        ("Files", "the DataFrame"),
        ("People", f"200, of whom {DIED.sum()} died"),
        ("Years", "entries 2010 to 2019, followed to 2021"),
        ("Codes", "status 1 or 2 is death, any other alive"),
    )
    hidden = read_registry(COHORT, hide_below=5)
    assert "200" not in str([hidden.read, hidden.notes])


@pytest.mark.parametrize(
    ("name", "options", "index", "alive"),
    [
        ("sire.csv", {"dead": "1,2", "female": 1}, "2012-12-31", 3648),
        ("colrec.csv", {"time_unit": "days"}, "2001-01-01", 2856),
    ],
)
def test_public_registries_unedited(reference, name, options, index, alive):
    cases = read_registry(reference / "cancer-registries" / name, **options).cases
    day = np.datetime64(index).astype(int)
    assert ((cases["entry"] < day) & ~(cases["died"] & (cases["exit"] <= day))).sum() == alive


def test_a_placeholder_for_an_unknown_birth_is_no_age_of_110():
    born = COHORT["entry_date"] - pd.to_timedelta(COHORT["age"] * 365.25, "D")
    table = read_registry(instead("age", dob=born.dt.date.mask(COHORT.index < 9, "1900-01-01")))
    assert table.traits["age"].isna().tolist() == [True] * 9 + [False] * 191
    assert codes(table) == ["placeholder_date"]


def test_a_last_row_of_totals_is_no_person(read, tmp_path):
    (tmp_path / "a.csv").write_text(COHORT.to_csv(index=False) + "Total,,120,14000,\n")
    assert_cohort(read(tmp_path / "a.csv"))


@pytest.mark.parametrize("seed", range(12))
def test_any_mixture_of_forms_gives_the_same_cases(tmp_path, seed):
    rng = np.random.default_rng(seed)
    day = str(rng.choice(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%d%b%Y"]))
    choices = [
        [({"Date of diagnosis": _entry.strftime(day)}, {})],
        [
            ({"exit_date": COHORT["exit_date"].dt.strftime(day)}, {}),
            ({"time": DAYS}, {"time_unit": "days"}),
            ({"Follow-up (weeks)": DAYS / 7}, {}),
        ],
        [
            ({"status": CAUSE}, {"dead": "1,2"}),
            ({"Vital status": 1 - DIED}, {"dead": 0}),
            ({"Status (1 = alive, 2 = dead)": 1 + DIED}, {}),
        ],
        [({"age": COHORT["age"]}, {}), ({"Age in days": (COHORT["age"] * 365.25).round()}, {})],
    ]
    picked = [choice[rng.integers(len(choice))] for choice in choices]
    frame = pd.DataFrame({k: v for columns, _ in picked for k, v in columns.items()})
    frame = frame[rng.permutation(frame.columns)]
    path = tmp_path / ["a.csv", "a.zip", "a.csv.gz"][seed % 3]
    frame.to_csv(path, **[{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}][rng.integers(3)])
    options = {k: v for _, given in picked for k, v in given.items()}
    assert_cohort([from_registry, from_records][seed % 2](path, **options))


@pytest.mark.parametrize(
    "seen", [DAYS.mask(DIED), DAYS.mask(DIED, DAYS // 2)], ids=["blank", "visit"]
)
def test_the_dead_and_the_living_each_have_a_column_of_duration(read, seen):
    frame = instead("exit_date", days_to_death=DAYS.where(DIED), days_to_last_follow_up=seen)
    assert_cohort(read(frame))


def test_a_time_to_death_alone_is_everyones_follow_up(read):
    assert_cohort(read(instead("exit_date", days_to_death=DAYS)))


@pytest.mark.parametrize("dtype", ["m8[s]", "object", "duration[ms][pyarrow]"])
def test_timedeltas_need_no_unit(read, dtype):
    time, age = (pd.to_timedelta(days, "D") for days in (DAYS, (COHORT["age"] * 365.25).round()))
    assert_cohort(read(instead("exit_date", time=time.astype(dtype), age=age.astype(dtype))))
