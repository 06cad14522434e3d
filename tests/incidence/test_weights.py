"""Surveys as they are drawn: sampling weights, infants, and the loss of the condition."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.incidence_infants import children
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.incidence.report.page import incidence_report
from ttepe.messages import InputError
from ttepe.numerics.streams import stream


def survey():
    """Synthetic, and made by arithmetic alone, so that R's stored answers stay valid."""
    person = np.arange(900)
    age, weight = 1 + person % 30, np.array([20, 35, 180, 400])[person // 30 % 4]
    chance = 1 - np.exp(-age * np.where(weight < 100, 0.06, 0.02))
    positive = (person * 0.6180339887 % 1 < chance).astype(int)
    return pd.DataFrame({"age": age, "positive": positive, "survey_weight": weight})


def codes(result):
    return {warning.code for warning in result.warnings}


# From R 4.2.2 and survey 4.1.1, with `survey()` as d and control = glm.control(1e-14, 100):
#   s <- svydesign(ids = ~1, weights = ~survey_weight, data = d)
#   svyglm(positive ~ offset(log(age)), s, family = quasibinomial("cloglog"))
#   svyglm(positive ~ I(age - 16) + I((age - 16)^2), s, family = quasibinomial)
#   svyglm(1 - positive ~ I(age - 1), s, family = quasibinomial("log"), start = c(-.05, -.02))
CLOGLOG = [[-3.78568026, 0.08767715177]]
LOGIT = [
    [-0.812486452021, 0.155614998321],
    [0.094243071370, 0.014005342626],
    [-0.003161172549, 0.001715659699],
]
LOG = [[-0.01722123677, 0.017180699587], [-0.02309613298, 0.002452545464]]


def from_log_link(start, slope):
    """The log incidence and the starting prevalence, with the delta method's errors."""
    return [
        [np.log(-slope[0]), -slope[1] / slope[0]],
        [-np.expm1(start[0]), np.exp(start[0]) * start[1]],
    ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"shape": "constant", "onset_age": 0}, CLOGLOG),
        ({"shape": "polynomial"}, LOGIT),
        ({"shape": "constant"}, from_log_link(*LOG)),
    ],
)
def test_estimates_and_errors_are_those_of_the_survey_package(options, expected):
    ours = estimate_incidence(survey(), **options).parameters[["estimate", "se"]]
    # The solver stops near 1e-5 of an SE. Leaving out n / (n - 1) would make 6e-4.
    assert ours.to_numpy() == approx(np.array(expected), rel=1e-4)


def test_equal_weights_of_any_size_give_the_unweighted_estimate():
    plain = estimate_incidence(survey().drop(columns="survey_weight"))
    equal = estimate_incidence(survey().assign(survey_weight=1234.5))
    assert equal.incidence["estimate"].to_numpy() == approx(plain.incidence["estimate"])
    assert equal.fits["chi_square"].item() == approx(plain.fits["chi_square"].item())


def test_a_weight_of_zero_leaves_the_person_out():
    extra = survey().head(50).assign(positive=1, survey_weight=0)
    both = estimate_incidence(pd.concat([survey(), extra]))
    pd.testing.assert_frame_equal(both.incidence, estimate_incidence(survey()).incidence)


@pytest.mark.parametrize(
    ("header", "others", "column", "is_weighted", "warned"),
    [
        ("Sampling weight", {}, {}, True, set()),
        ("weight", {}, {}, True, {"weights_assumed"}),
        ("weight", {}, {"weight": "weight"}, True, set()),
        ("weight", {}, {"weight": ""}, False, set()),
        ("weight", {"height": 1.7}, {}, False, {"weights_ignored"}),
        ("Weight (kg)", {}, {}, False, {"weights_ignored"}),
        ("WTMEC2YR", {}, {}, False, {"weights_ignored"}),
        ("WTMEC2YR", {"SDMVPSU": 1}, {"weight": "WTMEC2YR"}, True, {"clusters_ignored"}),
    ],
)
def test_weights_are_used_or_named(header, others, column, is_weighted, warned):
    people = survey().iloc[1:].rename(columns={"survey_weight": header}).assign(**others)
    table = read_prevalence(people, column=column)
    assert ("case_weights" in table.cells, codes(table)) == (is_weighted, warned)


def test_a_table_of_counts_cannot_be_weighted():
    table = pd.DataFrame({"age": [20, 21], "cases": [3, 9], "tested": 50, "weight": [2, 7]})
    assert codes(read_prevalence(table)) == {"weights_ignored"}
    with pytest.raises(InputError, match="needs a row for each person"):
        read_prevalence(table, column={"weight": "weight"})


@pytest.mark.parametrize(("weight", "problem"), [(-1, "is negative"), (np.nan, "is missing")])
def test_a_bad_weight_is_refused(weight, problem):
    people = survey().astype({"survey_weight": float})
    people.loc[7, "survey_weight"] = weight
    with pytest.raises(InputError, match=f"survey_weight {problem}"):
        read_prevalence(people)


def test_a_hidden_count_is_not_given_back_by_its_weights():
    with pytest.raises(InputError, match="a hidden count cannot be weighted"):
        estimate_incidence(read_prevalence(survey(), hide_below=5))


@pytest.mark.parametrize(("months", "first"), [(6, 1), (16, 2)])
def test_infants_positive_from_birth_are_named_with_advice_that_works(months, first):
    people = children(stream(1, "infants"), 0.12, 0.9, months, people=8000)
    result = estimate_incidence(people)
    assert incidence_report(result).answer[0].startswith("Some infants seem to be positive")
    assert f"--ages {first}-19" in result.warnings[0].message
    assert not any("smooth" in warning.message for warning in result.warnings)
    advised = estimate_incidence(people, ages=(first, 19))
    youngest = advised.incidence.iloc[0]
    assert youngest["lower"] < 0.12 < youngest["upper"]
    assert "positive_from_birth" not in codes(advised)


def test_infants_who_were_infected_are_not_named():
    result = estimate_incidence(children(stream(1, "infants"), 0.12, 0, 6, people=8000))
    assert "positive_from_birth" not in codes(result)


@pytest.mark.parametrize(
    ("remission", "opening"),
    [(0, "nobody loses the condition"), (0.05, "people lose the condition at a rate of 0.05")],
)
def test_the_first_sentence_says_whether_people_lose_the_condition(remission, opening):
    report = incidence_report(estimate_incidence(survey(), remission=remission))
    assert report.answer[0].startswith(f"Assuming that {opening}")
