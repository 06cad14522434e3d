"""Whether a column counts first diagnoses or caseloads."""

import re
from dataclasses import dataclass
from typing import Literal

from ttepe.messages import ask
from ttepe.tables import account
from ttepe.tables.evidence import Finding, decide
from ttepe.tables.questions import looking_ahead
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.statements import is_named_count, said_about

Kind = Literal["incident", "cumulative"]
TELLING_STEPS = 30
"""Steps of cohorts from one age to the next that are enough to doubt a header."""
TELLING_FALLS = 8
"""Falls that are enough to outrank a title, if they outnumber the rises."""
MOST_LEAVING = 0.15
"""The share of a caseload that may leave in a year. US special education loses up to 12%."""
TELLING_AGES = 6
"""First diagnoses can rise with age for a few years in every cohort, as they do in infancy."""
STEEPENING = 1.5
"""They can also rise throughout, as those of dementia do, but then by ever larger steps."""

_WORDS = {"incident": "first diagnoses", "cumulative": "caseloads (all diagnosed so far)"}
_CASELOAD = re.compile(
    r"case.?load|prevalen|cumulative|^cum(?![a-z])|child.?count|ever diagnosed"
    r"|diagnosed by age \d|living with|running total|kumul|cumul\u00e9|acumul",
    re.I,
)
_NEW = re.compile(r"(?<![a-z])(new(ly)?|first|inciden(t|ce))(?![a-z])", re.I)
_DENIED = re.compile(r"\b(not|non|rather than)\W+(\w+ ){0,2}$", re.I)
_SOURCE = re.compile(r"\W*(data )?sources?\b", re.I)
_VAGUE = re.compile(r"(numerator|value|people|patient(s|e[rn])|children)\b", re.I)


@dataclass(frozen=True)
class Steps:
    """How often a count rises and falls as a cohort ages, in a table of so many `ages`.

    `lost` is the sum of the falls, as a yearly share of the counts at the steps' starts. `growth`
    is the mean step at the older ages, as a multiple of that at the younger ones.
    """

    rises: int = 0
    falls: int = 0
    ages: int = 0
    lost: float = 0.0
    growth: float = 1.0

    @property
    def too_steep(self) -> bool:
        """Whether the counts mostly fall, and faster than people leave a caseload."""
        return self.kind() == "incident" and self.lost > MOST_LEAVING

    def kind(self) -> Kind | None:
        """A caseload seldom falls. Counts that rise could be of either kind.

        >>> Steps(rises=30, falls=126).kind(), Steps(rises=150, falls=6).kind()
        ('incident', None)
        """
        return "incident" if self.falls >= max(self.rises, TELLING_FALLS) else None


def likely_kind(
    sheet: Sheet, role: str, given: Kind | Literal["auto"], percentages: bool, steps: Steps
) -> Finding[Kind]:
    """What the evidence points to. `percentages` are figures that come without populations."""
    own, around = _said(sheet, role)
    # Journals print cumulative percentages, and yearly rates per 100,000.
    yearly = any(re.search(r"(?<![a-z])per\W", text) for text in said_about(sheet, role))
    return decide(
        None if given == "auto" else given,
        header=lambda: _only(own),
        numbers=steps.kind,
        title=lambda: _only(around),
        default="cumulative" if percentages and not yearly else "incident",
    )


def settled_kind(
    sheet: Sheet, role: str, given: Kind | Literal["auto"], percentages: bool, steps: Steps
) -> Kind:
    """The likely kind, unless the file contradicts it, in which case the user is asked."""
    found = likely_kind(sheet, role, given, percentages, steps)
    kind, doubt = found.value, ""
    if given == "auto":
        code, problem, is_grave = _doubt(sheet, role, found, percentages, steps)
        if is_grave or (problem and looking_ahead()):
            choices = {"--counts incident": "first diagnoses", "--counts cumulative": "caseloads"}
            names = [sheet.source, *said_about(sheet, role)]
            hinted = "cumulative" in kinds_named(names) or any(map(_VAGUE.match, names))
            if (hinted and not steps.too_steep) or steps.rises > 2 * steps.falls:
                choices = dict(reversed(choices.items()))
            raise ask(problem, choices)
        if code:
            account.warn(
                code,
                f"{problem} They were taken as {_WORDS[kind]}; say which they are with --counts "
                "incident or --counts cumulative.",
            )
        if found.evidence == "numbers" and _said(sheet, role)[1] == {"cumulative"}:
            account.note("The counts mostly fall as a cohort ages, which outranks the title.")
        doubt = f"; if they are not, give --counts {min({*_WORDS} - {kind})}"
    account.note(f"The counts were taken as {_WORDS[kind]}{doubt}.")
    return kind


def _doubt(
    sheet: Sheet, role: str, found: Finding[Kind], percentages: bool, steps: Steps
) -> tuple[str, str, bool]:
    """What speaks against a finding: its warning code, a sentence, and whether to stop and ask."""
    (own, around), is_named = _said(sheet, role), is_named_count(sheet, role)
    counts = f"The counts of {sheet.source}"
    pattern = f"{steps.falls} of their {steps.rises + steps.falls} steps"
    if found.value == "cumulative" and steps.falls >= max(steps.rises, TELLING_STEPS):
        problem = f"{counts} are called caseloads, but as a cohort ages {pattern} are falls."
        return "kind_doubtful", problem, steps.too_steep
    if found.value == "incident" and steps.rises >= TELLING_STEPS:
        if not steps.falls:
            problem = f"{counts} never fall as a cohort ages, like caseloads."
            levels_off = steps.ages >= TELLING_AGES and steps.growth < STEEPENING
            return "kind_doubtful", problem, levels_off and not own
        if not (is_named or own or around) and steps.rises > 4 * steps.falls:
            problem = f"{counts} may be caseloads: as a cohort ages, only {pattern} are falls."
            return "kind_doubtful", problem, False
    if found.evidence == "default" and (own or around):
        return "", f"{sheet.source} speaks of both first diagnoses and caseloads.", True
    if around and found.value not in around:
        problem = f"{counts} do not seem to be of the kind that its title or a footnote names."
        return (
            "kind_assumed",
            problem,
            found.evidence == "numbers" and not (is_named and steps.too_steep),
        )
    is_vague = percentages or any(map(_VAGUE.match, said_about(sheet, role)[:2]))
    if found.evidence in ("default", "numbers") and not around and (is_vague or not is_named):
        problem = (
            f"Nothing in {sheet.source} says whether the counts are first diagnoses or caseloads."
        )
        return "kind_assumed" * is_vague, problem, False
    return "", "", False


def _said(sheet: Sheet, role: str) -> tuple[set[Kind], set[Kind]]:
    """The kinds that the column's header names, and those that the rest of the file does."""
    header = sheet.header(role)
    texts = [text for text in said_about(sheet, role) if not _SOURCE.match(text)]
    return kinds_named([header]), kinds_named([text for text in texts if text != header])


def _only(kinds: set[Kind]) -> Kind | None:
    return min(kinds) if len(kinds) == 1 else None


def kinds_named(texts: list[str]) -> set[Kind]:
    """The kinds that some texts name.

    >>> kinds_named(["Cumulative number of new cases"]), kinds_named(["Not a caseload"])
    ({'cumulative'}, {'incident'})
    """
    kinds: set[Kind] = set()
    for text in texts:
        found = [m for m in _CASELOAD.finditer(text) if not _DENIED.search(text[: m.start()])]
        is_new = _NEW.search(text) or (not found and _CASELOAD.search(text))
        if found:
            kinds.add("cumulative")
        if is_new and not any(m[0].lower().startswith("cum") for m in found):
            kinds.add("incident")
    return kinds
