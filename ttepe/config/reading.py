"""Settings that say how a user's files are read."""

import codecs
import re
from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, PositiveFloat, model_validator

from ttepe.config.base import Numbers, Options, Pairs, Several, option
from ttepe.lazy import loader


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
    if isinstance(value, range) or (isinstance(value, list | tuple) and len(value) > 2):
        if not value or any(
            not isinstance(a, int | float) or a + 1 != b for a, b in pairwise(value)
        ):
            raise ValueError("give the first and the last, or every whole number between them")
        return value[0], value[-1]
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


def _iso(value: Any) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError("write a real date as YYYY-MM-DD") from None


def years_in(per: Any) -> Any:
    """The person-years that a rate per day, week or month refers to. A number is kept."""
    named = {"day": 1 / 365.25, "week": 7 / 365.25, "month": 1 / 12, "year": 1}
    return named.get(per.strip().lower().removesuffix("s"), per) if isinstance(per, str) else per


Code = Annotated[str, BeforeValidator(_word)]
Day = Annotated[date, BeforeValidator(_iso)]
Conditions = Annotated[dict[str, Several[Code]], BeforeValidator(_conditions)]
"""The values wanted in each column; a key that ends in `!` lists values to leave out."""
Span = Annotated[tuple[int, int], BeforeValidator(_one_span), AfterValidator(_ordered)]
"""First and last, inclusive: `2000-2010` or a pair."""
Columns = Numbers[str]
"""A list, or `sex,region`. Headers match whatever their punctuation, so none needs a comma."""
TimeUnit = Literal["auto", "years", "months", "weeks", "days"]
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
    date_origin: Literal["auto", "excel", "excel1904", "stata", "sas", "r"] = option(
        "auto", "The program whose day numbers stand for dates."
    )
    latest_year: int | None = option(
        None, "The latest year that a two-digit year can mean.", "YEAR", ge=1900, le=2200
    )
    age_unit: TimeUnit = option("auto", "The unit of ages, where the file does not state it.")
    grade_age: Pairs[str, int] = option(
        {}, "The table is by school grade, and children in this one are this old.", "GRADE=AGE"
    )
    hide_below: int = option(
        0, "Hide counts from 1 to N-1, and what gives them away, in all that is written.", ge=0
    )

    def secondary(self, file: str) -> "ReadOptions":
        """The settings for a further file, whose layout is in `<file>_column` and the like."""
        own = {key: getattr(self, f"{file}_{key}") for key in ("column", "where", "sheet")}
        return ReadOptions.of(self).but(separator=None, age_unit="auto", **own)


class SexCodes(Options):
    """How a table codes sex, for the commands that look it up in a life table."""

    model_config = ConfigDict(title="Reading")

    female: Code | None = option(None, "The code of sex that means female.", "CODE")
    male: Code | None = option(None, "The code of sex that means male.", "CODE")

    @model_validator(mode="after")
    def _different(self) -> Self:
        if self.female is not None and self.female == self.male:
            raise ValueError("--female and --male name the same code; give each its own")
        return self


class FollowUpOptions(Options):
    """How a file with one row a person gives deaths and the length of follow-up."""

    model_config = ConfigDict(title="Reading")

    dead: Numbers[Code] = option(
        (), "The codes of status that mean death. By default, 1 or a word for it.", "CODE,CODE"
    )
    time_unit: TimeUnit = option(
        "auto", "The unit of the role time, which is follow-up as a duration."
    )


class MortalityFile(Options):
    """The general population's mortality, for every command that can use it."""

    model_config = ConfigDict(title="Mortality tables")

    mortality: Path | None = option(None, "General mortality: rates, deaths or a life table.")
    mortality_per: Annotated[PositiveFloat, BeforeValidator(years_in)] = option(
        1, "Mortality rates are per this many person-years, or per day or month.", "N"
    )
    mortality_female: Code | None = option(
        None, "The code of sex that means female in the mortality file.", "CODE"
    )
    mortality_column: Pairs[str, str] = option(
        {}, "As --column, for the mortality file.", "ROLE=NAME"
    )
    mortality_where: Conditions = option({}, "As --where, for the mortality file.", "COLUMN=VALUE")
    mortality_sheet: str | None = option(None, "As --sheet, for the mortality file.")


__getattr__ = loader("ttepe", {"DiagnosesOptions": "birth.reading.options"})  # its released home
