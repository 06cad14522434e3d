"""Populations from a file of their own, matched to the cells and strata of the diagnoses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.places import AXES, axis, places, without_guess, without_margins
from ttepe.birth.reading.roles import POPULATIONS
from ttepe.messages import InputError, listing
from ttepe.tables.groups import SEX, dividers, refuse_repeats, unlabelled_totals
from ttepe.tables.headers import bare, key, quoted
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.values.labels import folded, is_total, sex_of
from ttepe.tables.wide import Wide

_SEX_CODES = {"1": "male", "2": "female"}
_FLAG = "--population-"


@dataclass(frozen=True)
class _Link:
    """A column of the diagnoses, its match in the population file, and their common spelling."""

    ours: str
    theirs: str
    spell: Callable[[str], str]


def look_up(
    source: Source, table: Sheet, cells: pd.DataFrame, options: DiagnosesOptions
) -> tuple[Floats, Mask]:
    """The population of each cell, and which cells to keep.

    `cells` has `birth_year`, `age`, and `row`: a row of `table` in the cell's stratum.
    """
    own = options.secondary("population")
    wide = Wide(("population",), options.population_across)
    people = read_sheet(
        source, POPULATIONS, own, extra=options.population_sum_over, wide=wide, flag=_FLAG
    )
    table.log.extend(people.log)
    people = without_margins(without_guess(replace(people, log=table.log)))
    people.require("population")
    people.require("birth_year", "year")

    wanted = pd.DataFrame(index=cells.index)
    keep = np.ones(len(cells), dtype=bool)
    links = _links(table, people, options)
    summed = list(options.population_sum_over)
    for link in list(links):
        if table.individual and link.ours not in options.by:
            people = _picked(people, table, link, options)
            links.remove(link)
            summed += [link.theirs] * (len(people.labels(link.theirs).categories) > 1)
            continue
        ours = _spelt(table, link.ours, link)[cells["row"]]
        theirs = _spelt(people, link.theirs, link)
        found = pd.Index(ours).isin(theirs)
        if not found.all():
            lacking = sorted(set(table.text(link.ours)[cells["row"]][~found]))
            _unmatched(people, link, lacking, options.skip_unmatched and found.any())
        wanted[f"={link.theirs}"] = ours
        keep &= found
        people = people.keep(pd.Index(theirs).isin(ours))

    offered, values = _population_table(people, links, summed)
    axes = [name for name in AXES if name in offered]
    at = cells.assign(year=cells["birth_year"] + cells["age"])
    wanted[axes] = at[axes]
    found_values = wanted.merge(offered.assign(value=values), how="left")["value"].to_numpy()
    known = offered[~np.isnan(values)]
    if "age" in axes:
        known = known.assign(year=known["birth_year"] + known["age"])
    for name in (name for name in AXES[::-1] if name in known):
        low, high = known[name].min(), known[name].max()
        beyond = keep & ~at[name].between(low, high).to_numpy()
        if beyond.any():
            words = name.replace("_", " ")
            if not (keep := keep & ~beyond).any():
                raise InputError(
                    f"{people.source} covers the {words}s {low} to {high}, and so none of the "
                    "diagnoses. Give a population file for the same years and ages."
                )
            lost = sorted(set(at[name][beyond]))
            table.note(
                f"Left out the {words}{'s' * (len(lost) > 1)} {listing(lost, 6)}, for which "
                f"{people.source} has no population."
            )
    return found_values, keep


def _picked(people: Sheet, table: Sheet, link: _Link, options: DiagnosesOptions) -> Sheet:
    """The people whom `--where` admits to a line list, whether or not they have any cases."""
    theirs = pd.Index(_spelt(people, link.theirs, link))
    present = table.labels(link.ours).categories
    if lacking := [text for text in present if link.spell(text) not in theirs]:
        raise InputError(
            f"{people.source} has no population for {link.ours} {quoted(lacking)} in its column "
            f"{link.theirs!r}. Spell them alike, or leave them out with --where."
        )
    if left_out := options.where.get(f"{link.ours}!"):
        people = people.keep(
            ~people.totals([link.theirs]) & ~theirs.isin([*map(link.spell, left_out)])
        )
        theirs = pd.Index(_spelt(people, link.theirs, link))
        if link.spell is _as_sex:
            return people.keep(theirs.isin(["male", "female"]))
        if link.ours not in options.where:
            return people
    return people.keep(
        theirs.isin([*map(link.spell, [*present, *options.where.get(link.ours, ())])])
    )


def _spelt(sheet: Sheet, name: str, link: _Link) -> np.ndarray:
    labels = sheet.labels(name)
    return np.array([link.spell(text) for text in labels.categories], dtype=object)[labels.codes]


def _as_sex(text: str) -> str:
    return sex_of(text) or _SEX_CODES.get(folded(text)) or _as_label(text)


def _as_label(text: str) -> str:
    return "total" if is_total(text) else sex_of(text) or folded(text)


def _links(table: Sheet, people: Sheet, options: DiagnosesOptions) -> list[_Link]:
    """Match columns by their values, since the Census calls a state's column NAME, not STATE."""
    unfiltered = replace(table, parts=table.before_where)
    by = [name for name in (*options.by, *options.sum_over) if key(name) not in map(key, AXES)]
    chosen = [name.removesuffix("!").strip() for name in options.where]
    constant = [] if table.individual else [n for n in table.others() if _is_constant(table, n)]
    axes = {table.header(name) for name in (*AXES, "id", "birth_date", "diagnosis_date")}
    levels = {name: people.labels(name).categories for name in people.others()}
    links: list[_Link] = []
    for name in dict.fromkeys([*by, *chosen, *constant]):
        header = table.header(name)
        if header in axes or header in (table.header(link.ours) for link in links):
            continue
        link = _link(name, header, unfiltered.labels(name).categories, levels)
        if link:
            links.append(link)
            del levels[link.theirs]
            coded = "; 1 was taken as male and 2 as female" * (link.spell is _as_sex)
            table.note(f"{name} was matched to {link.theirs!r} in {people.source}{coded}.")
            continue
        several = name in by and len(table.labels(name).categories) > 1
        if name in constant or (options.population_where and not several):
            continue
        namesakes = [other for other in levels if _namesakes(header, other)]
        if namesakes and options.denominator != "shared":
            raise InputError(
                f"{people.source}: the values of {namesakes[0]!r} "
                f"({quoted(list(levels[namesakes[0]]), 4)}) are not those of {name}. Spell them "
                f"alike, or pick one with {_FLAG}where {name}=VALUE."
            )
        if several and options.denominator != "shared":
            raise InputError(
                f"{people.source} has no column with the values of {name}. Give populations by "
                f"{name}, or --denominator shared if all its groups are drawn from the same people."
            )
        table.note(f"{people.source} is not divided by {name}, so the same people were used.")
    return links


def _is_constant(table: Sheet, name: str) -> bool:
    levels = table.labels(name).categories
    return len(levels) == 1 and bool(levels[0])


def _namesakes(ours: str, theirs: str) -> bool:
    return bare(ours) == bare(theirs) or bool(SEX.search(ours) and SEX.search(theirs))


def _link(name: str, header: str, ours: pd.Index, levels: dict[str, pd.Index]) -> _Link | None:
    best, most = None, (0, False)
    for other, theirs in levels.items():
        namesake = _namesakes(header, other)
        spellings = [_as_label]
        if namesake and SEX.search(header):
            # Sexes coded 0 and 1 follow no standard, so they match only the very same codes.
            odd = [{*side} - {""} == {"0", "1"} for side in (ours, theirs)]
            spellings = [] if odd[0] != odd[1] else [_as_label, _as_sex]
        for spell in spellings:
            common = {*map(spell, ours)} & {*map(spell, theirs)} - {""}
            # Codes such as 1 and 2, and the word Total, turn up in unrelated columns.
            telling = [text for text in common if not text.isdecimal() and text != "total"]
            score = (len(common if namesake else telling), namesake)
            if score[0] and score > most:
                best, most = _Link(name, other, spell), score
    return best


def _unmatched(people: Sheet, link: _Link, lacking: Sequence[str], skip: bool) -> None:
    if not skip:
        raise InputError(
            f"{people.source} has no population for {link.ours} {quoted(lacking)} in its column "
            f"{link.theirs!r}. Spell them alike, or leave them out with --skip-unmatched."
        )
    people.note(f"Left out {link.ours} {quoted(lacking, 60)}, which {people.source} lacks.")


def _population_table(
    people: Sheet, links: list[_Link], summed: list[str]
) -> tuple[pd.DataFrame, Floats]:
    """Distinct keys and their populations."""
    keys = _axes(people)
    for link in links:
        keys[f"={link.theirs}"] = _spelt(people, link.theirs, link)
    values = people.numbers("population", markers=True)
    people.refuse(values < 0, "is negative. Correct it", "population")

    groups = {f"+{name}": people.labels(name) for name in summed}
    keys = keys.assign(**groups)
    splitting = dividers(people, keys)
    for name in splitting:
        total = people.totals([name])
        if not total.any() and SEX.search(name):
            rest = keys.assign(**{f"={n}": people.labels(n) for n in splitting if n != name})
            total = unlabelled_totals(people, name, rest, values)
        if total.any():
            label = people.text(name)[total][0]
            people.note(f"Used the rows of {people.source} where {name} is {label}, the total.")
            people, keys, values = people.keep(total), keys[total], values[total]
    refuse_repeats(
        people,
        keys,
        f"Pick the people that the diagnoses come from with {_FLAG}where {{}}=VALUE, or add "
        f"them up with {_FLAG}sum-over {{}}",
        "Remove one of them",
    )
    if not summed:
        return keys.reset_index(drop=True), values
    parts = ~people.totals(summed)
    for name in summed:
        parts &= ~unlabelled_totals(people, name, keys.drop(columns=f"+{name}"), values)
    people.note(f"The populations were added up over {listing(summed)}.")
    cell = [name for name in keys if name not in groups]
    sums = keys.assign(value=values)[parts].groupby(cell)["value"]
    whole = sums.sum(skipna=False).where(sums.size() == sums.size().max())
    return whole.index.to_frame(index=False), whole.to_numpy()


def _axes(people: Sheet) -> pd.DataFrame:
    present = list(filter(people.has, AXES))
    if len(present) > 1:
        return places(people)
    if present == ["year"] and "birth" not in key(people.header("population")):
        how = (
            "across birth_year" if people.is_wide else f"column birth_year={people.header('year')}"
        )
        raise InputError(
            f"{people.source} has years but no ages. If it gives one figure for each birth year, "
            f"say so with {_FLAG}{how}; otherwise add the ages."
        )
    born = axis(people, present[0])
    people.refuse(np.isnan(born), "is blank. Fill it in", present[0])
    people.note(f"{people.source} gives one figure for each birth year, used at every age.")
    return pd.DataFrame({"birth_year": born.astype("int64")})
