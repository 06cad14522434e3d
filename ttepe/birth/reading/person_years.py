"""Rows that last several years, whose population may be people or person-years."""

import re

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import RANGES, is_band, single_cells, tight, whole
from ttepe.messages import ask
from ttepe.tables import account
from ttepe.tables.sheet import Floats, Sheet, cell_codes

_PERSON_YEARS = re.compile(
    r"(person|child|patient)\W?_?(years|yrs|time)|^p_?y(rs?|ears)?$|^y$", re.I
)
_PEOPLE = re.compile(
    r"births|cohort\W?_?size|born|persons|people|children|residents|mid\W?_?(period|year)|average"
    r"|mean",
    re.I,
)


def durations(rows: pd.DataFrame) -> Floats:
    """The number of years for which each row sees the same people, or the same ages."""
    ages = rows["age_to"] - rows["age"] + 1
    years = np.where(rows["by_cohort"], 1.0, rows["year_to"] - rows["year"] + 1)
    follows = (rows["by_cohort"] & (ages > 1) & np.isfinite(ages)).to_numpy()
    if follows.any():
        own = rows[follows]
        size = np.bincount(single_cells(own)["position"], minlength=len(own))
        years[follows] = size / (own["birth_year_to"] - own["birth_year"] + 1)
    return years


def stated_unit(sheet: Sheet, rows: pd.DataFrame, population: Floats, option: str) -> str | None:
    """'people' or 'person-years', if the option, the header or the figures tell."""
    header = sheet.header("population")
    if option != "auto":
        return option
    if _PERSON_YEARS.search(header) or all(sheet.has(name) for name in RANGES):
        return "person-years"
    once_a_row = sheet.is_wide and sheet.has("diagnoses") and " to " not in header
    if _PEOPLE.search(header) or once_a_row:
        return "people"
    # Bands of unequal length tell: person-years grow with the length, and people do not.
    used = (population >= max(sheet.options.hide_below, 1)) & np.isfinite(rows["age_to"].to_numpy())
    along = "birth_year" if rows["by_cohort"][used].all() else "age"
    group = cell_codes({end: rows[end].to_numpy()[used] for end in (along, f"{along}_to")})
    logs = np.log([durations(rows)[used], population[used]])
    years, size = (x - (np.bincount(group, x) / np.bincount(group))[group] for x in logs)
    if not (np.abs(years) > 0.15).any():
        return None
    slope = years @ size / (years @ years)
    return "people" if abs(slope) < 0.25 else "person-years" if abs(slope - 1) < 0.25 else None


def in_person_years(sheet: Sheet, rows: pd.DataFrame, population: Floats, option: str) -> Floats:
    """The population of each row, summed over its single-year cells."""
    if not is_band(rows).any() or ((years := durations(rows)) == 1).all():
        return population
    unit = stated_unit(sheet, rows, population, option)
    column = f"{sheet.header('population')!r} of {sheet.source}"
    if unit is None:
        account.warn(
            "person_years_assumed",
            f"{column} was taken as person-years, added up over the years of each band. If it is "
            "the number of people, give --population-unit people: birth prevalence would be up to "
            f"{years.max():.0f} times lower. --population-unit person-years confirms the reading.",
        )
    elif unit == "people":
        account.note(f"{column} counts people, and was multiplied by the years of each band.")
    else:
        account.note(f"{column} holds person-years.")
    return population * years if unit == "people" else population


def dated_caseloads(sheet: Sheet, rows: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """Caseloads of rows that last several years, moved to the last of those years.

    Beside person-years a caseload is the sum of the yearly ones, and stays where it is.
    """
    lasting = durations(rows) > 1
    if unit == "person-years" or not lasting.any():
        return rows
    by_cohort = rows["by_cohort"].to_numpy()
    if unit is None and (lasting & ~by_cohort).any():
        raise ask(
            f"{sheet.source} has caseloads for periods of several years.",
            {
                "--population-unit people": "each is the caseload in the period's last year",
                "--population-unit person-years": "yearly caseloads and populations were added up",
            },
        )
    stated = rows[RANGES].astype(float)
    # A band of cohorts is followed either to one age or to one year.
    to_age = by_cohort & (rows["birth_year_to"] + rows["age_to"] == rows["year_to"]).to_numpy()
    to_age &= (rows["birth_year"] + rows["age"] == rows["year"]).to_numpy()
    stated.loc[lasting & to_age, "age"] = stated["age_to"]
    stated.loc[lasting & ~to_age, "year"] = stated["year_to"]
    message = (
        "A caseload for several years was taken as that in the last of them, among the people in "
        "that year."
    )
    if unit is None:
        remedy = "If yearly caseloads were added up, give --population-unit person-years."
        account.warn("caseload_at_end", f"{message} {remedy}")
    else:
        account.note(message)
    return rows.assign(**whole(tight(stated)))
