"""Mortality from rates, deaths and person-years, life tables or the Human Mortality Database."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError
from ttepe.tables.headers import Role
from ttepe.tables.mortality_rates import Mortality, standard_sex
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.age_groups import AXES, periods, refuse_overlaps, whole_years

__all__ = ["Mortality", "read_mortality", "read_named"]

_BY_SEX = ("female", "male", "total")
_ROLES = (
    *AXES,
    Role("deaths", ("n_deaths",), ("D",), required=False, count=True),
    Role("person_years", ("exposure", "exposures", "pyrs"), ("population", "Y"), False, True),
    Role("rate", ("mx", "nmx", "death_rate", "mortality_rate", "mortality", "hazard"), (), False),
    Role("qx", ("nqx", "probability_of_dying"), required=False),
    Role("survivors", ("number_surviving",), required=False, count=True),
    Role("female", ("females", "women"), required=False),
    Role("male", ("males", "men"), required=False),
    Role("total", ("both_sexes",), required=False),
)
_SERIES = ["sex", "year_from", "year_to"]


def read_mortality(
    source: Source | Mortality, per: float = 1, flag: str = "--mortality-", **options: Any
) -> Mortality:
    """Death rates by age, and by year and sex where the table has them.

    Rates and probabilities in the table are per `per`. The options are those of `ReadOptions`;
    messages spell them with the prefix `flag`.
    """
    if isinstance(source, Mortality):
        return source
    if not per > 0:
        raise InputError(f"per is {per}. Give the positive number that the rates are per.")
    sheet = read_sheet(source, _ROLES, ReadOptions.parse(options), flag=flag)
    sheet = sheet.without_totals(filter(sheet.has, ("age", "age_min", "year")))
    if not sheet.has("sex") and re.search(r"\(cohort \d", " ".join(_titles(sheet))):
        raise InputError(f"{sheet.source} is by birth cohort. Give the table by period instead.")
    rows = _axes(sheet)
    cells = pd.concat(_rates(sheet, rows, per))
    if unknown := int((~np.isfinite(cells["rate"])).sum()):
        sheet.note(f"{sheet.source}: cells left out because they give no rate: {unknown:,}.")
    cells = cells[np.isfinite(cells["rate"])]
    if cells.empty:
        raise InputError(f"{sheet.source} gives no death rate at any age. Check its columns.")
    columns = [*_SERIES, "age_from", "age_to", "rate", "deaths"]
    cells = cells.reindex(columns=columns).sort_values(columns[:4], ignore_index=True)
    return Mortality(cells, sheet.source, sheet.notes)


def read_named(
    source: Source | Mortality, per: float, options: ReadOptions, file: str = "mortality"
) -> Mortality:
    """The table that a command's option `file` names, laid out as its companions say."""
    flag = f"--{file.replace('_', '-')}-"
    return read_mortality(source, per, flag, **dict(options.secondary(file)))


def _titles(sheet: Sheet) -> list[str]:
    return [" ".join(part.grid.titles).casefold() for part in sheet.parts]


def _axes(sheet: Sheet) -> pd.DataFrame:
    """Each row's sex, period and ages, in the sheet's order."""
    first, last = whole_years(sheet)
    rows = pd.DataFrame({"sex": _sexes(sheet), "year_from": -np.inf, "year_to": np.inf})
    if sheet.has("year"):
        start, end = periods(sheet)
        rows = rows.assign(year_from=np.floor(start), year_to=np.floor(end) + 1)
        spans = rows[["year_from", "year_to"]].drop_duplicates().sort_values("year_from")
        inside = spans["year_from"][spans["year_from"] < spans["year_to"].shift()]
        problem = "overlaps another period. Keep one set of periods"
        sheet.refuse(rows["year_from"].isin(inside), problem, "year")
    rows = rows.assign(age_from=first, age_to=last + 1, lone=(first == last))
    rows["lone"] &= not sheet.has("age_max")

    ordered = rows.sort_values("age_from", kind="stable").groupby(_SERIES)["age_from"]
    gap = (-ordered.diff(-1)).fillna(ordered.diff()).sort_index()
    if rows["lone"].any() and (first != np.floor(first)).any():
        sheet.note(f"{sheet.source}: ages are not whole, so were read as the groups' midpoints.")
        problem = "is read as a midpoint, but the spacing is uneven. Give age_min and age_max"
        sheet.refuse(~np.isclose(gap, gap[0]) | ~rows["lone"], problem, "age")
        edges = (first - gap[0] / 2).round(6), (first + gap[0] / 2).round(6)
        rows = rows.assign(age_from=edges[0], age_to=edges[1], lone=False)
    elif rows["lone"].sum() > len(rows) / 2 and gap.median() > 1:
        sheet.note(f"{sheet.source}: each age was read as the start of a group.")
        rows["age_to"] = rows["age_to"].mask(rows["lone"] & (gap > 0), first + gap)
    remedy = "Keep one row for each age, year and sex"
    refuse_overlaps(sheet, rows, _SERIES, remedy)
    return rows


def _sexes(sheet: Sheet) -> list[str]:
    if not sheet.has("sex"):  # The database's life tables name their sex only in the title.
        named = [re.search(r"life tables? .*\b(females|males)\b", t) for t in _titles(sheet)]
        each = [standard_sex(found[1]) if found else "all" for found in named]
        return np.repeat(each, [len(part.rows) for part in sheet.parts]).tolist()
    labels = sheet.labels("sex")
    sheet.refuse(labels == "", "is missing. Fill it in", "sex")
    sheet.refuse(labels == "0", "has no agreed meaning. Write male, female or total", "sex")
    if {"1", "2"} & set(labels.categories):
        sheet.note(f"{sheet.source}: sex 1 was read as male and 2 as female.")
    return np.array([standard_sex(text) for text in labels.categories])[labels.codes].tolist()


def _rates(sheet: Sheet, rows: pd.DataFrame, per: float) -> Iterator[pd.DataFrame]:
    # Headers are matched whatever their case, which would confuse a life table's lx with its Lx.
    survivors = "survivors" if sheet.has("survivors") else None
    survivors = survivors or next((h for h in sheet.others() if h in ("lx", "l(x)", "l_x")), None)
    if sheet.has("deaths") and sheet.has("person_years"):
        yield from _from_deaths(sheet, rows)
    elif sheet.has("rate"):
        yield rows.assign(rate=_per_person(sheet, rows, "rate", per))
    elif sheet.has("qx"):
        q = _per_person(sheet, rows, "qx", per)
        sheet.refuse(q > 1, "is a probability above 1. Correct it", "qx")
        width = (rows["age_to"] - rows["age_from"]).replace(np.inf, np.nan)
        yield rows.assign(rate=-np.log1p(-np.where(q < 1, q, np.nan)) / width)
    elif survivors:
        yield _from_survivors(sheet, rows, survivors)
    elif columns := list(filter(sheet.has, _BY_SEX)):
        if re.search(r"(deaths|exposure to risk|population size) \(", " ".join(_titles(sheet))):
            raise InputError(f"{sheet.source} holds counts. Give the death rates (Mx) instead.")
        for name in columns:
            yield rows.assign(sex=standard_sex(name), rate=_per_person(sheet, rows, name, per))
    else:
        sheet.require(
            "rate", "qx", "survivors", "person_years" if sheet.has("deaths") else "deaths"
        )


def _amounts(sheet: Sheet, name: str) -> Floats:
    values = sheet.numbers(name)
    sheet.refuse(values < 0, "is negative. Correct it", name)
    return values


def _per_person(sheet: Sheet, rows: pd.DataFrame, name: str, per: float) -> Floats:
    values = _amounts(sheet, name) / per
    flag = sheet.wanted.flag.replace("case-", "")
    # A rate can pass 1 for a lethal disease, but a table per 1,000 passes it by far.
    sheet.refuse(
        (values > (1 if name == "qx" else 3)) & (rows["age_from"] < 100),
        f"is too high for one person. If the table is per 1,000, say so with {flag}per 1000",
        name,
    )
    header = sheet.header(name)
    if per == 1 and re.search(r"(per|/)[\s_]*1[,. ]?00", header, re.I):
        raise InputError(f"{sheet.source}: {header!r} is not per person. Give {flag}per.")
    if per != 1:
        sheet.note(f"{sheet.source}: {header!r} was read as per {per:,g}.")
    return values


def _from_deaths(sheet: Sheet, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    rows = rows.assign(deaths=_amounts(sheet, "deaths"), time=_amounts(sheet, "person_years"))
    problem = "is zero, but there are deaths. Correct it"
    sheet.refuse((rows["time"] == 0) & (rows["deaths"] > 0), problem, "person_years")
    parts, sexes = [rows], set(rows["sex"])
    if len(sexes) > 1 and "all" not in sexes:
        cell = rows.groupby([*_SERIES[1:], "age_from", "age_to"], as_index=False)
        parts.append(cell[["deaths", "time"]].sum(min_count=len(sexes)).dropna().assign(sex="all"))
    return (part.assign(rate=part["deaths"] / part["time"]) for part in parts)


def _from_survivors(sheet: Sheet, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    rows = rows.assign(alive=_amounts(sheet, name)).sort_values("age_from", kind="stable")
    following = rows.groupby(_SERIES)[["alive", "age_from"]].shift(-1)
    surviving = following["alive"] / rows["alive"]
    problem = "is below the number surviving at the next age. Correct it"
    sheet.refuse((surviving > 1).sort_index(), problem, name)
    width = following["age_from"] - rows["age_from"]
    rows["rate"] = -np.log(surviving.where(surviving > 0)) / width
    # A last group with a stated end has no survivors after it, but the user means it to count.
    last = width.isna() & ~rows["lone"] & np.isfinite(rows["age_to"])
    before = rows.groupby(_SERIES)["rate"]
    rows["rate"] = rows["rate"].mask(last, before.shift(1) ** 2 / before.shift(2))
    if np.isfinite(rows["rate"][last]).any():
        sheet.note(
            f"{sheet.source}: survivors give no rate for the last age group, so it continues the "
            "ratio between the two groups before it."
        )
    return rows[width.notna() | last]
