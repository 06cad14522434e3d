"""The ages, years and sex of a row in a table of prevalence, of mortality or of counts."""

from dataclasses import dataclass

import numpy as np

from ttepe.tables import columns
from ttepe.tables.roles import AGE, YEAR, Role
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.age_groups import read_bands
from ttepe.tables.values.bands import Band, age_band
from ttepe.tables.values.units import without_time_unit

AGES = (
    Role.of("age", "age_group age_band ages age_years agegrp", "A alder alter edad", measure=AGE),
    Role.of("age_min", "age_from age_start age_lower age_low min_age", measure=AGE),
    Role.of("age_max", "age_to age_end age_upper age_high max_age", measure=AGE),
)
SEX = Role.of("sex", "gender", "k\u00f8n geschlecht sexe sexo")
AXES = (
    *AGES,
    Role.of("year", "calendar_year survey_year period", "P time_period tid jahr", measure=YEAR),
    SEX,
)


@dataclass(frozen=True)
class AgeGroups:
    """Each row's first and last age as the file writes them, `per_year` of which make a year.

    `last` is infinite for an open group.
    """

    first: Floats
    last: Floats
    per_year: Floats

    @property
    def start(self) -> Floats:
        return self.first / self.per_year

    @property
    def end(self) -> Floats:
        """In years: the group 20-24 ends at 25, and that of 6-11 months at 1."""
        return (self.last + 1) / self.per_year

    @property
    def are_whole(self) -> np.ndarray:
        return (self.first == np.floor(self.first)) & (self.last == np.floor(self.last))


def age_label(text: str) -> Band | None:
    """The numbers of a label such as 20-24, 85+ or 6-11 months, whatever its unit."""
    return age_band(text) or age_band(without_time_unit(text))


def read_age_groups(sheet: Sheet, name: str | None = None) -> AgeGroups:
    """From `age_min` and `age_max`, or else from `age`. With `name`, from that column alone."""
    paired = name is None and sheet.has("age_min")
    name = name or ("age_min" if paired else "age")
    sheet.require_all([name], ["age_max"] if paired else [name])
    first, last = read_bands(sheet, name, age_label, "is not an age or an age group such as 20-24")
    sheet.refuse(np.isnan(first), "is missing. Fill it in, or leave the row out", name)
    per_year = columns.units_per_year(sheet, name)
    columns.in_years(sheet, name, first, per_year)
    if not paired:
        return AgeGroups(first, last, per_year)
    end = sheet.parsed("age_max", _last_age, "is not an age. Leave it blank for an open group")
    is_open = np.isnan(end) | (end >= 999 * per_year) | (end == 999) | np.isinf(last)
    groups = AgeGroups(first, np.where(is_open, np.inf, end), per_year)
    sheet.refuse(groups.last < first, "is below the group's first age. Correct it", "age_max")
    for role, ages in (("age_min", first), ("age_max", groups.last)):
        sheet.refuse(ages != np.floor(ages), "is not a whole year. Write 20 and 24 for 20-24", role)
    return groups


def _last_age(text: str) -> float | None:
    if text.casefold() in ("+", "inf", "infinity", "open"):
        return np.inf
    group = age_label(text)
    return group[1] if group and group[1] in (group[0], np.inf) else None
