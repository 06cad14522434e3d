"""A register's backlog, incomplete end and step in recording, as `analyse` meets them."""

import numpy as np
import pandas as pd
import pytest

import ttepe
from benchmarks.flawed_registers import BIRTH_FLAWS, children
from tests.birth import independent
from ttepe.birth.findings import of_stratum
from ttepe.birth.model.edges import flaws_of
from ttepe.birth.options import Assumptions
from ttepe.birth.report.views import analysis as report_of
from ttepe.messages import InputError

TREND = 0.02


def register(recorded=None, seed=1):
    """Ages 0-10 in 2005-2022. BP rises 2% a year. `recorded` gives a factor on a year's counts."""
    rows = independent.table(
        independent.growing(0.02, TREND, 2022), lambda *_: 0.25, cohorts=range(1995, 2023), n=60_000
    )
    rows = rows.assign(year=independent.years(rows)).query("2005 <= year <= 2022")
    rows = rows.assign(diagnoses=rows["diagnoses"] * rows["year"].map(recorded or {}).fillna(1))
    rows = rows if seed is None else independent.noisy(rows, seed)
    return rows.drop(columns="birth_year").reset_index(drop=True)


STEPPED = dict.fromkeys(range(2016, 2023), 1.3)


def covers(limits, truth=TREND):
    return limits["lower"] <= truth <= limits["upper"]


def test_a_step_of_known_size_gives_the_trends_of_a_register_without_it():
    table = ttepe.read_diagnoses(register(STEPPED, seed=None).round())
    fitted = ttepe.fit(table, recording_step={2016: 1.3}, ae=3).estimates["estimate"]
    # Counts are rounded to whole numbers, which moves a trend by less than 0.0005.
    assert fitted["beta_bp"] == pytest.approx(TREND, abs=5e-4)
    assert fitted["bp_final"] == pytest.approx(0.02 * 1.3, rel=0.01)


def test_a_step_of_unknown_size_is_estimated_with_the_trend():
    table = ttepe.read_diagnoses(register(STEPPED))
    found = ttepe.fit_flexible(table, recording_step=[2016]).estimates
    assert covers(found.loc["recording_2016"], 1.3)
    assert not covers(found.loc["recording_2016"], 1)
    assert covers(found.loc["beta_bp"])


def test_a_step_outside_the_table_is_refused():
    with pytest.raises(InputError, match="run from 2005 to 2022"):
        ttepe.fit_flexible(ttepe.read_diagnoses(register()), recording_step=[2005])


def analysed(rows, reading=(), **options):
    """The findings of the stratum "all", and the report."""
    result = ttepe.analyse(ttepe.read_diagnoses(rows, **dict(reading)), **options)
    return result.strata.get("all"), report_of(result)


def flaws(rows, reading=(), **options):
    table = ttepe.read_diagnoses(rows, **dict(reading))
    names = sorted(set(table.cells["stratum"]))
    found = flaws_of(table, names, Assumptions.parse(options))
    return {name: [(f.code, f.when, f.kept) for f in own] for name, own in found.items()}


def flawed(name):
    rng = np.random.default_rng(3)
    return BIRTH_FLAWS[name][1](children(rng), rng)


@pytest.mark.parametrize("name", BIRTH_FLAWS)
def test_the_report_opens_with_the_flaw_and_answers_without_it(name):
    facts, report = analysed(flawed(name))
    assert covers(facts["net_drift"]) and covers(facts["flexible"]["beta_bp"])
    assert not covers(facts["with_flaws"]["net_drift"])
    first, warning = report.answer[0].split(". ")[0], report.warnings[0]
    assert "so this answer allows for" in first or "so this answer leaves out" in first
    assert warning.code == BIRTH_FLAWS[name][0]
    assert "With all counts as they are, the net drift would be" in warning.message
    assert "--observed 2005-2022" in warning.message or "--recording-step 2016" in warning.message
    assert "edges" in [plot.name for plot in report.plots]


def test_leaving_years_out_is_the_same_as_not_reading_them_in_every_model_and_the_forecast():
    rows = register({2022: 0.4})
    cut, unread = (ttepe.analyse(ttepe.read_diagnoses(t)) for t in (rows, rows[rows.year < 2022]))
    for name in ("drift", "flexible", "estimates", "forecast", "projection"):
        pd.testing.assert_frame_equal(cut.tables[name], unread.tables[name])
    alone = ttepe.fit(ttepe.read_diagnoses(rows))
    assert alone.estimates["estimate"].tolist() == unread.tables["estimates"]["estimate"].tolist()
    assert alone.warnings[0].code == "incomplete_end"


def test_a_backlog_that_the_user_vouches_for_gets_no_verdict_and_its_advice_settles_it():
    rows = flawed("a backlog")
    facts, report = analysed(rows, {"observed": "2005-2022"})
    assert "holds only if the counts of 2005 to" in report.answer[0]
    assert "rose" not in report.answer[0].replace("whether birth prevalence rose", "")
    assert "prevalence fell" not in report.answer[0]
    assert "detection_pressed" not in independent.codes(report.warnings)
    advice = report.warnings[0].message.rpartition("--observed ")[2].rstrip(".")
    assert flaws(rows, {"observed": advice}) == {"all": []}
    assert covers(facts["without_flaws"]["net_drift"]) and facts["net_drift"]["upper"] < 0


@pytest.mark.parametrize(
    ("kept", "without", "stands"),
    [
        ((1, 2), (1, 3), True),
        ((1, 2), (-1, 3), False),
        ((-2, -1), (1, 3), False),
        ((-1, 2), (1, 3), True),
    ],
)
def test_a_verdict_on_doubtful_counts_stands_only_if_it_holds_without_them(kept, without, stands):
    own, other = ({"beta_bp": pd.Series(x, ["lower", "upper"]) / 100} for x in (kept, without))
    found = of_stratum(
        "all", {}, {"flexible": own, "without_flaws": {"beta_bp": dict(other["beta_bp"])}}
    )
    assert found.has_answer("all") == stands


def test_a_fall_in_2020_may_be_real():
    rows = register({2020: 0.7}).query("year <= 2020")
    opening = analysed(rows)[1].answer[0]
    assert "incomplete reporting or a real fall such as the pandemic's" in opening


def test_too_few_years_without_the_flaw_leave_no_verdict():
    rows = register({2022: 0.4}).query("year >= 2021").astype({"year": str})
    opening = analysed(rows.replace({"2022": "2022 (January to May)"}))[1].answer[0]
    assert "leaves out 2022. These data cannot tell" in opening and "only one year" in opening


@pytest.mark.parametrize("option", [{"recording_step": {2016: 1}}, {"criteria": [2016]}])
def test_a_change_that_the_user_names_is_no_flaw(option):
    assert flaws(register(STEPPED)) == {"all": [("recording_step", "2005 to 2015", False)]}
    assert flaws(register(STEPPED), **option) == {"all": []}


def test_bands_of_age_and_a_partial_year_in_a_label():
    rows = register({2022: 0.95}).assign(
        age=lambda t: np.where(t.age < 5, "0-4", "5-10"),
        year=lambda t: t.year.astype(str).replace("2022", "2022 (January to November)"),
    )
    rows = rows.groupby(["age", "year"], as_index=False).sum()
    assert flaws(rows) == {"all": [("incomplete_end", "2022", False)]}


def test_a_line_list_that_ends_in_march_loses_its_last_year():
    rows = register({2022: 0.25})
    cases = rows.loc[rows.index.repeat(rows["diagnoses"] // 5)]
    months = np.random.default_rng(1).integers(1, np.where(cases["year"] == 2022, 4, 13))
    dates = pd.to_datetime({"year": cases["year"].to_numpy(), "month": months, "day": 15})
    listed = pd.DataFrame({"birth_year": (cases.year - cases.age).array, "diagnosis_date": dates})
    births = pd.DataFrame({"birth_year": range(1995, 2023), "population": 12_000})
    reading = {"population": births, "observed": "2005-2022"}
    assert flaws(listed, reading) == {"all": [("incomplete_end", "2022", False)]}


def test_a_caseload_can_have_a_step_but_its_slowing_growth_is_no_late_reporting():
    served = independent.caseloads(independent.table(cohorts=range(1990, 2016), n=100_000))
    served = served.assign(year=independent.years(served)).query("2005 <= year <= 2015")
    stepped, slowing = (
        served.assign(diagnoses=(served["diagnoses"] * factor).round())
        for factor in (1 - 0.4 * (served.year >= 2010), 1 - 0.3 * 0.6 ** (2015 - served.year))
    )
    reading = {"counts": "cumulative"}
    assert flaws(stepped, reading) == {"all": [("recording_step", "2005 to 2009", False)]}
    assert flaws(slowing, reading) == {"all": []}


def test_cohorts_that_are_followed_to_their_end_have_no_incomplete_end():
    """Their last years hold only old ages, whose rates fall as diagnosis comes earlier."""
    table = independent.table(pd_=independent.growing(0.6, 0.06, 2019))
    for last in (2013, 2019):
        assert flaws(table[independent.years(table) <= last].round()) == {"all": []}


def areas(recorded, sizes):
    return pd.concat(
        independent.noisy(
            register(own, seed=None).eval(f"diagnoses = diagnoses * {size}"), seed
        ).assign(area=f"area {seed}", population=round(60_000 * size))
        for seed, (own, size) in enumerate(zip(recorded, sizes, strict=True))
    )


def test_a_flaw_that_only_the_sum_of_small_strata_shows_is_left_out_of_them_and_their_mean():
    rows = areas([{2022: 0.7}] * 30, [0.02] * 30)
    alone = [flaws(own.drop(columns="area"))["all"] for _, own in rows.groupby("area")]
    together = flaws(rows, {"by": "area"}).values()
    assert sum(map(bool, alone)) < 10 and sum(map(bool, together)) > 25


def test_one_large_stratum_does_not_pass_its_flaw_to_another_that_lacks_it():
    rows = areas([{2022: 0.4}, {}], [3, 1])
    report = analysed(rows, {"by": "area"})[1]
    assert report.answer[0].startswith(
        "The counts suggest an incomplete end or a real fall in area 0, so this answer leaves out"
    )
