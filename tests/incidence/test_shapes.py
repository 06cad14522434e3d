"""The penalised spline, and the ages that the report quotes."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, interpolate

from benchmarks.incidence_population import FLAT, PEAKED
from ttepe.incidence import miners
from ttepe.incidence.model.curves import Basis
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.options import IncidenceJob
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.incidence.report.page import incidence_report
from ttepe.numerics.streams import stream


def test_roughness_is_the_integral_of_the_squared_second_derivative():
    knots, theta = np.array([0, 1, 3, 4, 8.0]), np.array([5, 1, -2, 0.5, 3])
    spline = interpolate.CubicSpline(knots, 5 + np.append(0, theta[1:]), bc_type="natural")
    exact = integrate.quad(lambda x: spline(x, 2) ** 2, 0, 8, points=knots)[0]
    assert theta @ Basis(4, knots=knots).roughness() @ theta == approx(exact)


def test_a_childhood_peak_is_followed_and_shown_when_the_default_fails():
    survey = PEAKED.survey(stream(1, "peak"), 60_000)
    auto, default = estimate_incidence(survey, shape="smooth"), estimate_incidence(survey)
    rows = auto.incidence.query("2 <= age <= 15")
    assert (abs(rows["estimate"] - PEAKED.incidence(rows["age"])) < 4 * rows["se"]).all()
    assert rows["se"].max() < 0.015  # so that four of them are a fraction of the peak, 0.27
    assert auto.fits["peak_age"][0] == 5 and auto.smooth is None
    assert (
        default.warnings[0].code == "poor_fit" and "--shape smooth" in default.warnings[0].message
    )
    pd.testing.assert_frame_equal(default.smooth.incidence, auto.incidence)
    report = incidence_report(default)
    peak = 1000 * auto.incidence["estimate"].max()
    assert f"a peak of {peak:.0f} at age 5" in report.answer[0] and "spline" in report.answer[0]
    assert report.tables["incidence_smooth"].equals(auto.incidence)


def test_a_flat_incidence_is_given_no_peak():
    result = estimate_incidence(FLAT.survey(stream(1, "flat"), 6000), shape="smooth")
    assert np.isnan(result.fits["peak_age"][0])
    # At a rate of 0.08, the ages of those at risk are exponential, cut off at 1 and 30.
    quantiles = 1 - np.log1p(np.array([0.1, 0.5, 0.9]) * np.expm1(-0.08 * 29)) / 0.08
    ages = result.fits.loc[0, ["at_risk_young", "at_risk_median", "at_risk_old"]]
    assert list(ages) == approx(quantiles, abs=1)  # they are rounded to whole years


def test_a_step_in_prevalence_gives_the_plug_in_no_headline():
    table = pd.DataFrame({"age": [10, 20, 30, 40], "cases": [0, 0, 50, 50], "population": 50})
    assert "cannot tell" in incidence_report(estimate_incidence(table, method="plugin")).answer[0]


def test_the_level_is_printed_whole_and_decides_the_test_of_fit():
    loose, strict = (estimate_incidence(miners.survey(), level=x) for x in (0.8, 0.975))
    assert 0.05 < strict.fits["p_value"][0] < 0.2
    assert [w.code for w in loose.warnings] == ["poor_fit"] and not strict.warnings
    assert loose.incidence["se"].equals(strict.incidence["se"])
    assert "97.5% interval" in incidence_report(strict).answer[0]


@pytest.mark.parametrize(("strata", "words"), [(2, "for sex 1 "), (5, "range over 5 strata")])
def test_the_headline_names_the_strata(strata, words):
    tables = [miners.survey().assign(sex=k + 1) for k in range(strata)]
    result = estimate_incidence(read_prevalence(pd.concat(tables), by="sex"))
    assert words in incidence_report(result).answer[0]


def test_a_manifest_of_the_first_release_keeps_its_default_shape():
    now = IncidenceJob.parse({"tables": "survey.csv", "shape": "auto"}).model_dump(mode="json")
    assert IncidenceJob.parse(now).shape == "auto"
    del now["figures"]
    assert IncidenceJob.parse(now).shape is None


def test_mumps_peaks_where_mgcv_has_it(reference):
    result = estimate_incidence(reference / "serosurveys/mumps_uk_1986_1987.csv", shape="smooth")
    assert result.fits["peak_age"][0] == 5 and result.fits["p_value"][0] > 0.05
    # mgcv gives about 0.33, with another basis; the standard error is 0.03.
    assert result.incidence["estimate"].max() == approx(0.33, abs=0.03)


@pytest.mark.parametrize("shape", [None, "smooth"])
def test_an_epidemic_gets_no_figure_in_its_headline(reference, shape):
    result = estimate_incidence(reference / "serosurveys/chik2015.csv", shape=shape)
    headline = incidence_report(result).answer[0]
    assert "cannot tell" in headline and not any(map(str.isdigit, headline))


def test_auto_gives_the_smooth_curve_and_says_which_name_gives_which():
    survey = FLAT.survey(stream(1, "flat"), 6000)
    smooth, auto = (estimate_incidence(survey, shape=name) for name in ("smooth", "auto"))
    assert auto.incidence.equals(smooth.incidence)
    (said,) = set(auto.warnings) - set(smooth.warnings)
    assert "--shape smooth" in said.message and "leave the option out" in said.message
