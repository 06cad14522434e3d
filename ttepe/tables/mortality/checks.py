"""Whether a mortality table is that of people: its level, and which sex each code is."""

import numpy as np
import pandas as pd

from ttepe.config.reading import SexCodes
from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.labels import folded

# Life expectancy at birth, in years. Famine years in the Human Mortality Database fall to about
# 18, and no population has passed 90. A slip of the unit goes far beyond either limit. A table
# without older adults says less about a whole life, so it is given more room.
_SHORTEST, _LONGEST, _LONGEST_FROM_YOUTH = 15, 96, 110
_OLD = 90  # Above this age, rates rest on a few people and can pass 3.
_LETHAL = 3  # deaths a person-year: the most that is usual for cases over all younger ages
# Real tables as multiples of the typical one. Children's mortality varies far more than adults'.
_ADULT_LEVELS, _CHILD_LEVELS = (0.3, 8), (0.05, 50)
_SEX_GAP = 1.1  # Men's adult mortality is above women's by more than this, almost everywhere.
_UNITS = {"day": 1 / 365.25, "month": 1 / 12, "1": 1, **{str(10**k): 10**k for k in range(2, 7)}}


def per_text(per: float) -> str:
    named = [word for word in ("day", "month") if np.isclose(per, _UNITS[word], rtol=1e-3)]
    return f"per {named[0]}" if named else f"per {per:,g}"


def _typical_hazard(age: Floats) -> Floats:
    """The cumulative hazard of a Siler curve with a life expectancy of about 78 years."""
    return 0.005 * -np.expm1(-3 * age) + 0.0003 * age + 3e-5 / 0.095 * np.expm1(0.095 * age)


def life_expectancy(level: float) -> float:
    """Years at birth, where mortality at every age is `level` times the typical."""
    age = np.linspace(0, 250, 2501)
    return float(np.trapezoid(np.exp(-level * _typical_hazard(age)), age))


def levels(cells: pd.DataFrame) -> pd.Series:
    """Each sex and period's cumulative hazard, over the typical one for the same ages.

    This way a table of some ages only also implies a life expectancy.
    """
    young = cells[cells["age_from"] < _OLD]
    low = young["age_from"].to_numpy(dtype=float)
    high = np.minimum(young["age_to"].to_numpy(dtype=float), _OLD)
    sums = young.assign(
        own=young["rate"].to_numpy() * (high - low),
        typical=_typical_hazard(high) - _typical_hazard(low),
    )
    sums = sums.groupby(["sex", "year_from"])[["own", "typical"]].sum()
    return sums["own"] / sums["typical"]


def check_level(sheet: Sheet, cells: pd.DataFrame, per: float, is_general: bool) -> None:
    """Refuse rates that imply an impossible life expectancy, naming the unit that fits.

    Cases may die sooner than any population, but they do not live longer.
    """
    level = levels(cells).median() if (cells["age_from"] < _OLD).any() else 0
    if not level:
        return
    rates, years = cells["rate"][cells["age_from"] < _OLD], life_expectancy(level)
    has_adults = cells["age_from"].max() >= 50
    longest = _LONGEST if has_adults else _LONGEST_FROM_YOUTH
    too_high = rates.median() > _LETHAL or (is_general and years < _SHORTEST)
    if not too_high and years <= longest:
        if is_general and has_adults:
            account.note(f"{sheet.source} implies a life expectancy of roughly {years:.0f} years.")
        return
    problem = (
        f"The mortality in {sheet.source} implies a life expectancy of "
        f"{f'under {_SHORTEST}' if too_high else f'over {longest}'} years"
    )
    # Rates that ignore age are made up on purpose.
    if cells.groupby(["sex", "year_from"])["rate"].nunique().max() == 1 and rates.max() < 1:
        account.warn("implausible_mortality", f"{problem}. Check its unit; see --mortality-per.")
        return
    low, high = _ADULT_LEVELS if has_adults else _CHILD_LEVELS
    fitting = [unit for unit, size in _UNITS.items() if low < level * per / size < high]
    remedy = "Check its columns, and give the unit that its source states with --mortality-per"
    if sheet.has("deaths") and sheet.has("person_years"):
        remedy = "Check its columns; if the person-years are in thousands, say so in their header"
    elif len(fitting) == 1:
        (unit,) = fitting
        remedy = f"If its rates are {per_text(_UNITS[unit])}, give --mortality-per {unit}"
    elif fitting:
        remedy += f", which may be {' or '.join(fitting)}"
    raise InputError(f"{problem}. {remedy}.")


def name_sexes(
    sheet: Sheet, cells: pd.DataFrame, female: str | None, of_data: SexCodes | None
) -> pd.DataFrame:
    """The cells with male and female for their codes.

    `female` is this table's code for women. Without it, the usual coding or else that of the data
    is taken, but not against the table's own evidence: women live longer.
    """
    codes = sorted(code for code in cells["sex"].unique() if code.isdecimal())
    if not codes:
        return cells
    level = levels(cells).groupby("sex").median().reindex(codes).dropna()
    apart = len(level) == 2 and level.max() > _SEX_GAP * level.min()
    longer = level.idxmin() if apart else None
    candidates = ["2"] * (set(codes) <= {"1", "2"})
    if of_data and of_data.female is not None and folded(of_data.female) in codes:
        candidates.append(folded(of_data.female))
    elif of_data and of_data.male is not None and folded(of_data.male) in codes:
        candidates += [code for code in codes if code != folded(of_data.male)] or ["none"]
    fitting = {code for code in candidates if longer in (None, code)}
    if female is None and (len(fitting) != 1 or len(codes) > 2):
        hint = f" Sex {longer} lives longer, as women do." if longer else ""
        raise InputError(
            f"The codes of sex in {sheet.source} have no agreed meaning, or go against it.{hint} "
            "Give the table's code for women with --mortality-female, or write male, female and "
            "total in it."
        )
    women = folded(female) if female is not None else fitting.pop()
    if len(codes) > 2 or (len(codes) == 2 and women not in codes):
        raise InputError(
            f"--mortality-female {women} does not tell the sexes of {sheet.source} apart. Check "
            f"the code, and leave out any total with {sheet.wanted.flag}where."
        )
    if longer not in (None, women):
        account.warn(
            "sex_codes_doubtful",
            f"In {sheet.source}, the sex taken as female has the higher mortality. Check "
            "--mortality-female; if the codes are swapped, so is the sexes' mortality.",
        )
    names = {code: "female" if code == women else "male" for code in codes}
    read_as = " and ".join(f"{code} as {sex}" for code, sex in names.items())
    account.note(f"{sheet.source}: sex was read with {read_as}.")
    return cells.assign(sex=cells["sex"].replace(names))
