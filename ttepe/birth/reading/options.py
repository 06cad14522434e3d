"""Settings that say how tables of diagnoses are read."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from ttepe.config.base import Pairs, Several, option
from ttepe.config.disclosure import DisclosureOptions
from ttepe.config.reading import Across, Columns, Conditions, ReadOptions, SexCodes, Span

BandWidth = Annotated[int, Field(ge=1, le=130)] | None


class DiagnosesOptions(DisclosureOptions, SexCodes, ReadOptions):
    """How a table or line list of diagnoses becomes counts by birth year and age."""

    model_config = ConfigDict(title="Diagnoses and population")

    counts: Literal["auto", "incident", "cumulative"] = option(
        "auto",
        "Whether counts are first diagnoses or caseloads. With auto the header decides, then the "
        "way they change as a cohort ages, and then a title.",
    )
    by: Columns = option((), "Treat each value of this column as a stratum.", "COLUMN")
    sum_over: Columns = option((), "Add up the rows that differ in this column.", "COLUMN")
    across: Across = option("auto", "What the numbered columns of a wide table stand for.")
    rate_per: float | None = option(
        None, "The table holds rates per this many people, such as 100000; 0 for counts.", "N", ge=0
    )
    age_width: BandWidth = option(None, "Plain ages are the starts of bands this wide.", "N")
    year_width: BandWidth = option(None, "Plain years are the starts of periods this long.", "N")
    cohort_width: BandWidth = option(
        None, "Plain birth years are the starts of bands this wide.", "N"
    )
    oldest_age: int | None = option(
        None,
        "The last age of an open band such as 18+, which can then be fitted.",
        "N",
        ge=0,
        le=130,
    )
    population_unit: Literal["auto", "person-years", "people"] = option(
        "auto",
        "Where a row lasts several years: whether its population is added up over those years, "
        "or is the number of people, such as the size of a cohort.",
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
    population_age_width: BandWidth = option(
        None, "As --age-width, for the population file, if its bands differ.", "N"
    )
    denominator: Literal["auto", "own", "shared"] = option(
        "auto",
        "Whether the groups of --by and --sum-over have their own populations (as sexes do) "
        "or share one (as kinds of diagnosis do).",
    )
    skip_unmatched: bool = option(False, "Leave out strata that the population file lacks.")
    observed: Span | None = option(
        None,
        "The calendar years in which recording was complete; others are left out. A line list "
        "needs it.",
        "FIRST-LAST",
    )
    absent: Literal["unknown"] | Span | None = option(
        None,
        "The counts that an absent row stands for; 0-0 means none, and unknown that it was not "
        "observed.",
        "LOW-HIGH",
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
