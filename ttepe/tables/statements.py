"""What a file says about one of its columns, in the column itself and in the text around it."""

import re
from collections.abc import Iterator

from ttepe.messages import InputError
from ttepe.tables.file_rows import Part
from ttepe.tables.headers import Wanted, bare, key, quoted
from ttepe.tables.roles import AGE
from ttepe.tables.values import units
from ttepe.tables.values.labels import tidy

_UNIT_COLUMN = re.compile(
    r"(?P<of>.*?)(units?(ofmeasure(ment)?|measure)?|uom|enhed|einheit)|(measure|metric)(name)?|scalarfactor"
)
_SENTENCE_END = re.compile(r"(?<=[^\W\d_]{2})\. (?=[A-Z])|(?<=\d)\. (?=[A-Z])|; (?!\d{1,2} ?[=:])")
_MARK = re.compile(r"(\*+|[\u2020\u2021\u00b9\u00b2\u00b3]|\[\w\]|\(\w\))")
_ALL_FIGURES = re.compile(r"\b(figures|values|numbers|counts|data)\b", re.I)
# In 'per 100,000 population' the population is not what the sentence is about.
_DENOMINATOR = re.compile(r"(\bper\b|%|\bpercent\w*).*")


def own_words(part: Part, name: str) -> list[str]:
    """A column's header, with its row of units, and its label in a Stata, SAS or SPSS file."""
    header = part.columns.get(name, "")
    return [text for text in (header, part.grid.descriptions.get(header, "")) if text]


def unit_columns(part: Part, name: str, wanted: Wanted) -> list[str]:
    """The headers of columns that give this one's unit, such as `age_unit` or plain `unit`."""
    found = {h: m["of"] for h in part.grid.cells if (m := _UNIT_COLUMN.fullmatch(key(h)))}
    names = key(name), bare(part.columns.get(name, ""))
    if own := [header for header, of in found.items() if of and of in names]:
        return own
    if name != main_figure(part, wanted) or has_other_rate(part, name, wanted):
        return []
    roles = [part.columns.get(role.name) for role in wanted.roles]
    return [header for header, of in found.items() if not of and header not in roles]


def has_other_rate(part: Part, name: str, wanted: Wanted) -> bool:
    """Whether a count stands beside a rate, of which a title or a column of units then speaks."""
    others = (header for header in part.grid.cells if header != part.columns.get(name))
    is_rate = any(units.names_a_rate(header) or key(header) == "ratio" for header in others)
    return is_rate and wanted.role(name).measure.is_count


def stated_unit(part: Part, name: str, wanted: Wanted) -> list[str]:
    """What the columns of units say in the rows in use, which must agree."""
    said = []
    for header in unit_columns(part, name, wanted):
        texts = sorted({tidy(value) for value in part.distinct(header)[1][:100]} - {""})
        meanings = {(units.names_a_rate(t), *units.rate_bases(t), units.multiple(t)) for t in texts}
        if len(meanings) > 1:
            # These texts name units, so they say nothing about a person.
            shown = [t for t in texts if units.names_a_rate(t) or units.multiple(t) > 1]
            raise InputError(
                f"{part.grid.source}: the column {header!r} shows that rows are in different "
                f"units, among them {quoted(shown, 3)}. Keep one with {wanted.flag}where "
                f"{header}=VALUE."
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


def sentences(part: Part) -> list[str]:
    """The titles and footnotes."""
    texts = (*part.grid.titles, *part.grid.footnotes)
    return [sentence for text in texts for sentence in _SENTENCE_END.split(text[:2000])]


def mentions(sentence: str, part: Part, name: str, wanted: Wanted) -> bool:
    """Whether a sentence uses the column's header, its footnote mark or a name for its role."""
    mark = _MARK.match(sentence)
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
        role.name
        for role in wanted.roles
        if role.name in part.columns and (role.measure.is_count or role.measure.unit == "rate")
    ]
    for sentence in sentences(part):
        named = [other for other in figures if mentions(sentence, part, other, wanted)]
        if mentions(sentence, part, name, wanted) or (
            not named and name == main_figure(part, wanted)
        ):
            yield sentence


def multiple(part: Part, name: str, wanted: Wanted) -> tuple[int, bool]:
    """1,000 for a count that is given in thousands, and whether the file leaves no doubt of it."""
    for text in (*own_words(part, name), *stated_unit(part, name, wanted)):
        if units.multiple(text) > 1:
            return units.multiple(text), True
    counts = [r.name for r in wanted.roles if r.measure.is_count and r.name in part.columns]
    # In 'Diagnoses by age, with the population in thousands', only the last clause counts.
    clauses = (c for s in sentences(part) for c in re.split(r",? with |, and |, (?=\w+ in )", s))
    for clause in clauses:
        if (factor := units.multiple(clause)) == 1:
            continue
        named = [other for other in counts if mentions(clause, part, other, wanted)]
        if named == [name] or len(counts) == 1:
            return factor, True
        is_people = wanted.role(name).measure.unit == "people"
        if (name in named or not named) and (is_people or _ALL_FIGURES.search(clause)):
            return factor, False
    return 1, True
