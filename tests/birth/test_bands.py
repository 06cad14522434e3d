"""Both models, and the description, on tables in bands and on tables too small to split."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import ttepe
from tests.birth import independent as ind
from ttepe.birth import plateau
from ttepe.birth.model import descriptive
from ttepe.birth.model.lexis import from_bands
from ttepe.birth.model.published import of_single_years
from ttepe.birth.model.strata import published_counts
from ttepe.birth.options import Assumptions, ModelOptions

BANDS = {0: "0-1", 2: "2-3", 4: "4-5", 6: "6-7", 8: "8-10"}


def by_year_and_band(frame):
    rows = frame.assign(year=ind.years(frame), age=frame["age"].map(BANDS).ffill())
    rows = rows[rows["year"].between(2000, 2009)].rename(columns={"population": "person_years"})
    return rows.groupby(["year", "age"], as_index=False)[["diagnoses", "person_years"]].sum()


def published(frame, **reading):
    return published_counts(ttepe.read_diagnoses(frame, **reading), "all", Assumptions(), flaws=())


@pytest.mark.parametrize("counts", ["incident", "cumulative"])
def test_the_papers_model_recovers_its_truth_from_age_bands(counts):
    frame = ind.table(n=5e8)  # so many that rounding the counts moves no estimate by 1e-3
    frame = ind.caseloads(frame) if counts == "cumulative" else frame
    table = ttepe.read_diagnoses(by_year_and_band(frame).round(), counts=counts)
    found = ttepe.fit(table, eligible=ind.E)
    true = [0.01, 0.06, ind.PD(2009), 0.04]
    np.testing.assert_allclose(found.estimates.loc[ind.NAMES, "estimate"], true, rtol=1e-3)
    np.testing.assert_allclose(found.cells["expected"], found.cells["observed"], rtol=1e-3)
    increasing = ttepe.fit(table, ae=3).estimates
    assert increasing.loc["beta_bp", "estimate"] == pytest.approx(0.06, abs=1e-3)
    flexible = ttepe.fit_flexible(table).estimates.loc["beta_bp"]
    assert flexible["lower"] < 0.06 < flexible["upper"]


def test_bands_of_width_one_give_the_single_year_result():
    frame = ind.noisy(ind.table(cohorts=range(1998, 2010), m=7), 1)
    labels = frame.assign(age=frame["age"].astype(str) + "-" + frame["age"].astype(str))
    tables = [ttepe.read_diagnoses(frame), ttepe.read_diagnoses(labels, age_width=1)]
    pd.testing.assert_frame_equal(*(ttepe.fit_flexible(table).estimates for table in tables))
    # The paper's model, through the sums that bands need, against its own single-year fit.
    summed = plateau.fit(from_bands(of_single_years(frame)), ModelOptions(), 3)
    single = ttepe.fit(tables[0], ae=3, eligibility="increasing").estimates.loc["beta_bp"]
    assert summed.values["beta_bp"][0] == pytest.approx(single["estimate"], abs=single["se"] / 50)


def test_a_band_is_the_sum_of_its_cells():
    frame = ind.table()
    counts = published(by_year_and_band(frame))
    rates = ind.grid(frame).T / 500_000
    np.testing.assert_allclose(counts.design @ rates.ravel(), counts.counts)


@pytest.mark.parametrize("banded", [False, True])
def test_the_net_drift_is_that_of_a_poisson_glm(banded):
    frame = ind.noisy(ind.table(e=(0.1, 0.2, 0.4)), 2, dispersion=3)
    rows = frame.assign(year=ind.years(frame), person_years=frame["population"])
    rows = by_year_and_band(frame) if banded else rows.drop(columns=["birth_year", "population"])
    model = smf.glm(
        "diagnoses ~ C(age) + year", rows, exposure=rows.person_years, family=sm.families.Poisson()
    )
    peer, ours = model.fit(scale="X2"), descriptive.net_drift(published(rows), 0.95).iloc[0]
    # Both iterate to convergence, so only their stopping rules differ.
    np.testing.assert_allclose(
        [ours["estimate"], ours["se"]], [peer.params.year, peer.bse.year], 1e-5
    )


def test_cumulative_diagnoses_and_the_age_at_diagnosis():
    frame = pd.DataFrame({"birth_year": [2000] * 3 + [2001] * 3, "age": [0, 1, 2] * 2})
    frame = frame.assign(diagnoses=[11, 11, 22, 33, 9, 2], population=1100)
    for counts, rows in (("incident", frame), ("cumulative", ind.caseloads(frame))):
        table = published(rows, counts=counts)
        found = descriptive.cumulative_diagnoses(table)["cumulative"]
        np.testing.assert_allclose(found, np.array([11, 22, 44, 33, 42, 44]) / 1100)
        ages = descriptive.age_at_diagnosis(table).query("by == 'birth_year'")
        np.testing.assert_allclose(ages[["mean_age", "median_age"]], [[1.75, 2], [35 / 44, 2 / 3]])


def test_one_age_is_described_and_not_split():
    frame = ind.caseloads(ind.table(cohorts=range(1995, 2006))).query("age == 10").round()
    table = ttepe.read_diagnoses(frame, counts="cumulative")
    found = ttepe.analyse(table)
    assert not {"trends", "flexible"} & set(found.tables)
    slope = np.polyfit(frame["birth_year"], np.log(frame["diagnoses"]), 1)[0]
    assert found.strata["all"]["net_drift"]["estimate"] == pytest.approx(slope, abs=1e-3)
    assert "Ask the registry" in found.warnings["all"][0].message
    for fit in (ttepe.fit, ttepe.fit_flexible):
        with pytest.raises(ttepe.InputError, match="only one age"):
            fit(table)


def test_least_squares_refuses_bands():
    with pytest.raises(ttepe.InputError, match="use --method ml"):
        ttepe.fit(ttepe.read_diagnoses(by_year_and_band(ind.table()).round()), method="ols")
