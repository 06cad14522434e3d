"""Fitted partitions of populations whose answers are known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.partition import populations as known
from tests.partition.populations import World
from ttepe.partition.model.contributions import Terms, period_table
from ttepe.partition.model.fit import fit_model
from ttepe.partition.model.trend import partition_trend
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.counts import read_partition
from ttepe.partition.simulate import simulate

EQUAL = pd.DataFrame({"age": range(known.X0, known.X1), "population": 1})
CHANGES = {
    "incidence": ({"incidence_trend": 0.03}, ["t_inc"]),
    "survival": ({"hazard_trend": -0.05}, ["t_s", "t_sbar"]),
    "first age": ({"start_trend": 0.04}, ["t_p0"]),
}
bookkeeping = cache(known.bookkeeping)


def fit(table, records=None, bootstraps=0, **options):
    return partition_trend(
        read_partition(table, records, standard=EQUAL), bootstraps=bootstraps, **options
    )


def contributions(result, measure="prevalence"):
    return result.contributions[result.contributions.measure == measure].set_index("term")


@pytest.mark.parametrize("shape", [None, 0.7], ids=["counts", "records"])
@pytest.mark.parametrize("cause", CHANGES)
def test_one_change_is_credited_to_its_cause(cause, shape):
    """The 5% limits are the ones that the docs promise."""
    rng = np.random.default_rng(8)
    world = World(shape=shape, **CHANGES[cause][0])
    table, truth = bookkeeping(world)
    records = known.records(world, 100_000, rng) if shape else None
    result = fit(known.with_noise(table, rng), records)
    change = contributions(result).estimate
    assert change["total"] == pytest.approx(truth[2013.5] - truth[2000.5], rel=0.05)
    for other in CHANGES.keys() - {cause}:
        assert abs(change[CHANGES[other][1]].sum()) < 0.05 * change["total"]
    own = {"incidence": "t_inc", "survival": "t_survival", "first age": "t_p0"}[cause]
    assert change[own] == pytest.approx(change["total"], rel=0.1)  # both limits together
    assert not result.warnings


@pytest.mark.parametrize("cause", CHANGES)
def test_without_noise_every_year_is_right(cause):
    """A slip of half a cell would be 2% of prevalence, and would swamp the early slopes."""
    table, truth = bookkeeping(World(**CHANGES[cause][0]))
    result, slope = fit(table), known.true_slope(truth)
    true = truth[result.prevalence.year + 0.5].to_numpy()
    assert result.prevalence.total.to_numpy() == pytest.approx(true, rel=1e-3)
    assert result.prevalence_trend.total.to_numpy() == pytest.approx(slope, abs=0.02 * slope.max())
    mortality = result.mortality
    assert mortality.total.to_numpy() == pytest.approx(mortality.observed.to_numpy(), rel=3e-3)


def test_weibull_survival_of_shape_one_half_is_recovered():
    world = World(shape=0.5, hazard_trend=-0.05)
    records = known.records(world, 60_000, np.random.default_rng(2))
    result = fit(bookkeeping(world)[0], records)
    curves = result.components["survival"].query("group != 'ill_in_first_year'")
    true = np.exp(-world.excess(curves.since, curves.age, curves.time))
    assert abs(curves.model - true).max() < 0.02  # about three standard errors, at the ends
    assert abs(curves.observed - true).mean() < 0.015  # about 4,000 cases a curve
    for measure in ("prevalence", "mortality"):
        level = getattr(result, measure).total
        change = contributions(result, measure).estimate["total"]
        assert change == pytest.approx(level.iloc[-1] - level.iloc[0], rel=2e-3)  # two-point Gauss


def test_late_entry_of_prevalent_cases_is_not_immortal_time():
    world = World(shape=1.0)
    records = known.records(world, 20_000, np.random.default_rng(3))
    old = records.age == known.X0
    late = records[old & (records.time > 2) & (records.index % 2 == 0)]
    late = late.assign(age=late.age + 2, year=late.year + 2, time=late.time - 2, prevalent=1)
    rest = records[~old | (records.index % 2 == 1)].assign(prevalent=0)
    result = fit(bookkeeping(world)[0], pd.concat([late, rest]))
    curves = result.components["survival"].query("group == 'ill_at_first_age'")
    true = np.exp(-world.excess(curves.since, curves.age, curves.time))
    assert abs(curves.model - true).max() < 0.025  # counting the two years would be 0.05 out


@pytest.mark.parametrize("level", [1e-9, -0.01])
def test_cases_who_die_no_sooner_than_others(level):
    table, truth = bookkeeping(World(level=level, incidence_trend=0.03))
    result = fit(known.with_noise(table, np.random.default_rng(4)))
    change = contributions(result).estimate
    assert change["t_inc"] == pytest.approx(truth[2013.5] - truth[2000.5], rel=0.05)
    assert any("a multiple of general mortality" in note for note in result.notes)


def test_five_year_age_groups_and_the_papers_models():
    table, truth = bookkeeping(World(incidence_trend=0.03))
    grouped = table.assign(age=table.age // 5 * 5).groupby(["age", "year"], as_index=False).sum()
    for result in (fit(grouped), fit(table, incidence_model="linear", mortality_model="gompertz")):
        change = contributions(result).estimate
        assert change["t_inc"] == pytest.approx(truth[2013.5] - truth[2000.5], rel=0.05)


def test_contributions_add_up_over_periods():
    table = read_partition(bookkeeping(World(incidence_trend=0.03))[0])
    terms = Terms(fit_model(table, PartitionOptions(bootstraps=0)).model, table)
    whole, early, late = (
        period_table(terms.over(period), period, 0.95).estimate.to_numpy()
        for period in ((2000, 2013), (2000, 2006), (2006, 2013))
    )
    assert early + late == pytest.approx(whole, rel=1e-4, abs=1e-8)


def test_a_bend_in_age_does_not_tilt_the_trend_at_the_first_age():
    """Prevalence dips just above the first age here, and is constant at it."""
    world = World(shape=0.5, level=0.1, entrants=1e4)
    table, rng = bookkeeping(world)[0], np.random.default_rng(6)
    table = table[table.year < 2008]
    records = known.records(world, 2e4, rng)
    # Chance on the side along the first year only, so that it is smoothed as a small table's is.
    noise = np.where(table.age > known.X0, rng.poisson(table.case_person_years), 0)
    noisy = table.assign(case_person_years=np.where(noise, noise, table.case_person_years))
    curve = fit(noisy, records).components["boundary"].query("age == 60").model
    assert curve.to_numpy() == pytest.approx(0.08, rel=0.015)  # a cell is traced to about 1%


def test_the_example_population_is_consistent():
    table, records = simulate(1)
    for cases in (None, records):
        level = partition_trend(read_partition(table, cases), bootstraps=0).prevalence
        assert abs(level.total / level.observed - 1).max() < 0.015  # 40,000 cases a year: 3 SE


def test_danish_diabetes(reference):
    path = reference / "denmark-diabetes" / "DMepi.csv"
    result = partition_trend(path, by="sex", ages="40-89", bootstraps=0)
    raw = pd.read_csv(path).query("40 <= A <= 89")
    people = raw["Y.DM"] + raw["Y.nD"]
    weight = people.groupby(raw.A).transform("sum") / people.sum()
    observed = (weight * raw["Y.DM"] / people).groupby([raw.sex, raw.P]).sum().to_numpy()
    assert result.prevalence.observed.to_numpy() == pytest.approx(observed)
    # Plain bookkeeping along cohorts already drifts by over 4% in these data.
    assert result.prevalence.total.to_numpy() == pytest.approx(observed, rel=0.06)
    assert "run_in" not in [notice.code for notice in result.warnings]
