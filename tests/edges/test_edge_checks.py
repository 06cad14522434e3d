"""The checks of a register's edges, on synthetic counts whose flaws are known."""

import numpy as np
import pytest
from scipy import stats

from ttepe.edges.cases import find_flaws
from ttepe.edges.deaths import find_missing_deaths
from ttepe.edges.flaws import opening
from ttepe.edges.series import Counts, series_of

YEARS, AGES = np.arange(2001, 2019), np.arange(2, 12)
SINCE = YEARS - YEARS[0]
BY_AGE = np.array([60, 140, 150, 120, 90, 70, 50, 40, 30, 25])[:, None]
LATE = np.interp(YEARS, [2014, 2015, 2016, 2017, 2018], [1, 0.96, 0.9, 0.78, 0.55])


def register(recorded=1, seed=1, seen=True):
    """About 900 cases a year, rising by 2%, times the share `recorded` [age, year]."""
    cases = np.random.default_rng(seed).poisson(BY_AGE * 1.02**SINCE * recorded)
    return Counts(YEARS, YEARS + 1, cases, np.ones(cases.shape) * seen, tuple(map(str, AGES)))


def test_clean_registers_seldom_have_a_flaw_even_if_their_trend_is_steep_or_bends():
    trends = 1, 1.15**SINCE, 0.92**SINCE, 1 + 2 / (1 + np.exp((9 - SINCE) / 2.5))
    flawed = [bool(find_flaws(register(trend, seed))) for trend in trends for seed in range(10)]
    assert sum(flawed) <= 2  # 5% of 40


def test_a_backlog_is_doubtful_until_it_has_faded():
    [flaw] = find_flaws(register(1 + 3 * 0.4**SINCE))
    # Its true excess is 7.7% in the fifth year and 0.5% in the eighth.
    assert (flaw.code, flaw.start) == ("opening_backlog", 2001) and 2006 <= flaw.end <= 2008
    assert flaw.factor == pytest.approx(4, rel=0.15)  # three SEs of a level carried back five years


def test_a_caseload_has_no_backlog():
    found = find_flaws(register(1 + 3 * 0.4**SINCE), backlog=False)
    assert "opening_backlog" not in {flaw.code for flaw in found}


@pytest.mark.parametrize(
    ("recorded", "earliest", "latest"),
    [(np.where(YEARS == 2018, 5 / 12, 1), 2017, 2018), (LATE, 2013, 2016)],
    ids=["five months", "late reports"],
)
def test_an_incomplete_end_reaches_back_as_far_as_reports_are_missing(recorded, earliest, latest):
    [flaw] = find_flaws(register(recorded))
    assert (flaw.code, flaw.end) == ("incomplete_end", 2019) and earliest <= flaw.start <= latest
    assert "incomplete reporting or a real fall" in opening([flaw], lambda _: "omits it")


def test_a_label_shows_a_partial_year_that_the_counts_do_not():
    nearly_whole = register(np.where(YEARS == 2018, 11 / 12, 1))
    assert not find_flaws(nearly_whole)
    [flaw] = find_flaws(nearly_whole, partial=[2018])
    assert (flaw.code, flaw.when, flaw.stated) == ("incomplete_end", "2018", True)


@pytest.mark.parametrize("factor", [1.3, 0.6])
def test_a_step_is_dated_and_sized(factor):
    [flaw] = find_flaws(register(np.where(YEARS >= 2011, factor, 1)))
    assert (flaw.code, flaw.end) == ("recording_step", 2011)
    assert flaw.factor == pytest.approx(factor, rel=0.1)  # three SEs


def test_a_jump_at_some_ages_or_for_a_year_or_two_is_no_step():
    screening = np.where((YEARS >= 2011) & (AGES[:, None] <= 3), 2.5, 1)
    assert not find_flaws(register(screening))
    assert not find_flaws(register(np.where(YEARS == 2011, 0.6, 1)))
    assert not find_flaws(register(20 * np.where(np.isin(YEARS, [2011, 2012]), 0.7, 1)))


def test_three_flaws_do_not_hide_one_another():
    recorded = (
        (1 + 3 * 0.3**SINCE) * np.where(YEARS >= 2011, 1.6, 1) * np.where(YEARS == 2018, 0.3, 1)
    )
    codes = [flaw.code for flaw in find_flaws(register(recorded))]
    assert codes == ["opening_backlog", "recording_step", "incomplete_end"]


def test_ages_that_were_not_yet_recorded_are_named():
    [flaw] = find_flaws(register(1 - (YEARS <= 2002) * (AGES[:, None] <= 3)))
    assert (flaw.code, flaw.when, flaw.where) == (
        "recording_step",
        "2001 to 2002",
        "at ages 2 and 3",
    )


def test_a_table_that_gains_or_loses_ages_has_no_flaw():
    born = YEARS - AGES[:, None]
    assert not find_flaws(register(seen=(born >= 1999) & (born <= 2013)))
    other_ages_from_2010 = (YEARS >= 2010) == (AGES[:, None] >= 7)
    assert not find_flaws(register(seen=other_ages_from_2010))


@pytest.mark.parametrize("count", [20, 35, 110, 200])
def test_the_variance_of_a_log_count_gives_poissons_likelihood_ratio(count):
    cases = np.where(YEARS == 2009, count, 70)[None]
    series = series_of(Counts(YEARS, YEARS + 1, cases, np.ones(cases.shape)))
    deviance = 2 * (stats.poisson.logpmf(count, count) - stats.poisson.logpmf(count, 70))
    # The two agree to third order in the log ratio. One over the count is out by up to a half.
    assert series.log_rate[8] ** 2 / series.variance[8] == pytest.approx(deviance, rel=0.11)


@pytest.mark.parametrize(
    ("linked", "stretches"),
    [
        (YEARS > 0, []),
        (YEARS >= 2005, ["2001 to 2004"]),
        (np.where(YEARS >= 2017, 0.03, 1), ["2017 to 2018"]),
        ((YEARS >= 2003) & (YEARS != 2010), ["2001 to 2002", "2010"]),
        (0.93**SINCE, []),
    ],
    ids=["all", "start late", "a few still come", "two gaps", "better survival"],
)
def test_stretches_without_deaths(linked, stretches):
    assert [flaw.when for flaw in find_missing_deaths(register(linked / 20))] == stretches
