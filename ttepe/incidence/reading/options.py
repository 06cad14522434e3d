"""Settings that say how surveys of prevalence are read."""

from pathlib import Path
from typing import Literal

from pydantic import ConfigDict

from ttepe.config.base import Pairs, option
from ttepe.config.disclosure import DisclosureOptions
from ttepe.config.reading import Columns, Conditions, MortalityFile, ReadOptions, SexCodes


class SurveyOptions(DisclosureOptions, SexCodes, ReadOptions):
    model_config = ConfigDict(title="Prevalence table")

    by: Columns = option((), "Treat each value of this column as a stratum.", "COLUMN")
    sum_over: Columns = option((), "Add up the rows that differ in this column.", "COLUMN")
    denominator: Literal["auto", "own", "shared"] = option(
        "auto",
        "Whether the groups of --sum-over have their own people (as sexes do) or share them (as "
        "kinds of a condition do). By default their own, with a warning if the numbers are equal.",
    )
    rate_per: float | None = option(
        None,
        "Cases are given per this many people: 100 for percentages, 1 for proportions, 0 for "
        "counts.",
        "N",
        ge=0,
    )
    year: float | None = option(None, "The survey's year, if the table has no such column.", "YEAR")
    completed_age: bool = option(
        False, "Read an `age` of 50 as the year from 50 to 51, not as the point 50.0."
    )
    age_width: int | None = option(
        None, "Plain ages are the starts of groups this wide.", "N", ge=1, le=100
    )
    open_end: float | None = option(
        None, "Age at which an open last group such as 85+ is taken to end.", "AGE", gt=0, le=130
    )


class MortalityFiles(MortalityFile):
    case_mortality: Path | None = option(None, "Mortality of people with the condition.")
    case_mortality_column: Pairs[str, str] = option(
        {}, "As --column, for the cases' mortality.", "ROLE=NAME"
    )
    case_mortality_where: Conditions = option(
        {}, "As --where, for the cases' mortality.", "COLUMN=VALUE"
    )
    case_mortality_sheet: str | None = option(None, "As --sheet, for the cases' mortality.")
