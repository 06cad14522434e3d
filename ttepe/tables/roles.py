"""What a method declares about a file: the role, usual names, unit and range of each column."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ttepe.tables import limits


@dataclass(frozen=True)
class Measure:
    """What a column's values are.

    Attributes
    ----------
    unit
        What readers get, whatever unit the file has.
    low, high
        The plausible range in that unit, ends included.
    whole
        Whether fractions are a sign of a misreading.
    """

    unit: Literal["text", "cases", "people", "rate", "years", "calendar year", "date"]
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    @property
    def is_count(self) -> bool:
        """In a count, 1,234 is more likely a thousand than one, and 12 [a] has a footnote."""
        return self.unit in ("cases", "people")

    @property
    def is_figure(self) -> bool:
        return self.is_count or self.unit == "rate"


TEXT = Measure("text")
CASES = Measure("cases", 0, whole=True)
DEATHS = Measure("cases", 0)  # Offices share out deaths of unknown age, which leaves fractions.
PEOPLE = Measure("people", 0)  # Person-years and estimated populations need not be whole.
RATE = Measure("rate", 0)
AGE = Measure("years", 0, limits.AGE)
DURATION = Measure("years", 0, 150)  # Above any age, and below a year's follow-up in days.
YEAR = Measure("calendar year", 0, limits.YEAR)
DATE = Measure("date")


@dataclass(frozen=True)
class Role:
    """A column that a reader looks for: by `name`, then `synonyms`, then `guesses`."""

    name: str
    synonyms: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
    required: bool = True
    measure: Measure = TEXT

    @classmethod
    def of(
        cls,
        name: str,
        synonyms: str = "",
        guesses: str = "",
        *,
        required: bool = False,
        measure: Measure = TEXT,
    ) -> "Role":
        """A role whose other names are given as words in a string."""
        return cls(name, tuple(synonyms.split()), tuple(guesses.split()), required, measure)

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.synonyms, *self.guesses)


@dataclass(frozen=True)
class Wide:
    """Numbered columns may hold these `values` roles, the first unless their stem names another.

    `across` is the role of the numbers: age, year or birth_year.
    """

    values: tuple[str, ...]
    across: str = "auto"


@dataclass(frozen=True)
class Form:
    """What a method declares about a file that it reads.

    Attributes
    ----------
    roles
        The columns to look for.
    needs
        Each lists roles of which one must be there.
    individual
        Whether each row is a person, or a function that tells it from the sheet.
    flag
        How the options for this file start, as in '--population-'.
    derived
        Roles that the method can work out from the others, so that `--where` may name them even
        if the file has no such column.
    """

    roles: Sequence[Role]
    needs: Sequence[Sequence[str]] = ()
    individual: bool | Callable[[Any], bool] = False
    flag: str = "--"
    derived: Sequence[str] = ()


OTHER_AGES = (
    "age_groups single_year_ages five_year_age_groups ten_year_age_groups "  # CDC WONDER's
    "alder alter edad idade leeftijd"
)
AGES = (
    Role.of("age", "age_group age_band ages age_years agegrp", f"A {OTHER_AGES}", measure=AGE),
    Role.of("age_min", "age_from age_start age_lower age_low min_age", measure=AGE),
    Role.of("age_max", "age_to age_end age_upper age_high max_age", measure=AGE),
)
SEX = Role.of(
    "sex", "gender", "køn kön kjønn sukupuoli geschlecht geslacht sexe sexo sesso płeć pohlaví"
)
AGE_YEAR_SEX = (
    *AGES,
    Role.of("year", "calendar_year survey_year period", "P time_period tid jahr", measure=YEAR),
    SEX,
)
