"""The groups of a population file, matched to the strata of the diagnoses by their values."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.ranges import AXES, ENDS
from ttepe.messages import InputError, ask
from ttepe.tables import account
from ttepe.tables.headers import SEX_HEADER, bare, quoted
from ttepe.tables.sheet import Mask, Sheet
from ttepe.tables.typed.codes import sexes
from ttepe.tables.typed.statements import said_about
from ttepe.tables.values.labels import (
    folded,
    is_total,
    key,
    m_may_be_female,
    sex_of,
    sexes_of_initials,
    spelling,
)

_SEX_CODES = {"1": "male", "2": "female"}
_FLAG = "--population-"
_SHARED = {"--denominator shared": "all the groups are drawn from the same people"}
_OF_PEOPLE = re.compile(
    r"sex|gender|race|ethnic|region|state|county|country|province|district|area|city|municipal"
    r"|geo|site|place|urban|depriv|income|quintile",
    re.I,
)
_OF_CASES = re.compile(
    r"diagnos|disab|disease|disorder|condition|type|icd|cause|sever|measure|indicator|metric|unit",
    re.I,
)


@dataclass(frozen=True)
class _Link:
    """A column of the diagnoses, its match in the population file, and their common spelling.

    `our_sexes` and `their_sexes` give the meaning of letters, and of codes where a legend or an
    option does. With `assumes_codes`, 1 is male and 2 is female.
    """

    ours: str
    theirs: str
    spell: Callable[[str], str]
    our_sexes: Mapping[str, str]
    their_sexes: Mapping[str, str]
    assumes_codes: bool

    def of_ours(self, text: str) -> str:
        return self._spelt(self.our_sexes.get(folded(text), text))

    def of_theirs(self, text: str) -> str:
        return self._spelt(self.their_sexes.get(folded(text), text))

    def _spelt(self, text: str) -> str:
        assumed = _SEX_CODES.get(folded(text)) if self.assumes_codes else None
        return assumed or ("total" if is_total(text) else sex_of(text) or self.spell(text))


@dataclass(frozen=True)
class Match:
    """The rows of a population file that serve some cells, and the group of each.

    `ours` and `theirs` have the same columns, with a row for each cell and for each row of
    `people`. `keep` marks the cells whose group was found, and `summed` names the columns of
    `people` to add up over.
    """

    people: Sheet
    ours: pd.DataFrame
    theirs: pd.DataFrame
    keep: Mask
    summed: list[str]


def match_groups(
    table: Sheet, people: Sheet, cells: pd.DataFrame, options: DiagnosesOptions
) -> Match:
    """`cells` has `row`: a row of `table` in the cell's group."""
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
        ours = _spelt(table, link.ours, link.of_ours)[cells["row"]]
        theirs = _spelt(people, link.theirs, link.of_theirs)
        if set(ours) == {"total"} and set(theirs) == {"male", "female"}:  # Both sexes
            links.remove(link)
            summed += [link.theirs] * (key(link.theirs) not in map(key, summed))
            continue
        found = pd.Index(ours).isin(theirs)
        if not found.all():
            lacking = sorted(set(table.text(link.ours)[cells["row"]][~found]))
            _unmatched(
                people, link, _values(table, link, lacking), options.skip_unmatched and found.any()
            )
        wanted[f"={link.theirs}"] = ours
        keep &= found
        people = people.keep(pd.Index(theirs).isin(ours))

    spelt = {f"={link.theirs}": _spelt(people, link.theirs, link.of_theirs) for link in links}
    return Match(people, wanted, pd.DataFrame(spelt, range(len(people))), keep, summed)


def _picked(people: Sheet, table: Sheet, link: _Link, options: DiagnosesOptions) -> Sheet:
    """The people whom `--where` admits to a line list, whether or not they have any cases."""
    theirs = pd.Index(_spelt(people, link.theirs, link.of_theirs))
    present = table.labels(link.ours).categories
    if lacking := [text for text in present if link.of_ours(text) not in theirs]:
        raise InputError(
            f"{people.source} has no population for {_values(table, link, lacking)} in its column "
            f"{link.theirs!r}. Spell them alike, or leave them out with --where."
        )
    if left_out := options.where.get(f"{link.ours}!"):
        people = people.keep(
            ~people.totals([link.theirs]) & ~theirs.isin([*map(link.of_ours, left_out)])
        )
        theirs = pd.Index(_spelt(people, link.theirs, link.of_theirs))
        if link.assumes_codes or link.our_sexes or link.their_sexes:
            return people.keep(theirs.isin(["male", "female"]))
        if link.ours not in options.where:
            return people
    return people.keep(
        theirs.isin([*map(link.of_ours, [*present, *options.where.get(link.ours, ())])])
    )


def _spelt(sheet: Sheet, name: str, spell: Callable[[str], str]) -> np.ndarray:
    labels = sheet.labels(name)
    return np.array([spell(text) for text in labels.categories], dtype=object)[labels.codes]


def _links(table: Sheet, people: Sheet, options: DiagnosesOptions) -> list[_Link]:
    """Match columns by their values, since the Census calls a state's column NAME, not STATE."""
    unfiltered = table.unfiltered
    by = [name for name in (*options.by, *options.sum_over) if key(name) not in map(key, AXES)]
    chosen = [name.removesuffix("!").strip() for name in options.where]
    constant = [] if table.individual else [n for n in table.others() if _is_constant(table, n)]
    axes = {table.header(name) for name in (*AXES, *ENDS, "id", "birth_date", "diagnosis_date")}
    levels = {name: people.labels(name).categories for name in people.others()}
    links: list[_Link] = []
    for name in dict.fromkeys([*by, *chosen, *constant]):
        header = table.header(name)
        if header in axes or header in (table.header(link.ours) for link in links):
            continue
        link = _link(unfiltered, people, name, levels, options)
        if link:
            links.append(link)
            del levels[link.theirs]
            account.note(f"{name} was matched to {link.theirs!r} in {people.source}.")
            if "female" in (link.our_sexes.get("m"), link.their_sexes.get("m")):
                account.note("Told apart the sexes with M as female.")
            if link.assumes_codes:
                account.warn(
                    "sex_codes_assumed",
                    f"In matching {name} to {people.source}, the code 1 was taken as male and 2 as "
                    "female. Confirm or correct that with --male CODE --female CODE.",
                )
            continue
        several = name in by and len(table.labels(name).categories) > 1
        picks = map(
            people.header, (name.removesuffix("!").strip() for name in options.population_where)
        )
        by_hand = [other for other in picks if not _is_sex(table, name) or _is_sex(people, other)]
        if by_hand and not several:
            continue
        if name in constant:
            if _is_sex(table, name) and not _names_group(table, people, name, options):
                _warn_undivided(table, people, name)
            continue
        namesakes = [other for other in levels if _namesakes(header, other)]
        if namesakes and options.denominator != "shared":
            raise InputError(
                f"{people.source}: the values of {namesakes[0]!r} "
                f"({quoted(list(levels[namesakes[0]]), 4)}) are not those of {name}. Spell them "
                f"alike, say what codes of sex mean with --female CODE, or pick one with "
                f"{_FLAG}where {name}=VALUE."
            )
        if several and options.denominator != "shared":
            problem = f"{people.source} has no column with the values of {name}."
            if _is_sex(table, name) or _OF_PEOPLE.search(header):
                raise InputError(
                    f"{problem} Give populations by {name}, or --denominator shared if all its "
                    "groups are drawn from the same people."
                )
            raise ask(f"{problem} Add populations by {name}, unless this holds.", _SHARED)
        picked = len(unfiltered.labels(name).categories) > len(table.labels(name).categories)
        if picked and not several and not _names_group(table, people, name, options):
            _question_undivided(table, people, name)
        account.note(f"{people.source} is not divided by {name}, so the same people were used.")
    for name, values in levels.items():
        if (
            len(values) == 1
            and sex_of(values[0])
            and options.denominator == "auto"
            and not _names_sex(table, values[0])
        ):
            account.warn(
                "population_of_one_sex",
                f"{people.source} is of one sex ({name} {values[0]}), but nothing shows that the "
                "cases are. If they are not, birth prevalence is too high. --denominator own "
                "confirms that it is the right population.",
            )
    return links


def _names_sex(sheet: Sheet, label: str) -> bool:
    """Whether the titles and headers of a file speak of this sex alone."""
    texts = [text for role in ("diagnoses", "population") for text in said_about(sheet, role)]
    words = re.findall(r"[a-z]{3,}", " ".join(texts).casefold())
    return set(map(sex_of, words)) - {None} == {sex_of(label)}


def _is_sex(table: Sheet, name: str) -> bool:
    labels = table.labels(name).categories
    return bool(SEX_HEADER.search(table.header(name))) or all(map(sex_of, labels))


def _names_group(table: Sheet, people: Sheet, name: str, options: DiagnosesOptions) -> bool:
    """Whether the rows are of everyone, or the user or the file vouches that it is their people."""
    labels = table.labels(name).categories
    if options.denominator != "auto" or all(map(is_total, labels)):
        return True
    text = " ".join(said_about(people, "population")).casefold()
    initials = sexes_of_initials(table.unfiltered.labels(name).categories)
    words = [initials.get(folded(label), label) for label in labels]
    return all(
        _names_sex(people, label) if sex_of(label) else len(label) > 2 and folded(label) in text
        for label in words
    )


def _question_undivided(table: Sheet, people: Sheet, name: str) -> None:
    """`--where` has picked some cases. If it picks people too, as sex does, so must the file."""
    header = table.header(name)
    if _OF_CASES.search(header) or table.options.where.get(f"{name}!") == ("",):
        return
    if _is_sex(table, name) or _OF_PEOPLE.search(header):
        # No command is offered, since the right one most likely needs another file.
        raise InputError(
            f"--where picks some of the cases by {name}, but {people.source} has no column with "
            f"the values of {name}. Give populations by {name}; or --denominator own if the file "
            "holds only the people that were picked, or --denominator shared if all the groups "
            "are drawn from the same people."
        )
    _warn_undivided(table, people, name)


def _warn_undivided(table: Sheet, people: Sheet, name: str) -> None:
    account.warn(
        "population_not_divided",
        f"The cases are of one {name}, but {people.source} is not divided by {name}. If it also "
        "counts people who could not be among those cases, birth prevalence is too low. "
        "--denominator own or shared confirms that it is the right population.",
    )


def _is_constant(table: Sheet, name: str) -> bool:
    levels = table.labels(name).categories
    return len(levels) == 1 and bool(levels[0])


def _namesakes(ours: str, theirs: str) -> bool:
    return bare(ours) == bare(theirs) or bool(SEX_HEADER.search(ours) and SEX_HEADER.search(theirs))


def _sex_codes(
    sheet: Sheet, name: str, partner: pd.Index, options: DiagnosesOptions
) -> dict[str, str]:
    """The meaning of the codes in a column of sexes, which is to be matched to `partner`."""
    labels = sheet.labels(name)
    own, others = set(map(folded, labels.categories)), set(map(folded, partner))
    totals = dict.fromkeys(own & {"t", "hm"}, "total")
    is_named = not own.isdisjoint(folded(code) for code in (options.female, options.male) if code)
    # A file of women alone has only M, in the language of its partner's H and M.
    if initials := sexes_of_initials(others if own <= others and not is_named else own):
        return initials | totals
    if m_may_be_female(own) and not (is_named or own <= others or others <= own):
        raise ask(
            f"In {sheet.source}, the M of {sheet.header(name)!r} depends on the language.",
            {"--female M": "as in mujer", "--male M": "as in man"},
        )
    if any(map(sex_of, own)) and not is_named:
        return totals
    rows = np.unique(labels.codes, return_index=True)[1]
    meanings = zip(labels.categories, sexes(sheet, options, name).iloc[rows], strict=True)
    return {folded(code): sex for code, sex in meanings if sex in ("male", "female")}


def _link(
    table: Sheet, people: Sheet, name: str, levels: dict[str, pd.Index], options: DiagnosesOptions
) -> _Link | None:
    """The best match for a column of the diagnoses among the `levels` of the population file."""
    header, ours = table.header(name), table.labels(name).categories
    best, most = None, (0, False)
    for other, theirs in levels.items():
        namesake = _namesakes(header, other)
        assumptions, meanings = [False], [dict[str, str](), dict[str, str]()]
        if namesake and SEX_HEADER.search(header):
            meanings = [
                _sex_codes(table, name, theirs, options),
                _sex_codes(people, other, ours, options),
            ]
            # Sexes coded 0 and 1 follow no standard, so they match only the very same codes.
            sides = zip((ours, theirs), meanings, strict=True)
            odd = [{*side} - {""} == {"0", "1"} and not known for side, known in sides]
            assumptions = [] if odd[0] != odd[1] else [False, True]
        elif SEX_HEADER.search(header) or SEX_HEADER.search(other):
            meanings = [sexes_of_initials(ours), sexes_of_initials(theirs)]
        spell = spelling(ours, theirs)
        for assumes in assumptions:
            link = _Link(name, other, spell, meanings[0], meanings[1], assumes)
            common = {*map(link.of_ours, ours)} & {*map(link.of_theirs, theirs)} - {""}
            # Codes such as 1 and 2, and the word Total, turn up in unrelated columns.
            telling = [text for text in common if not text.isdecimal() and text != "total"]
            score = (len(common if namesake else telling), namesake)
            if score[0] and score > most:
                best, most = link, score
    return best


def _values(table: Sheet, link: _Link, values: Sequence[str]) -> str:
    """Some values of a column, or where its rows are people, the first row that has one."""
    if not table.private:
        return f"{link.ours} {quoted(values, 60)}"
    first = int(table.labels(link.ours).isin(values).argmax())
    return f"the {link.ours} of {table.place(first)}{' and others' * (len(values) > 1)}"


def _unmatched(people: Sheet, link: _Link, lacking: str, skip: bool) -> None:
    if not skip:
        raise ask(
            f"{people.source} has no population for {lacking} in its column {link.theirs!r}. "
            "Spell them alike, unless they are to be left out.",
            {"--skip-unmatched": "leave them out"},
        )
    account.note(f"Left out {lacking}, which {people.source} lacks.")
