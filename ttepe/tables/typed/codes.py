"""What the codes of vital status and of sex mean. No message here quotes a cell."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ttepe.config.reading import SexCodes
from ttepe.messages import UNTRIED, InputError, ask, listing
from ttepe.tables import account
from ttepe.tables.part import Part
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed import statements
from ttepe.tables.values import units
from ttepe.tables.values.labels import (
    MISSING,
    folded,
    is_total,
    sex_of,
    sexes_of_initials,
    yes_or_no,
)

_DEAD = re.compile(r"(dead|died|death|deceased|expired)\b")
_ALIVE = re.compile(r"(alive|living|censored|lost|emigrated)\b")
# 'Alive or dead of other cause' is SEER's label for not dying of the cancer.
_EITHER = re.compile(r"\bor (dead|died|alive|living|censored|lost)\b")
_NUMBERED = re.compile(r"(\d+)\W+([^\W\d].*)")  # as in '0 - Dead'


def has_died(label: str) -> bool | None:
    """What a word for a vital status means, or None."""
    text = folded(label)
    if _EITHER.search(text) and not (_ALIVE.match(text) and not _DEAD.search(text)):
        return None
    return True if _DEAD.match(text) else False if _ALIVE.match(text) else None


def vital_status(sheet: Sheet, dead: Sequence[str], flag: str = "--") -> Floats:
    """1 for those who died, 0 for the others, and NaN where the status is missing.

    `dead` is the value of `--dead`. It may list codes, or the labels that a file gives them.
    """
    wanted = set(map(folded, dead))
    present: set[str] = set()
    meant: set[str] = set()

    def meaning(part: Part, label: str, words: dict[str, str]) -> float:
        text = folded(label)
        word = words.get(text, text)
        if wanted:
            names = {text, folded(word), *_codes_of(part, "status", text)}
            present.update(names, words)
            if names & wanted:
                return 1
        if text in MISSING or folded(word) in MISSING:
            return np.nan
        if wanted:
            return 0
        died = has_died(word)
        if died is None and word == text and (yes := yes_or_no(text)) is not None:
            one_is_death = _one_is_death(part)
            died = None if one_is_death is None else yes == one_is_death
            meant.add(f"status {int(bool(one_is_death))} is death")
        elif word != text and died and text.isdecimal():
            meant.add(f"status {text} is death")
        return np.inf if died is None else died

    status = _by_label(sheet, "status", meaning).astype(float)
    if (unclear := np.isinf(status)).any():
        i = int(unclear.argmax())
        raise ask(
            f"{sheet.place(i)}: {sheet.header('status')} is not 1 (died) or 0 (alive when last "
            "seen), or its heading says otherwise.",
            {f"{flag}dead CODES": "with the codes that mean death, as in 1,2"},
            UNTRIED,
        )
    if absent := [code for code in dead if folded(code) not in present]:
        problem = f"No row of {sheet.source} has the status {listing(absent)}, which --dead lists."
        if len(absent) == len(dead):
            raise InputError(f"{problem} Check the codes, and the column of the status.")
        account.warn("code_absent", f"{problem} If that is a slip, deaths are counted as alive.")
    for text in (
        [f"status {' or '.join(dead)} is death, any other alive"] if dead else sorted(meant)
    ):
        account.state("Codes", text)
    return status


def _one_is_death(part: Part) -> bool | None:
    """In a column headed 'alive', 1 is no death. Usage is divided on one headed 'censor'."""
    words = units.plain(" ".join(statements.own_words(part, "status")))
    if re.search(r"\b(censor\w*|cnsr)\b", words):
        return None
    return not re.search(r"alive|living|survived|survivor", words) or bool(_DEAD.search(words))


def sexes(sheet: Sheet, given: SexCodes, name: str = "sex", initials: bool = True) -> pd.Series:
    """Each row's label, NaN if missing. A code whose meaning is known becomes male or female.

    With `initials`, so do the letters of other languages.
    """
    known = _sex_codes(sheet, given, name)
    if initials and not known:
        letters = sexes_of_initials(sheet.unfiltered.labels(name).categories)
        known = {letter: sex for letter, sex in letters.items() if sex_of(letter) != sex}
        if "m" in known:
            account.note("Told apart the sexes with M as female.")

    def meaning(part: Part, label: str, words: dict[str, str]) -> str | None:
        text = folded(label)
        for code in (text, *_codes_of(part, name, text)):
            if code in known:
                return known[code]
        if (sex := sex_of(words.get(text, ""))) and text.isdecimal():
            account.state("Codes", f"sex {text} is {sex}")
        return None if text in MISSING else sex or label

    for code, sex in sorted(known.items()):
        account.state("Codes", f"sex {code} is {sex}")
    return pd.Series(_by_label(sheet, name, meaning), dtype="str")


def sex_of_strata(
    sheet: Sheet, given: SexCodes, strata: pd.Categorical, name: str = "sex"
) -> dict[str, str]:
    """The sex of each stratum whose rows are all of one."""
    seen = sexes(sheet, given, name).fillna("").groupby(strata, observed=True).unique()
    return {str(stratum): own[0] for stratum, own in seen.items() if len(own) == 1 and own[0]}


def in_one_spelling(labels: pd.Series) -> pd.Series:
    """M, m and Male are one sex, under its most common spelling."""
    usual, spellings = dict[str, str](), labels.value_counts().index
    merged = {s: usual.setdefault(sex_of(s) or s.casefold(), s) for s in spellings}
    if len(usual) < len(spellings):
        account.note("Merged different spellings of the same sex.")
    return labels.map(merged)


def sex_labels(
    sheet: Sheet, given: SexCodes, name: str = "sex", initials: bool = True
) -> tuple[str, ...]:
    """The labels of the whole file, since --where may leave one code whose partner tells."""
    if not sheet.has(name):
        return ()
    return tuple(sorted(sexes(sheet.unfiltered, given, name, initials).dropna().unique()))


def _sex_codes(sheet: Sheet, given: SexCodes, name: str) -> dict[str, str]:
    """What --female and --male say, and the other sex's code if only one is left for it."""
    pairs = (("female", given.female), ("male", given.male))
    known = {folded(code): sex for sex, code in pairs if code is not None}
    if len(known) == 1:
        whole = sheet.unfiltered
        labels = {folded(label) for label in whole.labels(name).categories} - MISSING
        codes = {c for p in whole.parts for text in labels for c in _codes_of(p, name, text)}
        others = {text for text in codes or labels if not is_total(text)} - {*known}
        if len(others) > 1:  # 3 and 9 stand for other and unknown.
            others &= {"0", "1", "2"}
        ((code, sex),) = known.items()
        if len(others) == 1:
            known[others.pop()] = "male" if sex == "female" else "female"
        elif others or code not in labels | codes:
            raise InputError(
                f"--{sex} {code} leaves open which rows of {sheet.source} are of the other sex. "
                "Give both --female and --male."
            )
    return known


def _codes_of(part: Part, name: str, label: str) -> list[str]:
    """The codes that a value label has replaced."""
    labels = part.grid.value_labels.get(part.columns.get(name, ""), {})
    own = [found[1]] if (found := _NUMBERED.fullmatch(label)) else []
    return [code for code, text in labels.items() if folded(text) == label] + own


def _by_label(
    sheet: Sheet, name: str, meaning: Callable[[Part, str, dict[str, str]], object]
) -> np.ndarray:
    """The meaning of each row's label, given its file and that file's legend of codes."""
    pieces = []
    for part in sheet.parts:
        labels, words = sheet.only(part).labels(name), statements.legend(part, name, sheet.wanted)
        numbered = (_NUMBERED.fullmatch(folded(label)) for label in labels.categories)
        words |= {found[0]: found[2] for found in numbered if found}
        meanings = [meaning(part, label, words) for label in labels.categories]
        pieces.append(np.array(meanings, dtype=object)[labels.codes])
    return np.concatenate(pieces)
