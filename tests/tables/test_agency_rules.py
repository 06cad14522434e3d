"""Each printed value or sign gets exactly the true counts that its agency would print so."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.tables.agency_rules import RULES, midpoint_six, nearest_five, small_as_five, starred
from ttepe import read_diagnoses, read_prevalence
from ttepe.messages import InputError
from ttepe.tables.disclosure import legend

BORN, AGE = np.indices((20, 8)).reshape(2, -1)
TRUE = np.random.default_rng(3).poisson(np.array([1, 2, 4, 9, 14, 6, 3, 2])[AGE])


def published(rule, footnote="", counts=TRUE):
    columns = {"birth_year": 2000 + BORN, "age": AGE, "diagnoses": map(rule, counts)}
    text = pd.DataFrame(columns).assign(population=4000).to_csv(index=False)
    return io.StringIO(text + f'"{footnote}"\n' * bool(footnote))


def bounds(table):
    cells = table.cells
    return [
        *zip(
            *(cells[end].fillna(cells["diagnoses"]) for end in ("at_least", "at_most")), strict=True
        )
    ]


def printed_alike(rule):
    """For each true count, the least and the most that the rule would print in the same way."""
    alike = ([n for n in range(60) if rule(n) == rule(count)] for count in TRUE)
    return [(own[0], own[-1]) for own in alike]


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_is_taken_from_a_footnote_or_an_option(rule):
    footnote, options = RULES[rule]
    assert bounds(read_diagnoses(published(rule, footnote))) == printed_alike(rule)
    assert bounds(read_diagnoses(published(rule), **options)) == printed_alike(rule)


@pytest.mark.parametrize("rule", [nearest_five, small_as_five, midpoint_six])
def test_a_rule_is_recognised_from_the_numbers(rule):
    assert bounds(read_diagnoses(published(rule))) == printed_alike(rule)


def test_any_other_sign_can_be_declared():
    def rule(count):
        return "few" if count < 3 else count

    assert bounds(read_diagnoses(published(rule), stands_for={"few": "0-2"})) == printed_alike(rule)


@pytest.mark.parametrize("rule", RULES)
def test_hidden_counts_and_sums_keep_the_truth_within_bounds(rule):
    other = TRUE[::-1]
    groups = [pd.read_csv(published(rule, counts=own), dtype=str) for own in (TRUE, other)]
    both = pd.concat(group.assign(sex=sex) for group, sex in zip(groups, "FM", strict=True))
    options = {"sum_over": "sex", "denominator": "own", **RULES[rule][1]}
    for hide_below in (0, 6, 11):
        low, high = np.transpose(bounds(read_diagnoses(both, hide_below=hide_below, **options)))
        assert ((low <= TRUE + other) & (TRUE + other <= high)).all()


def test_a_survey_takes_the_same_rules():
    survey = pd.DataFrame({"age": [10, 20, 30], "cases": map(starred, [0, 6, 19]), "tested": 90})
    cells = read_prevalence(survey, suppressed="1-7", rounded_to=5).cells
    assert cells[["cases_min", "cases_max"]].to_numpy().tolist() == [[0, 0], [1, 7], [18, 22]]


def test_a_dash_is_unknown_unless_it_is_said_to_be_nil():
    table = read_diagnoses(published(lambda count: count or "-", "- Data not available"))
    assert table.cells["diagnoses"].isna().sum() == (TRUE == 0).sum() > 0


@pytest.mark.parametrize("rule", ["5=7-1", "n=1-7", "5=n-2..n+2", "5=some"])
def test_an_impossible_rule_is_refused(rule):
    with pytest.raises(InputError, match="write"):
        read_diagnoses(published(nearest_five), stands_for=rule)


def test_dashes_in_a_table_without_zeros_draw_a_warning():
    table = read_diagnoses(published(lambda count: count or "-"))
    assert [notice.code for notice in table.warnings] == ["dash_perhaps_nil"]


@pytest.mark.parametrize(
    ("footnote", "meaning"),
    [
        ("values between 1 and 7 are displayed as 5", {"5": (1, 7)}),
        ("5 represents 1 to 7", {"5": (1, 7)}),
        ("0 = fewer than 5", {"0": (0, 4)}),
        ("dashes represent zero", {"-": (0, 0)}),
        ("- nichts vorhanden (genau null)", {"-": (0, 0)}),
        ("- zero or less than half the unit", {}),
        ("counts under 8 are suppressed, and others rounded to 5", {}),
        ("1 = aged under 5", {}),
    ],
)
def test_footnotes(footnote, meaning):
    assert legend(footnote) == meaning


@pytest.mark.parametrize(
    ("rule", "footnote", "options"),
    [
        (lambda n: -(-n // 5) * 5, "Counts are rounded up to the next multiple of 5", {}),
        (lambda n: n // 5 * 5, "Counts are rounded down to the nearest 5", {}),
        (lambda n: n and max(n, 5), "Counts from 1 to 4 are shown as 5", {}),
        (small_as_five, "1 to 4 are rounded up to 5, and others to the nearest 5", {}),
        (lambda n: "*" if 0 < n <= 5 else n, "Counts less than or equal to 5 are suppressed", {}),
        (lambda n: "*" if 0 < n <= 5 else n, "Counts =< 5 are suppressed", {}),
        (lambda n: -1 if 0 < n < 5 else n, "", {"stands_for": "-1=1-4"}),
        (lambda n: 2.5 if 0 < n < 5 else n, "", {"stands_for": "2.5=1-4"}),
        (lambda n: 99999 if 0 < n < 5 else n, "", {"stands_for": {99999: range(1, 5)}}),
    ],
)
def test_rarer_rules_and_wordings(rule, footnote, options):
    assert bounds(read_diagnoses(published(rule, footnote), **options)) == printed_alike(rule)


@pytest.mark.parametrize(
    ("rule", "footnote", "options"),
    [
        (lambda n: n // 5 * 5 + 5 * (n % 5 in (1, 3)), "Randomly rounded to base 5", {}),
        (lambda n: n + 1, "", {"stands_for": "n=n-2..n+2"}),
        (lambda n: "-" if n < 5 else n, "- denotes zero, or fewer than 5 cases", {}),
        (lambda n: "*" if n < 8 else n, "Some counts are suppressed in the age group 0-4", {}),
    ],
)
def test_no_true_count_is_ruled_out(rule, footnote, options):
    low, high = np.array(bounds(read_diagnoses(published(rule, footnote), **options))).T
    assert not ((low > TRUE) | (high < TRUE)).any()
