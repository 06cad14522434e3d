"""A register's backlog, incomplete end and step in recording, as `analyse` meets them."""

import pytest

import ttepe
from tests.birth import independent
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
