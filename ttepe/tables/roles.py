"""The description of a column: its role, its usual names, its unit and its plausible range."""

import math
from dataclasses import dataclass
from typing import Literal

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
