"""Counts and rates, checked against their plausible range, and which of the two a column holds.

The unit comes from an option if one is given, and otherwise from what the file says: in the
cells, a column of units, the header, a variable's label, a title or a footnote. It makes no
difference whether the column was recognised or named with `--column`.
"""

import re
from functools import partial

import numpy as np

from ttepe.messages import InputError, Unsettled, ask
from ttepe.tables import account
from ttepe.tables.disclosure import said
from ttepe.tables.part import Part
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed import statements
from ttepe.tables.typed.cells import read_numbers
from ttepe.tables.values import units

_BOTH = re.compile(
    r"\b(and|or|with)\W+(\w+ ){0,2}(rate|incidence|prevalence|count|number|per)", re.I
)
_SOME_RATE, _RATE_OR_COUNT = -1.0, -2.0  # In place of a base, where the file leaves a doubt
_SIGNS = {"%": 100.0, "\u2030": 1000.0}


def read_figures(
    sheet: Sheet, name: str, blank: bool = True, markers: bool = False, rate: bool = False
) -> Floats:
    """The numbers of a count, rate or calendar year.

    Parameters
    ----------
    sheet, name
        The rows, and the role of the column.
    blank, markers
        Whether blanks, and markers of suppression such as x or <5, are allowed. They become NaN.
    rate
        Whether the caller has asked `rate_base`. If not, a count that the file calls a rate is
        refused.
    """
    measure = sheet.wanted.role(name).measure
    bases = set()
    if measure.unit == "people":
        bases = {base for part in sheet.parts for base in own_bases(sheet, part, name)}
    elif measure.unit == "cases" and not rate:
        bases = _stated_bases(sheet, name) - {0.0}
    if bases == {_RATE_OR_COUNT}:
        account.warn(
            "unit_assumed",
            f"A title or footnote of {sheet.source} speaks of rates, but {sheet.header(name)!r} "
            "was read as counts. If it holds rates, the results are wrong; put their unit in its "
            "header.",
        )
    elif bases:
        raise InputError(
            f"{sheet.source} says that {sheet.header(name)!r} is a rate or percentage, but "
            f"{name} must be a count. Name a column of counts with {sheet.wanted.flag}column "
            f"{name}=NAME, or correct the heading."
        )
    numbers = read_numbers(sheet, name, blank, markers)
    sheet.refuse(numbers < measure.low, "is negative. Correct it", name)
    sheet.refuse(
        numbers > measure.high, f"is above the limit of {measure.high:g}. Correct it", name
    )
    if measure.whole and not rate and (np.abs(numbers - numbers.round()) > 1e-6).any():
        account.warn(
            "counts_not_whole",
            f"Some counts in {sheet.header(name)!r} of {sheet.source} are not whole. They are "
            "treated as numbers of people; if they are rates, percentages or weighted counts, "
            "the estimates or their intervals are wrong.",
        )
    if name == "population" and _may_be_thousands(numbers, sheet.header(name)):
        account.warn(
            "population_not_whole",
            f"The populations in {sheet.source} are small and not whole. If they are thousands, or "
            "a spreadsheet took their thousands mark for a decimal one, all rates are 1,000 times "
            "too high: write (thousands) in the header.",
        )
    return numbers


def _may_be_thousands(people: Floats, header: str) -> bool:
    known = people[~np.isnan(people)]
    is_time = re.search(r"(?i)year|^p?y|pyr|time|exposure", header)
    small = bool(len(known)) and known.max() < 1000 and (known % 1 > 0).mean() > 0.5
    return small and not is_time and np.allclose(known, known.round(3), rtol=0)


def rate_base(sheet: Sheet, name: str, given: float | None) -> float | None:
    """How many people each figure refers to, or None for plain counts.

    `given` is the value of `--rate-per`, in which 0 stands for counts.
    """
    if given is None:
        bases = _stated_bases(sheet, name)
        given = bases.pop()
        is_named = statements.is_named_count(sheet, name)
        # A title outranks neither the header nor whole numbers, unless it gives this very column
        # a unit, as in 'Cases per 1,000'.
        of_column = re.compile(rf"{re.escape(sheet.header(name).casefold())},? \(?per\b")
        if given == _RATE_OR_COUNT and is_named and not any(map(of_column.search, said(sheet))):
            given = 0
        # Expected or weighted counts may have fractions, if a plain file says that they are counts.
        is_plain = is_named and not any(said(sheet))
        fractions = not (given or is_plain) and _mostly_fractions(sheet, name)
        if bases or fractions or given in (_SOME_RATE, _RATE_OR_COUNT):
            why = ", since most of its figures are not whole" * fractions
            raise ask_for_base(f"{sheet.source} seems to hold rates{why}. Their unit is not clear.")
    if not given:
        return None
    unit = {1: "proportions", 100: "percentages"}.get(int(given), f"rates per {given:,.0f}")
    account.state("Units", f"{name} as {unit}")
    account.note(
        f"The figures are {unit}, and were multiplied by the population to give counts. "
        "Their rounding carries over."
    )
    return given


def ask_for_base(problem: str) -> Unsettled:
    choices = {
        "--rate-per N": "with N as 100000 or the like, 100 for percentages or 1 for proportions",
        "--rate-per 0": "the figures are counts",
    }
    return ask(problem, choices, "--rate-per 1000000")


def _mostly_fractions(sheet: Sheet, name: str) -> bool:
    numbers = read_numbers(sheet, name, markers=True)
    return bool(2 * (np.abs(numbers - numbers.round()) > 1e-6).sum() > (numbers > 0).sum())


def own_bases(sheet: Sheet, part: Part, name: str) -> set[float]:
    """The bases of a rate that a column's cells, header or column of units state."""
    texts = statements.own(part, name, sheet.wanted)
    cells = part.distinct(name)[1][:1000].to_numpy(object)
    ends = {value.rstrip()[-1:] for value in cells if isinstance(value, str)}
    return {_SIGNS[end] for end in ends if end in _SIGNS} or {
        base for text in texts for base in units.rate_bases(text)
    }


def _stated_bases(sheet: Sheet, name: str) -> set[float]:
    """Each file's base, which is 0 for counts."""
    return {base for part in sheet.parts for base in _bases_in(sheet, part, name)}


def _bases_in(sheet: Sheet, part: Part, name: str) -> set[float]:
    figures = partial(read_numbers, sheet.only(part), name, markers=True)
    if own := own_bases(sheet, part, name):
        # A spreadsheet keeps 0.02 in a cell that it shows as 2%.
        shown_as_percent = own == {100} and part.grid.form == "workbook" and not any(figures() > 1)
        return {_SOME_RATE} if shown_as_percent else own
    words = statements.own(part, name, sheet.wanted)
    texts = list(filter(units.names_a_rate, statements.around(part, name, sheet.wanted)))
    bases = {base for text in texts for base in units.rate_bases(text)}
    if sheet.wanted.role(name).measure.unit == "rate" or any(map(units.names_a_rate, words)):
        return bases or {_SOME_RATE}
    if not texts or statements.has_other_rate(part, name, sheet.wanted):
        return {0.0}
    if (figures() % 1 > 0).any():
        return bases or {_SOME_RATE}
    speaks_of_both = any(map(_BOTH.search, texts))
    if part.origin is None:  # Whole numbers, headed as counts
        return {_RATE_OR_COUNT if bases and not speaks_of_both else 0.0}
    return bases if bases and not speaks_of_both else {_RATE_OR_COUNT}
