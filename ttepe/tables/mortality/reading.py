"""Mortality from rates, deaths and person-years, life tables or the Human Mortality Database."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ttepe.config.reading import ReadOptions, SexCodes, years_in
from ttepe.messages import InputError, ask, typed
from ttepe.tables import account
from ttepe.tables.layout.margins import without_margins, without_unknown_ages
from ttepe.tables.mortality.checks import check_level, name_sexes, per_text
from ttepe.tables.mortality.rates import Mortality, standard_sex
from ttepe.tables.part import Part
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import AGE_YEAR_SEX, DEATHS, PEOPLE, RATE, Form, Role
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.totals.repeats import refuse_overlaps
from ttepe.tables.typed import statements
from ttepe.tables.typed.bands import Width, read_age_groups
from ttepe.tables.typed.cells import read_numbers
from ttepe.tables.typed.codes import sex_labels, sexes
from ttepe.tables.typed.figures import own_bases, read_figures
from ttepe.tables.typed.years import periods
from ttepe.tables.values import units
from ttepe.tables.values.labels import folded, m_may_be_female

_BY_SEX = ("female", "male", "total")
_ROLES = (
    *AGE_YEAR_SEX,
    Role.of("deaths", "n_deaths", "D", measure=DEATHS),
    Role.of("person_years", "exposure exposures pyrs", "population Y", measure=PEOPLE),
    Role.of("rate", "mx nmx death_rate mortality_rate mortality hazard haz", measure=RATE),
    Role.of("qx", "nqx probability_of_dying", measure=RATE),
    Role.of("px", "npx survival_probability probability_of_surviving", "prob surv"),
    Role.of("survivors", "number_surviving", measure=PEOPLE),
    Role.of("female", "females women", measure=RATE),
    Role.of("male", "males men", measure=RATE),
    Role.of("total", "both_sexes", measure=RATE),
)
_SERIES = ["sex", "year_from", "year_to"]


def read_mortality(
    source: Source | Mortality,
    per: float | str = 1,
    flag: str = "--mortality-",
    female: str | int | None = None,
    **options: Any,
) -> Mortality:
    """Death rates by age, and by year and sex where the table has them.

    Parameters
    ----------
    source
        A path, an open file or a table, or several.
    per
        The person-years to which the table's rates refer, or "day" or "month". A unit that the
        table states itself comes first.
    flag
        How messages spell this file's options.
    female
        The table's code for women, if its sexes are not words or 1 (male) and 2 (female).
    **options
        Those of `ReadOptions`.

    Returns
    -------
    Mortality
        Deaths per person-year.

    Examples
    --------
    >>> table = pd.DataFrame({"age": ["60-69", "70-79"], "rate": [12, 30]})
    >>> read_mortality(table, per=1000).rate([65, 72.5]).tolist()
    [0.012, 0.03]
    """
    return _read(source, per, flag, ReadOptions.parse(options), female, None)


def read_named(
    source: Source | Mortality, per: float, options: ReadOptions, file: str = "mortality"
) -> Mortality:
    """The table that a command's option `file` names, laid out as its companions say."""
    settings = dict(options)
    codes = SexCodes.of(options)
    flag = f"--{file.replace('_', '-')}-"
    return _read(
        source, per, flag, options.secondary(file), settings.get("mortality_female"), codes
    )


def _read(
    source: Source | Mortality,
    per: float | str,
    flag: str,
    options: ReadOptions,
    female: str | int | None,
    of_data: SexCodes | None,
) -> Mortality:
    if isinstance(source, Mortality):
        return source
    size = years_in(per)
    if isinstance(size, str) or not size > 0:
        raise InputError(f"per is {per}. Give the positive number that the rates are per.")
    with account.opened() as said:
        sheet = read_sheet(source, Form(_ROLES, flag=flag), options)
        cells = _cells(sheet, size, None if female is None else str(female), of_data)
    return Mortality(cells, sheet.source, said.notes, said.warnings, said.read)


def _cells(sheet: Sheet, per: float, female: str | None, of_data: SexCodes | None) -> pd.DataFrame:
    sheet.require_all(("age", "age_min"), *_lacking_rates(sheet))
    sheet = without_unknown_ages(without_margins(sheet, ("age", "age_min", "year")))
    if not sheet.has("sex") and re.search(r"\(cohort \d", " ".join(_titles(sheet))):
        raise InputError(f"{sheet.source} is by birth cohort. Give the table by period instead.")
    cells = pd.concat(_rates(sheet, _axes(sheet, female), per))
    if unknown := int((~np.isfinite(cells["rate"])).sum()):
        account.note(f"{sheet.source}: cells left out because they give no rate: {unknown:,}.")
    cells = cells[np.isfinite(cells["rate"])]
    if cells.empty:
        raise InputError(f"{sheet.source} gives no death rate at any age. Check its columns.")
    cells = name_sexes(sheet, cells, female, of_data)
    check_level(sheet, cells, per, is_general=sheet.wanted.flag == "--mortality-")
    order = [*_SERIES, "age_from", "age_to", "rate", "deaths"]
    return cells.reindex(columns=order).sort_values(order[:4], ignore_index=True)


def _lacking_rates(sheet: Sheet) -> list[tuple[str, ...]]:
    counted = sheet.has("deaths") and sheet.has("person_years")
    if counted or _survivors(sheet) or any(map(sheet.has, ("px", *_BY_SEX))):
        return []
    return [("rate", "qx", "survivors", "person_years" if sheet.has("deaths") else "deaths")]


def _survivors(sheet: Sheet) -> str | None:
    """Headers are matched whatever their case, which would confuse a life table's lx and Lx."""
    if sheet.has("survivors"):
        return "survivors"
    return next((header for header in sheet.others() if header in ("lx", "l(x)", "l_x")), None)


def _titles(sheet: Sheet) -> list[str]:
    return [" ".join(part.grid.titles).casefold() for part in sheet.parts]


def _axes(sheet: Sheet, female: str | None) -> pd.DataFrame:
    """Each row's sex, period and ages, in the sheet's order."""
    ages = read_age_groups(sheet, Width())
    first = ages.start
    rows = pd.DataFrame(
        {"sex": _sex_of_rows(sheet, female), "year_from": -np.inf, "year_to": np.inf}
    )
    if sheet.has("year"):
        start, end = periods(sheet)
        rows = rows.assign(year_from=np.floor(start), year_to=np.floor(end) + 1)
        spans = rows[["year_from", "year_to"]].drop_duplicates().sort_values("year_from")
        inside = spans["year_from"][spans["year_from"] < spans["year_to"].shift()]
        problem = "overlaps another period. Keep one set of periods"
        sheet.refuse(rows["year_from"].isin(inside), problem, "year")
    rows = rows.assign(age_from=first, age_to=ages.end, lone=ages.first == ages.last)
    rows["lone"] &= not sheet.has("age_max")

    ordered = rows.sort_values("age_from", kind="stable").groupby(_SERIES)["age_from"]
    gap = (-ordered.diff(-1)).fillna(ordered.diff()).sort_index()
    if rows["lone"].any() and not ages.are_whole.all():
        account.note(f"{sheet.source}: ages are not whole, so were read as the groups' midpoints.")
        problem = "is read as a midpoint, but the spacing is uneven. Give age_min and age_max"
        sheet.refuse(~np.isclose(gap, gap[0]) | ~rows["lone"], problem, "age")
        edges = (first - gap[0] / 2).round(6), (first + gap[0] / 2).round(6)
        rows = rows.assign(age_from=edges[0], age_to=edges[1], lone=False)
    elif rows["lone"].sum() > len(rows) / 2 and (gap * ages.per_year).median() > 1.5:
        account.note(f"{sheet.source}: each age was read as the start of a group.")
        rows["age_to"] = rows["age_to"].mask(rows["lone"] & (gap > 0), first + gap)
    remedy = "Keep one row for each age, year and sex"
    refuse_overlaps(sheet, rows, _SERIES, remedy)
    return rows


def _sex_of_rows(sheet: Sheet, female: str | None) -> list[str]:
    if not sheet.has("sex"):  # The database's life tables name their sex only in the title.
        named = [re.search(r"life tables? .*\b(females|males)\b", t) for t in _titles(sheet)]
        each = [standard_sex(found[1]) if found else "all" for found in named]
        return np.repeat(each, [len(part.rows) for part in sheet.parts]).tolist()
    letter = female if female and not folded(female).isdecimal() else None
    if not letter and m_may_be_female(sex_labels(sheet, SexCodes())):
        other = next(code for code in sex_labels(sheet, SexCodes()) if m_may_be_female(["m", code]))
        raise ask(
            f"In {sheet.source}, sex M is male in some languages and female in others.",
            {typed("--mortality-female", code): f"{code} is female" for code in ("M", other)},
        )
    labels = sexes(sheet, SexCodes(female=letter))
    sheet.refuse(labels.isna(), "is missing. Fill it in", "sex")
    # Numbers wait for the rates, which can show what they mean.
    words = {t: folded(t) if folded(t).isdecimal() else standard_sex(t) for t in labels.unique()}
    return labels.map(words).tolist()


def _rates(sheet: Sheet, rows: pd.DataFrame, per: float) -> Iterator[pd.DataFrame]:
    if sheet.has("deaths") and sheet.has("person_years"):
        yield from _from_deaths(sheet, rows)
    elif sheet.has("rate"):
        yield rows.assign(rate=_per_person(sheet, "rate", per))
    elif sheet.has("qx"):
        yield _from_risks(sheet, rows, "qx", _per_person(sheet, "qx", per))
    elif survivors := _survivors(sheet):
        yield _from_survivors(sheet, rows, survivors)
    elif sheet.has("px"):
        yield _from_risks(sheet, rows, "px", 1 - _amounts(sheet, "px"))
    else:
        if re.search(r"(deaths|exposure to risk|population size) \(", " ".join(_titles(sheet))):
            raise InputError(f"{sheet.source} holds counts. Give the death rates (Mx) instead.")
        for name in filter(sheet.has, _BY_SEX):
            yield rows.assign(sex=standard_sex(name), rate=_per_person(sheet, name, per))


def _amounts(sheet: Sheet, name: str) -> Floats:
    # Survivors 'per 100,000' are no rate: only their ratios are used.
    if name == "survivors":
        numbers = read_numbers(sheet, name)
    else:  # A suppressed count gives no rate.
        numbers = read_figures(sheet, name, markers=True)
    sheet.refuse(numbers < 0, "is negative. Correct it", name)
    return numbers


def _per_person(sheet: Sheet, name: str, given: float) -> Floats:
    """A column of rates or probabilities, by the unit that each file states or else `given`."""
    pieces = []
    for part in sheet.parts:
        per = _stated_per(sheet, part, name) or given
        if per != 1:
            account.note(f"{part.grid.source}: {sheet.header(name)!r} was read as {per_text(per)}.")
            account.state("Units", f"mortality {per_text(per)}")
        pieces.append(_amounts(sheet.only(part), name) / per)
    return np.concatenate(pieces)


def _stated_per(sheet: Sheet, part: Part, name: str) -> float | None:
    own = statements.own(part, name, sheet.wanted)
    around = [
        s for s in part.grid.sentences if re.search(r"(?i)rate|mortal|hazard|death|^\W*per ", s)
    ]
    bases = own_bases(sheet, part, name) or {b for s in around for b in units.rate_bases(s)}
    times = set(filter(None, map(units.rate_time, own)))
    times = times or set(filter(None, map(units.rate_time, around)))
    if len(bases) > 1 or len(times) > 1 or not (bases or times):
        return None
    return max(bases, default=1) / units.PER_YEAR[max(times, default="years")]


def _from_risks(sheet: Sheet, rows: pd.DataFrame, name: str, q: Floats) -> pd.DataFrame:
    problem = "is a probability above 1. Correct it"
    if name == "qx" and np.mean(q > 1) > 0.1:
        problem += ", or say what it is per with --mortality-per"
    sheet.refuse((q > 1) | (q < 0), problem, name)
    width = (rows["age_to"] - rows["age_from"]).replace(np.inf, np.nan)
    return rows.assign(rate=-np.log1p(-np.where(q < 1, q, np.nan)) / width)


def _from_deaths(sheet: Sheet, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    rows = rows.assign(deaths=_amounts(sheet, "deaths"), time=_amounts(sheet, "person_years"))
    problem = "is zero, but there are deaths. Correct it"
    sheet.refuse((rows["time"] == 0) & (rows["deaths"] > 0), problem, "person_years")
    parts, groups = [rows], set(rows["sex"])
    if len(groups) > 1 and "all" not in groups:
        cell = rows.groupby([*_SERIES[1:], "age_from", "age_to"], as_index=False)
        parts.append(cell[["deaths", "time"]].sum(min_count=len(groups)).dropna().assign(sex="all"))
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
        account.note(
            f"{sheet.source}: survivors give no rate for the last age group, so it continues the "
            "ratio between the two groups before it."
        )
    return rows[width.notna() | last]
