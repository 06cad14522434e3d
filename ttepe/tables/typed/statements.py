"""What a file says about one of its columns, in the column itself and in the text around it."""

import re
from collections.abc import Iterable, Iterator

import pandas as pd

from ttepe.messages import ask, typed
from ttepe.tables import account
from ttepe.tables.evidence import decide
from ttepe.tables.headers import Wanted, as_option, bare
from ttepe.tables.part import Part
from ttepe.tables.roles import AGE
from ttepe.tables.sheet import Sheet
from ttepe.tables.values import units
from ttepe.tables.values.labels import folded, key, tidy

_UNIT_COLUMN = re.compile(
    r"(?P<of>.*?)(units?(ofmeasure(ment)?|measure)?|uom|enhed|einheit)|(measure|metric)(name)?|scalarfactor"
)
_MOST_UNITS = 10
_COUNT = re.compile(r"\b(number|count|nr|persons?|people|cases|antal|anzahl|nombre)\b", re.I)
FOOTNOTE_MARK = re.compile(r"(\*+|[\u2020\u2021\u00b9\u00b2\u00b3]|\[\w\]|\(\w\))")
_ALL_FIGURES = re.compile(r"\b(figures|values|numbers|counts|data)\b", re.I)
# In 'per 100,000 population' the population is not what the sentence is about.
_DENOMINATOR = re.compile(r"(\bper\b|%|\bpercent\w*).*")


def own_words(part: Part, name: str) -> list[str]:
    """A column's header, with its row of units, and its label in a Stata, SAS or SPSS file."""
    header = part.columns.get(name, "")
    return [text for text in (header, part.grid.descriptions.get(header, "")) if text]


def said_about(sheet: Sheet, name: str) -> list[str]:
    """The header, label, unit, titles and footnotes that bear on a column."""
    return [
        text
        for part in sheet.parts
        for text in (*own(part, name, sheet.wanted), *around(part, name, sheet.wanted))
    ]


def is_named_count(sheet: Sheet, name: str) -> bool:
    """Whether the header is a word for counts of cases, and not one like 'n' or 'value'."""
    role = sheet.wanted.role(name)
    return role.measure.is_count and bare(sheet.header(name)) in map(key, (name, *role.synonyms))


def own(part: Part, name: str, wanted: Wanted) -> list[str]:
    """All that is said of this column alone: its own words, and its column of units."""
    return [*own_words(part, name), *stated_unit(part, name, wanted)]


def unit_columns(part: Part, name: str, wanted: Wanted) -> list[str]:
    """The headers of columns that give this one's unit, such as `age_unit` or plain `unit`."""
    found = {h: m["of"] for h in part.grid.headers if (m := _UNIT_COLUMN.fullmatch(key(h)))}
    if wanted.role(name).measure.is_figure and name == main_figure(part, wanted):
        roles = [part.columns.get(role.name) for role in wanted.roles]
        for header in (h for h in part.grid.headers if h not in (*roles, *found)):
            if _has_units(part, header):
                found[header] = ""
                account.note(f"The values of {header!r} were taken to give the unit.")
    if not found:
        return []
    names = key(name), bare(part.columns.get(name, ""))
    if named := [header for header, of in found.items() if of and of in names]:
        return named
    if name != main_figure(part, wanted) or has_other_rate(part, name, wanted):
        return []
    roles = [part.columns.get(role.name) for role in wanted.roles]
    return [header for header, of in found.items() if not of and header not in roles]


def _has_units(part: Part, header: str) -> bool:
    """In any language, a column with a few texts such as 'Patienter/1000 inv.' gives units."""
    if pd.api.types.is_numeric_dtype(part.grid.cells[header]):
        return False
    values = part.distinct(header)[1]
    return len(values) <= _MOST_UNITS and any(units.is_per_many(tidy(value)) for value in values)


def has_other_rate(part: Part, name: str, wanted: Wanted) -> bool:
    """Whether a count stands beside a rate, of which a title or a column of units then speaks."""
    others = (header for header in part.grid.headers if header != part.columns.get(name))
    is_rate = any(units.names_a_rate(header) or key(header) == "ratio" for header in others)
    return is_rate and wanted.role(name).measure.is_count


def stated_unit(part: Part, name: str, wanted: Wanted) -> list[str]:
    """What the columns of units say in the rows in use, which must agree."""
    said = []
    for header in unit_columns(part, name, wanted):
        texts = sorted({tidy(value) for value in part.distinct(header)[1][:100]} - {""})
        meanings = {(units.names_a_rate(t), *units.rate_bases(t), units.multiple(t)) for t in texts}
        if len(meanings) > 1:
            # In a table that may be of people, only the texts that name a unit are quoted.
            raise ask(
                f"{part.grid.source}: {header!r} shows that rows are in different units.",
                {
                    typed(f"{wanted.flag}where", f"{as_option(header)}={text}"): "keep these rows"
                    for text in sorted(texts, key=units.names_a_rate)
                    if units.names_a_rate(text) or units.multiple(text) > 1 or _COUNT.search(text)
                },
            )
        said += texts
    return said


def main_figure(part: Part, wanted: Wanted) -> str | None:
    """The role that a title or unit speaks of when it names no column."""
    for kind in ("rate", "cases", "people"):
        for role in wanted.roles:
            if role.measure.unit == kind and role.name in part.columns:
                return role.name
    return None


def mentions(sentence: str, part: Part, name: str, wanted: Wanted) -> bool:
    """Whether a sentence uses the column's header, its footnote mark or a name for its role."""
    mark = FOOTNOTE_MARK.match(sentence)
    if mark and re.search(rf"(?<!\*){re.escape(mark[1])}$", part.columns.get(name, "")):
        return True
    words = re.findall(r"[^\W_]+", _DENOMINATOR.sub("", units.plain(sentence)))
    phrases = {key("".join(words[i : i + n])) for i in range(len(words)) for n in (1, 2, 3)}
    role = wanted.role(name)
    names = {bare(part.columns.get(name, name)), *map(key, (role.name, *role.synonyms))}
    names |= {"age"} if role.measure == AGE else set()
    stems = {name.removesuffix("s") for name in names if len(name) > 2}
    return bool(stems & {phrase.removesuffix("s") for phrase in phrases})


def around(part: Part, name: str, wanted: Wanted) -> Iterator[str]:
    """The titles and footnotes that name this column, or no figure and so the main one."""
    figures = [
        role.name for role in wanted.roles if role.name in part.columns and role.measure.is_figure
    ]
    for sentence in part.grid.sentences:
        named = [other for other in figures if mentions(sentence, part, other, wanted)]
        if mentions(sentence, part, name, wanted) or (
            not named and name == main_figure(part, wanted)
        ):
            yield sentence


def multiple(part: Part, name: str, wanted: Wanted) -> int:
    """1,000 for a count that is given in thousands, and so on."""
    factor = decide(
        None,
        header=lambda: next(
            (n for n in map(units.multiple, own(part, name, wanted)) if n > 1), None
        ),
        title=lambda: _multiple_in_titles(part, name, wanted),
        default=1,
    ).value
    if factor != 1:
        words = {1000: "thousands", 10**6: "millions"}.get(factor, f"units of {factor:,}")
        account.state("Units", f"{name} in {words}")
        account.note(f"{part.grid.source}: {name} is given in units of {factor:,}.")
    return factor


def _multiple_in_titles(part: Part, name: str, wanted: Wanted) -> int | None:
    """In 'Diagnoses by age, with the population in thousands', only the last clause counts."""
    counts = [r.name for r in wanted.roles if r.measure.is_count and r.name in part.columns]
    for sentence in part.grid.sentences:
        for clause in re.split(r",? with |, and |, (?=\w+ in )", sentence):
            if (factor := units.multiple(clause)) == 1:
                continue
            named = [other for other in counts if mentions(clause, part, other, wanted)]
            if named == [name] or len(counts) == 1:
                return factor
            is_people = wanted.role(name).measure.unit == "people"
            if (name in named or not named) and (is_people or _ALL_FIGURES.search(clause)):
                account.warn(
                    "unit_assumed",
                    f"{part.grid.source} gives a unit of {factor:,} without naming a column, and "
                    f"{name} was multiplied by it. If that is wrong, put the unit in the header.",
                )
                return factor
    return None


def legend(part: Part, name: str, wanted: Wanted) -> dict[str, str]:
    """The meaning of each code, from a header or footnote such as 'Sex: 1 = female, 2 = male'."""

    def first(texts: Iterable[str]) -> dict[str, str] | None:
        return next(filter(None, map(units.codes, texts)), None)

    codes = decide(
        None,
        header=lambda: first(own_words(part, name)),
        title=lambda: first(s for s in part.grid.sentences if mentions(s, part, name, wanted)),
        default=dict[str, str](),
    ).value
    return {folded(code): word for code, word in codes.items()}
