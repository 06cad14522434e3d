"""Settings that say how a user's files are read."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, PositiveFloat

from ttepe.config.base import Numbers, Options, Pairs, Several, option


def _conditions(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value
    found: dict[str, list[str]] = {}
    for item in value if isinstance(value, list | tuple) else [value]:
        column, equals, wanted = str(item).partition("=")
        if not equals:
            raise ValueError("a value is missing; write COLUMN=VALUE")
        found.setdefault(column.strip(), []).append(wanted)
    return found


def _word(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def _span(value: Any) -> Any:
    if isinstance(value, range):
        return value.start, value.stop - 1
    if isinstance(value, str | int):
        ends = re.fullmatch(r"\s*(\d+)\s*(?:(?:-|\u2013|\.\.|:|,|to)\s*(\d+)\s*)?", str(value))
        if not ends:
            raise ValueError("write FIRST-LAST, in whole numbers")
        return ends[1], ends[2] or ends[1]
    return value


def _ordered(span: tuple[int, int]) -> tuple[int, int]:
    if not 0 <= span[0] <= span[1]:
        raise ValueError("write FIRST-LAST, the smaller number first")
    return span


def _one_span(value: Any) -> Any:
    """The command line hands over every tuple as a list of words."""
    return _span(value[0] if isinstance(value, list | tuple) and len(value) == 1 else value)


def _codec(name: str) -> str:
    try:
        b"    ".decode(name, "ignore")
    except LookupError:
        raise ValueError("no such encoding; try utf-8, utf-16, cp1252 or cp1251") from None
    return codecs.lookup(name).name


def _separator(name: str) -> str:
    mark = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(name, name)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise ValueError("give one character, or tab or space")
    return mark


Conditions = Annotated[
    dict[str, Several[Annotated[str, BeforeValidator(_word)]]], BeforeValidator(_conditions)
]
"""The values wanted in each column; a key that ends in `!` lists values to leave out."""
Span = Annotated[tuple[int, int], BeforeValidator(_one_span), AfterValidator(_ordered)]
"""First and last, inclusive: `2000-2010` or a pair."""
Columns = Numbers[str]
"""A list, or `sex,region`. Headers match whatever their punctuation, so none needs a comma."""
Across = Literal["auto", "age", "year", "birth_year"]


class ReadOptions(Options):
    """What every command accepts about its files."""

    model_config = ConfigDict(title="Reading")

    column: Pairs[str, str] = option({}, "The column that plays a role.", "ROLE=NAME")
    where: Conditions = option(
        {},
        "Keep only these rows. Repeat a column to allow several values. COLUMN!=VALUE leaves "
        "rows out, and LOW..HIGH is a range of numbers.",
        "COLUMN=VALUE",
    )
    sheet: str | None = option(None, "The sheet of a workbook, by name or by number from 1.")
    encoding: Annotated[str, AfterValidator(_codec)] | None = option(
        None, "The encoding of text files, such as cp1251, where it is not detected."
    )
    separator: Annotated[str, AfterValidator(_separator)] | None = option(
        None, "The character between columns (or tab, or space), where it is not detected.", "CHAR"
    )
    decimal: Literal["auto", "point", "comma"] = option(
        "auto", "The decimal mark, which settles numbers such as 1,234."
    )
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = option(
        "auto", "The order of day, month and year, which settles dates such as 01/02/2003."
    )
    date_origin: Literal["auto", "excel", "stata", "sas", "r"] = option(
        "auto", "The program whose day numbers stand for dates."
    )
    latest_year: int | None = option(
        None, "The latest year that a two-digit year can mean.", "YEAR", ge=1900, le=2200
    )
    hide_below: int = option(
        0, "Hide counts from 1 to N-1, and what gives them away, in all that is written.", ge=0
    )

    def secondary(self, file: str) -> "ReadOptions":
        """The settings for a further file, whose layout is in `<file>_column` and the like."""
        own = {key: getattr(self, f"{file}_{key}") for key in ("column", "where", "sheet")}
        return ReadOptions.of(self).but(separator=None, **own)


class MortalityFile(Options):
    """The general population's mortality, for every command that can use it."""

    model_config = ConfigDict(title="Mortality tables")

    mortality: Path | None = option(None, "General mortality: rates, deaths or a life table.")
    mortality_per: PositiveFloat = option(1, "Mortality rates are per this many person-years.", "N")
    mortality_column: Pairs[str, str] = option(
        {}, "As --column, for the mortality file.", "ROLE=NAME"
    )
    mortality_where: Conditions = option({}, "As --where, for the mortality file.", "COLUMN=VALUE")
    mortality_sheet: str | None = option(None, "As --sheet, for the mortality file.")


class DiagnosesOptions(ReadOptions):
    """How a table or line list of diagnoses becomes counts by birth year and age."""

    model_config = ConfigDict(title="Diagnoses and population")

    counts: Literal["auto", "incident", "cumulative"] = option(
        "auto",
        "Whether counts are first diagnoses or caseloads. With auto they are first diagnoses, "
        "unless the column is called caseload, prevalence or the like.",
    )
    by: Columns = option((), "Treat each value of this column as a stratum.", "COLUMN")
    sum_over: Columns = option((), "Add up the rows that differ in this column.", "COLUMN")
    across: Across = option("auto", "What the numbered columns of a wide table stand for.")
    rate_per: float | None = option(
        None, "The table holds rates per this many people, such as 100000; 0 for counts.", "N", ge=0
    )
    suppressed: Span | None = option(
        None, "The counts that a marker such as x or * stands for, as in 1-4.", "LOW-HIGH"
    )
    population: Several[Path] = option((), "A file of populations, if the table has none.")
    population_column: Pairs[str, str] = option(
        {}, "As --column, for the population file.", "ROLE=NAME"
    )
    population_where: Conditions = option(
        {}, "As --where, for the population file.", "COLUMN=VALUE"
    )
    population_sheet: str | None = option(None, "As --sheet, for the population file.")
    population_sum_over: Columns = option((), "As --sum-over, for the population file.", "COLUMN")
    population_across: Across = option("auto", "As --across, for the population file.")
    denominator: Literal["auto", "own", "shared"] = option(
        "auto",
        "Whether the groups of --by and --sum-over have their own populations (as sexes do) "
        "or share one (as kinds of diagnosis do).",
    )
    skip_unmatched: bool = option(False, "Leave out strata that the population file lacks.")
    observed: Span | None = option(
        None, "Line lists: the calendar years in which diagnoses were recorded.", "FIRST-LAST"
    )
    cohorts: Span | None = option(
        None, "Line lists: the birth years covered, if not those of the cases.", "FIRST-LAST"
    )
    ages: Span | None = option(
        None, "Line lists: the ages covered, if not 0 to that of the oldest case.", "FIRST-LAST"
    )
    age_basis: Literal["calendar", "birthday"] = option(
        "calendar",
        "Line lists: age is the year of diagnosis minus the year of birth (calendar), "
        "or the age at the last birthday.",
    )
