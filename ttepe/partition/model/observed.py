"""Observed values beside the models' own, as tables that hold no individual's data."""

import numpy as np
import pandas as pd

from ttepe.numerics import Array
from ttepe.partition.model.fit import Fitted
from ttepe.partition.model.follow_up import FollowUp
from ttepe.partition.model.lexis import Rule, across_ages
from ttepe.partition.model.terms import Model
from ttepe.partition.model.thresholds import FEWEST_AT_RISK
from ttepe.partition.reading.table import PartitionTable
from ttepe.tables.hiding import is_small

_NEAR = (2.5, 1.0)  # years of age and of time, either side, within which cases share a curve
_STEP = 0.125  # years between the points of a modelled survival curve


def adjusted(table: PartitionTable, count: Array | None) -> Array:
    """The directly standardised rate in each year; NaN if unknown or hidden."""
    if count is None:
        return np.full(len(table.years), np.nan)
    used = table.standard > 0
    rate = table.standard[used] @ _ratio(count, table.person_years)[used]
    return _shown(rate, count.sum(axis=0), table)


def components(table: PartitionTable, fitted: Fitted) -> dict[str, pd.DataFrame]:
    """The fit of each component model, for the paper's Figures 2 to 4."""
    model = fitted.model.draws(slice(1))
    return {
        "boundary": _boundary(table, model, fitted.traced),
        "incidence_by_age": _incidence_by_age(table, model),
        "incidence_by_year": _incidence_by_year(table, model),
        "survival": _survival(table, model, fitted),
    }


def _ratio(count: Array, people: Array) -> Array:
    return count / np.where(people > 0, people, np.nan)


def _shown(values: Array, count: Array, table: PartitionTable) -> Array:
    return np.where(is_small(count, table.hide_below), np.nan, values)


def _boundary(table: PartitionTable, model: Model, traced: Array) -> pd.DataFrame:
    """The cohort through the centre of each outer cell, where it meets the boundary."""
    region = model.region
    row, column = np.nonzero(np.isfinite(traced))
    cohort = region.cohort(table.ages[row], table.times[column])
    frame = pd.DataFrame(
        {
            "age": region.x0 - np.minimum(cohort, 0),
            "time": region.y00 + np.maximum(cohort, 0),
            "model": model.boundary(cohort)[0][:, 0],
            "observed": _shown(traced, table.case_person_years, table)[row, column],
        }
    )
    return frame.sort_values(["time", "age"], ignore_index=True)


def _incidence_by_age(table: PartitionTable, model: Model) -> pd.DataFrame:
    age, time = np.meshgrid(table.ages, table.times, indexing="ij")
    rate = _shown(_ratio(table.diagnoses, table.person_years), table.diagnoses, table)
    columns = {
        "year": time.astype(int),
        "age": age,
        "model": model.incidence(age, time)[0][..., 0],
        "observed": rate,
    }
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()})


def _incidence_by_year(table: PartitionTable, model: Model) -> pd.DataFrame:
    region = model.region
    rule = Rule(order=1, panel=1.0, age_order=2)
    above, weight = across_ages(region, table.edges, table.standard, region.y_max, rule)
    rate = model.incidence(region.x0 + above[:, None], table.times)[0][..., 0]
    has_hidden = is_small(table.diagnoses, table.hide_below).any(axis=0)
    observed = np.where(has_hidden, np.nan, adjusted(table, table.diagnoses))
    return pd.DataFrame({"year": table.years, "model": weight @ rate, "observed": observed})


def _survival(table: PartitionTable, model: Model, fitted: Fitted) -> pd.DataFrame:
    region = model.region
    ages = region.x0 + np.ceil((region.x_max - region.x0) * np.array([0.15, 0.45, 0.7]))
    years = region.y00 + np.floor((region.y_max - region.y00) * np.array([0.1, 0.35, 0.6]) + 1)
    panels = {
        "ill_at_first_age": [(region.x0, year) for year in years],
        "ill_in_first_year": [(age, region.y00) for age in ages],
        "diagnosed_by_year": [(ages[1], year) for year in years],
        "diagnosed_by_age": [(age, years[0]) for age in ages],
    }
    curves = []
    for panel, origins in panels.items():
        prevalent = panel.startswith("ill")
        for age, year in dict.fromkeys(origins):
            horizon = int(min(region.x_max - age, region.y_max - year))
            if horizon < 1:
                continue
            time = np.arange(0, horizon + _STEP / 2, _STEP)
            cohort = region.cohort(np.array([age]), year) if prevalent else None
            curve = np.r_[1.0, model.survival.following(age, year, cohort, time[1:])]
            whole, observed = (time % 1 == 0) & (time > 0), np.full(len(time), np.nan)
            if fitted.groups is None:
                gap = _cell_residuals(table, fitted, age, year, horizon)
                observed[whole] = curve[whole] * np.exp(-np.cumsum(gap))
            else:
                group = fitted.groups.prevalent if prevalent else fitted.groups.incident
                near = (abs(group.age - age) <= _NEAR[0]) & (abs(group.year - year) <= _NEAR[1])
                hazard = _record_hazard(group.where(near), model, horizon, table.hide_below)
                observed[whole] = np.exp(-np.cumsum(hazard))
            columns = {"since": time, "model": curve, "observed": observed}
            curves.append(pd.DataFrame({"group": panel, "age": age, "time": year, **columns}))
    return pd.concat(curves, ignore_index=True)


def _cell_residuals(
    table: PartitionTable, fitted: Fitted, age: float, year: float, horizon: int
) -> Array:
    """Cases' observed less modelled death rate, in the cells that a cohort passes through."""
    assert table.case_deaths is not None
    steps = np.arange(horizon) + 0.5
    cells = (
        np.searchsorted(table.edges, age + steps) - 1,
        (year + steps - table.years[0]).astype(int),
    )
    gap = _ratio(table.case_deaths, table.case_person_years) - fitted.case_hazard
    enough = table.case_person_years >= FEWEST_AT_RISK
    return _shown(np.where(enough, gap, np.nan), table.case_deaths, table)[cells]


def _record_hazard(group: FollowUp, model: Model, horizon: int, hide_below: int) -> Array:
    """The Nelson-Aalen hazard less the population's (Ederer II), in each year of follow-up."""
    starts, ends = np.sort(group.start), np.sort(group.end)
    times = group.end[group.died]
    at_risk = np.searchsorted(starts, times) - np.searchsorted(ends, times)
    step = np.ceil(times).astype(int) - 1
    deaths, hazard = (np.bincount(step, w, horizon)[:horizon] for w in (None, 1 / at_risk))
    excess = np.full(horizon, np.nan)
    for i in range(horizon):
        alive = group.where((group.start < i + 0.5) & (group.end > i + 0.5))
        if (
            (group.end >= i + 1).sum() < FEWEST_AT_RISK
            or is_small(deaths[i], hide_below)
            or not len(alive)
        ):
            break
        general = model.mortality(alive.age + i + 0.5, alive.year + i + 0.5)[0]
        excess[i] = hazard[i] - general.mean()
    return excess
