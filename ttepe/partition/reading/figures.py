"""The counts and person-years in each row of a partition's table, and the bounds of small ones."""

import numpy as np

from ttepe.messages import InputError
from ttepe.partition.reading.table import Array
from ttepe.tables import account
from ttepe.tables.disclosure import signs, spelt
from ttepe.tables.hiding import is_small
from ttepe.tables.roles import AGES, CASES, PEOPLE, YEAR, Role
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.figures import read_figures
from ttepe.tables.values.labels import key

# The guesses are the names that R's Epi package uses.
_NONCASE_YEARS = Role.of("noncase_person_years", "healthy_person_years", "Y.nD", measure=PEOPLE)
_NONCASE_DEATHS = Role.of("noncase_deaths", "healthy_deaths", "D.nD", measure=CASES)
ROLES = (
    *AGES,
    Role.of("year", "calendar_year period", "P", measure=YEAR),
    Role.of("diagnoses", "new_cases incident_cases new_diagnoses", "X", measure=CASES),
    Role.of("person_years", "pyrs pyears exposure population", measure=PEOPLE),
    Role.of("deaths", "all_deaths total_deaths", measure=CASES),
    Role.of("case_person_years", "case_pyrs ill_person_years", "Y.DM", measure=PEOPLE),
    Role.of("case_deaths", "deaths_of_cases ill_deaths", "D.DM", measure=CASES),
    _NONCASE_YEARS,
    _NONCASE_DEATHS,
)
_HIGHEST_RATE, _BY_CHANCE = 2, 10  # events a person-year, and those that a tiny cell may add
_ROUNDING = 1.0  # how far rounded parts may miss their rounded whole


def read_counts(sheet: Sheet) -> dict[str, Array]:
    """Each row's counts, with person-years and deaths for the whole population."""
    found, nil = {}, [sign for sign, counts in signs(sheet).items() if counts == (0, 0)]
    for name in (role.name for role in ROLES if role.measure.is_count and sheet.has(role.name)):
        is_nil = sheet.test(name, lambda text: spelt(text) in nil) if nil else False
        found[name] = np.where(is_nil, 0, read_figures(sheet, name, markers=True))
        problem = (
            "is missing or suppressed. Every cell is needed: fill it in, use wider age groups, or "
            "narrow --ages or --years"
        )
        sheet.refuse(np.isnan(found[name]), problem, name)
    for name, rest in (("person_years", _NONCASE_YEARS), ("deaths", _NONCASE_DEATHS)):
        own = f"case_{name}"
        if key(sheet.header(name)) in map(key, (rest.name, *rest.synonyms, *rest.guesses)):
            raise InputError(
                f"{name} must include the cases, and {sheet.header(name)!r} is for those without "
                f"the disease. Give --column {rest.name}={sheet.header(name)} instead."
            )
        if rest.name in found:
            sheet.require(own)
            whole = found.pop(rest.name) + found[own]
            if name not in found:
                account.note(f"The whole population's {name} is {rest.name} plus {own}.")
            problem = f"is not the sum of {own} and {rest.name}. Correct it"
            sheet.refuse(abs(found.setdefault(name, whole) - whole) > _ROUNDING, problem, name)
        if name in found and own in found:
            problem = (
                f"is more than {name}, which must include the cases. If that column leaves them "
                f"out, name it with --column {rest.name}=NAME"
            )
            sheet.refuse(found[own] > found[name], problem, own)
    for name in ("diagnoses", "deaths", "case_deaths"):
        if name in found:
            empty = (found[name] > 0) & (found["person_years"] == 0)
            sheet.refuse(empty, "is above 0 where there are no person-years. Correct it", name)
            problem = (
                "is too many for the person-years. Correct it, or if those are in thousands, "
                "multiply them out"
            )
            most = _HIGHEST_RATE * found["person_years"] + _BY_CHANCE
            sheet.refuse(found[name] > most, problem, name)
    if (found.get("case_deaths", 0) * (found["case_person_years"] == 0)).any():
        account.note("Cases' deaths in cells with no case_person_years play no part in survival.")
    return found


def bounds_of(counts: Array, hide_below: int) -> Array:
    small = is_small(counts, hide_below)
    return np.array([np.where(small, 1, counts), np.where(small, hide_below - 1, counts)])


def hidden_bounds(sheet: Sheet, counts: dict[str, Array], hide_below: int) -> dict[str, Array]:
    """The bounds of the events, which are all that any later step knows of the small ones."""
    if hide_below < 2:
        return {}
    events = [name for name in ("diagnoses", "deaths", "case_deaths") if name in counts]
    bounds: dict[str, Array] = {name: bounds_of(counts[name], hide_below) for name in events}
    if sheet.has(_NONCASE_DEATHS.name):
        others = (counts["deaths"] - counts["case_deaths"]).round(6)
        bounds["deaths"] = bounds_of(others, hide_below) + bounds["case_deaths"]
    if any(
        is_small(limits[1], hide_below).any() or np.ptp(limits, 0).any()
        for limits in bounds.values()
    ):
        account.note(
            f"Counts from 1 to {hide_below - 1} were replaced by those bounds on reading. Where an "
            "observed rate adds up such a count, it takes the value that the fit expects."
        )
    return bounds
