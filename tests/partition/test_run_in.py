"""Registers that are still filling, and new cases who die sooner than old ones."""

import numpy as np
import pandas as pd
import pytest

from tests.partition import registers as known
from tests.partition.registers import Register
from ttepe.partition.model.drivers import find_drivers
from ttepe.partition.model.trend import partition_trend
from ttepe.partition.report.page import partition_report

EQUAL = pd.DataFrame({"age": range(known.X0, known.X1), "population": 1})


def fit(register, **options):
    table = known.counts(register, np.random.default_rng(1))
    return partition_trend(table, standard=EQUAL, **options)


def survival(result):
    return result.contributions.query("measure == 'prevalence' and term == 't_survival'").iloc[0]


def run_in(result):
    return " ".join(notice.message for notice in result.warnings if notice.code == "run_in")


def test_a_maturing_register_is_not_taken_for_better_survival():
    result, truth = fit(Register(), bootstraps=40), known.truth(Register())
    found = survival(result)
    assert found.lower < 0 < found.upper
    assert abs(found.estimate) < 0.15 * truth.total  # about the half-width of its interval
    assert result.drivers.driver.tolist() == ["", ""]
    assert [notice.code for notice in result.warnings][:2] == ["run_in", "case_mix"]
    assert "opened empty in 2000" in run_in(result)
    page = partition_report(result)
    assert "run-in" in page.answer[0]
    assert page.summary["driver"] == {"prevalence": None, "mortality": None}


def test_a_real_gain_in_survival_is_still_found():
    register = Register(hazard_trend=-0.05)
    found = survival(fit(register, bootstraps=40))
    assert 0 < found.lower < known.truth(register).t_survival < found.upper


def test_rising_incidence_in_a_complete_register_is_no_run_in_and_no_change_in_survival():
    result = fit(Register(opened=1900, incidence_trend=0.03, entrants=5e4), bootstraps=40)
    assert not run_in(result)
    assert survival(result).lower < 0 < survival(result).upper
    assert result.drivers.driver[0] == "t_inc"


@pytest.mark.parametrize(
    ("opened", "years", "said"),
    [
        (2000, "2002-2008", "opened empty in 2000"),
        (1998.5, "2000-2008", "may still be in its run-in in 2000"),
    ],
)
def test_a_run_in_is_found_after_its_first_year(opened, years, said):
    assert said in run_in(fit(Register(opened=opened, entrants=3e4), years=years, bootstraps=0))


def test_a_quickly_fatal_disease_is_not_taken_for_an_empty_register():
    register = Register(lambda time: 2.0 * time, opened=1900, entrants=3e4)
    assert not run_in(fit(register, years="2000-2005", bootstraps=0))


def test_no_driver_is_named_if_it_depends_on_the_fall_after_diagnosis(counts):
    """Even without a bootstrap."""
    rows = partition_trend(counts, years="2005-2008", bootstraps=0).contributions
    rows["estimate"] = rows.term.map({"total": 1.0, "t_survival": 0.6, "t_legacy": 0.4}).fillna(0)

    def judged(least):
        terms = {row.term: np.full(2, row.estimate) for row in rows.itertuples()}
        terms |= {"t_survival": np.array([0.6, least]), "t_legacy": np.array([0.4, 1 - least])}
        alternatives = {"prevalence_trend": terms, "mortality_trend": terms}
        return find_drivers(rows, alternatives, None, 0.95).loc[0, ["driver", "verdict"]].tolist()

    assert judged(0.55) == ["t_survival", "named"]
    assert judged(0.45) == ["", "case_mix"]


def test_finnish_rectal_cancer(reference):
    folder = reference / "cancer-registries"
    chosen = {"years": "1996-2012", "ages": "55-89"}
    counts = partition_trend(folder / "sire-counts.csv", **chosen, bootstraps=40)
    records = partition_trend(
        folder / "sire-counts.csv", records=folder / "sire.csv", dead="1,2", **chosen, bootstraps=0
    )
    for result in (counts, records):
        assert result.warnings[0].code == "run_in" and "opened empty in 1993" in run_in(result)
    found, measured = survival(counts), survival(records).estimate
    assert found.lower < measured < found.upper
    assert found.estimate == pytest.approx(measured, abs=0.0002)  # the records' own margin of error
