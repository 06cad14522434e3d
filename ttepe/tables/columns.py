"""A column's values in the unit of its role, checked against its plausible range.

The unit comes from an option if one is given, and otherwise from what the file says: in the
cells, a column of units, the header, a variable's label, a title or a footnote. It makes no
difference whether the column was recognised or named with `--column`.
"""

import re
from functools import partial

import numpy as np

from ttepe.messages import InputError
from ttepe.tables import statements
from ttepe.tables.file_rows import Part
from ttepe.tables.roles import AGE
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values import units
from ttepe.tables.values.bands import age_band
from ttepe.tables.values.labels import folded, tidy

_BOTH = re.compile(
    r"\b(and|or|with)\W+(\w+ ){0,2}(rate|incidence|prevalence|count|number|per)", re.I
)
_AGED = re.compile(rf"\baged? (?:\S+ ){{0,2}}?(?:\d+ ?(?:-|to) ?)?(\d+) ?({units.TIME_WORD})")
_SOME_RATE, _RATE_OR_COUNT = -1.0, -2.0  # In place of a base, where the file leaves a doubt
_SIGNS = {"%": 100.0, "\u2030": 1000.0}


def said_about(sheet: Sheet, name: str) -> list[str]:
    """The header, label, unit, titles and footnotes that bear on a column."""
    return [
        text
        for part in sheet.parts
        for text in (
            *statements.own_words(part, name),
            *statements.stated_unit(part, name, sheet.wanted),
            *statements.around(part, name, sheet.wanted),
        )
    ]


def values(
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
        sheet.warn(
            "unit_assumed",
            f"A title or footnote of {sheet.source} speaks of rates, but {sheet.header(name)!r} "
            "was read as counts. If it holds rates, the results are wrong; give counts.",
        )
    elif bases:
        raise InputError(
            f"{sheet.source} says that {sheet.header(name)!r} is a rate or percentage, but "
            f"{name} must be a count. Name a column of counts with {sheet.wanted.flag}column "
            f"{name}=NAME, or correct the heading."
        )
    numbers = sheet.numbers(name, blank, markers)
    sheet.refuse(numbers < measure.low, "is negative. Correct it", name)
    sheet.refuse(
        numbers > measure.high, f"is above the limit of {measure.high:g}. Correct it", name
    )
    if measure.whole and not rate and (np.abs(numbers - numbers.round()) > 1e-6).any():
        sheet.warn(
            "counts_not_whole",
            f"Some counts in {sheet.header(name)!r} of {sheet.source} are not whole. They are "
            "treated as numbers of people; if they are rates, percentages or weighted counts, "
            "the estimates or their intervals are wrong.",
        )
    if name == "population" and _may_be_thousands(numbers, sheet.header(name)):
        sheet.warn(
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
        if bases or given in (_SOME_RATE, _RATE_OR_COUNT):
            raise InputError(
                f"{sheet.source} seems to hold rates, but their unit is not clear. Give it, as in "
                "--rate-per 100000, 100 for percentages or 1 for proportions, or --rate-per 0 if "
                "the figures are counts."
            )
    if not given:
        return None
    unit = {1: "proportions", 100: "percentages"}.get(int(given), f"rates per {given:,.0f}")
    sheet.state("Units", f"{name} as {unit}")
    sheet.note(
        f"The figures are {unit}, and were multiplied by the population to give counts. "
        "Their rounding carries over."
    )
    return given


def own_bases(sheet: Sheet, part: Part, name: str) -> set[float]:
    """The bases of a rate that a column's cells, header or column of units state."""
    texts = [*statements.own_words(part, name), *statements.stated_unit(part, name, sheet.wanted)]
    ends = {tidy(value)[-1:] for value in part.distinct(name)[1][:1000] if isinstance(value, str)}
    return {_SIGNS[end] for end in ends if end in _SIGNS} or {
        base for text in texts for base in units.rate_bases(text)
    }


def _stated_bases(sheet: Sheet, name: str) -> set[float]:
    """Each file's base, which is 0 for counts."""
    return {base for part in sheet.parts for base in _bases_in(sheet, part, name)}


def _bases_in(sheet: Sheet, part: Part, name: str) -> set[float]:
    figures = partial(sheet.only(part).numbers, name, markers=True)
    if own := own_bases(sheet, part, name):
        # A spreadsheet keeps 0.02 in a cell that it shows as 2%.
        shown_as_percent = own == {100} and part.grid.form == "workbook" and not any(figures() > 1)
        return {_SOME_RATE} if shown_as_percent else own
    words = [*statements.own_words(part, name), *statements.stated_unit(part, name, sheet.wanted)]
    texts = list(filter(units.names_a_rate, statements.around(part, name, sheet.wanted)))
    bases = {base for text in texts for base in units.rate_bases(text)}
    if sheet.wanted.role(name).measure.unit == "rate" or any(map(units.names_a_rate, words)):
        return bases or {_SOME_RATE}
    if not texts or statements.has_other_rate(part, name, sheet.wanted):
        return {0.0}
    if (figures() % 1 > 0).any():
        return bases or {_SOME_RATE}
    if part.origin is None:  # Whole numbers, headed as counts
        return {_RATE_OR_COUNT if bases else 0.0}
    return bases if bases and not any(map(_BOTH.search, texts)) else {_RATE_OR_COUNT}


def units_per_year(sheet: Sheet, name: str, given: str = "auto") -> Floats:
    """For each row of an age or a duration, 1 if it is in years, 12 if in months, and so on.

    `given` is the unit of a duration, as `--time-unit` has it. That of ages is in the options.
    """
    is_age = sheet.wanted.role(name).measure == AGE
    given = sheet.options.age_unit if is_age else given
    pieces = []
    for part in sheet.parts:
        stated = _stated_time_unit(sheet, part, name)
        if given != "auto" and stated not in (None, given):
            sheet.warn(
                "unit_overridden",
                f"{part.columns[name]!r} of {part.grid.source} was read in {given}, as "
                f"--{'age' if is_age else 'time'}-unit says, although the file says {stated}.",
            )
        unit = (stated or "years") if given == "auto" else given
        per_year = np.full(len(part.rows), units.PER_YEAR[unit])
        for column in (*statements.unit_columns(part, name, sheet.wanted), name):
            in_cell = _per_year_in_cells(part, column)
            if column != name:
                problem = "is not days, weeks, months or years. Correct it"
                known = sheet.only(part).labels(name) != ""
                sheet.only(part).refuse(np.isnan(in_cell) & known, problem, column)
            per_year = np.where(np.isnan(in_cell), per_year, in_cell)
        pieces.append(per_year)
    result = np.concatenate(pieces)
    if found := [unit for unit, size in units.PER_YEAR.items() if size > 1 and size in result]:
        sheet.state("Units", f"{name} in {' and '.join(found)}")
    return result


def _per_year_in_cells(part: Part, column: str) -> Floats:
    """12 for a cell such as '18 months', and NaN for one that names no unit."""
    codes, cells = part.distinct(column)
    found = np.full(len(cells) + 1, np.nan)
    if cells.dtype.kind not in "fiub":
        texts = cells.astype("str")
        for i in np.flatnonzero(texts.str.contains(r"[^\d.,eE+-]")):
            found[i] = units.PER_YEAR.get(units.time_unit(texts[i]) or "", np.nan)
    return found[codes]


def states_time_unit(sheet: Sheet, name: str) -> bool:
    """Whether every file gives the unit of an age or a duration, in any way."""
    return all(
        _stated_time_unit(sheet, part, name)
        or statements.unit_columns(part, name, sheet.wanted)
        or not np.isnan(_per_year_in_cells(part, name)).all()
        for part in sheet.parts
    )


def _stated_time_unit(sheet: Sheet, part: Part, name: str) -> str | None:
    """The unit that a header, label, title or footnote gives to an age or a duration."""
    for text in statements.own_words(part, name):
        # 'Age at last birthday', and '5-year survival time', name no unit.
        if unit := units.time_unit(re.sub(r"\d+[- ]\w+", "", text)):
            return unit
    for sentence in map(units.plain, statements.sentences(part)):
        for clause in re.split(r"[,;] | and ", sentence):
            found = re.search(rf"(?:\bin |\()(?:completed |whole )?({units.TIME_WORD})", clause)
            if found and statements.mentions(clause[: found.start()], part, name, sheet.wanted):
                return units.time_unit(found[1])
        if sheet.wanted.role(name).measure == AGE and (aged := _AGED.search(sentence)):
            # 'Children aged 6-59 months' may be tabulated in years, and then end at 4.
            unit = units.time_unit(aged[2]) or "years"
            bands = filter(None, (age_band(tidy(text)) for text in part.distinct(name)[1][:1000]))
            if any(first > int(aged[1]) / units.PER_YEAR[unit] + 1 for first, _ in bands):
                return unit
    return None


def in_years(sheet: Sheet, name: str, numbers: Floats, per_year: Floats) -> Floats:
    """Ages or durations in years. One that is out of range is refused, with the option to give."""
    measure = sheet.wanted.role(name).measure
    years = numbers / per_year
    outside = (years < measure.low) | (years > measure.high)
    what, remedy = "a time", "Give follow-up in years, or its unit with --time-unit"
    if measure == AGE:
        flag = sheet.wanted.flag
        how = f"with {flag}age-unit" if flag in ("--", "--records-") else "in the header"
        what, remedy = "an age", f"Give ages in years, or their unit {how}"
    # One stray value is a slip or a code, and another unit would make all the others wrong.
    if (years > measure.high).sum() < 0.05 * len(years) or len(np.unique(years[outside])) < 2:
        remedy = "Correct it, or leave it blank if it is unknown"
    sheet.refuse(outside, f"is not {what} from 0 to {measure.high:g} years. {remedy}", name)
    return years


def legend(sheet: Sheet, part: Part, name: str) -> dict[str, str]:
    """The meaning of each code, from a header or footnote such as 'Sex: 1 = female, 2 = male'."""
    named = [
        s for s in statements.sentences(part) if statements.mentions(s, part, name, sheet.wanted)
    ]
    for text in (*statements.own_words(part, name), *named):
        if found := units.codes(text):
            return {folded(code): word for code, word in found.items()}
    return {}
