"""Whether a column counts first diagnoses or caseloads."""

import re
from typing import Literal

from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.statements import said_about

Kind = Literal["incident", "cumulative"]
_WORDS = {"incident": "first diagnoses", "cumulative": "caseloads (all diagnosed so far)"}
_CASELOAD = re.compile(
    r"case.?load|prevalen|cumulative|^cum(?![a-z])|child.?count|ever diagnosed"
    r"|diagnosed by age \d|living with|running total|kumul|cumul\u00e9|acumul",
    re.I,
)
_NEW = re.compile(r"(?<![a-z])(new(ly)?|first|inciden(t|ce))(?![a-z])", re.I)
_DENIED = re.compile(r"\b(not|non|rather than)\W+(\w+ ){0,2}$", re.I)
_SOURCE = re.compile(r"\W*(data )?sources?\b", re.I)
_VAGUE = re.compile(r"(numerator|value|people|patients|children)\b", re.I)


def kind_of_counts(
    sheet: Sheet, role: str, given: Kind | Literal["auto"], no_population: bool
) -> Kind:
    """Whether the table holds first diagnoses or caseloads."""
    kind = _said_kind(sheet, role, no_population) if given == "auto" else given
    other = "incident" if kind == "cumulative" else "cumulative"
    doubt = f"; if they are not, give --counts {other}" if given == "auto" else ""
    account.note(f"The counts were taken as {_WORDS[kind]}{doubt}.")
    return kind


def _said_kind(sheet: Sheet, role: str, no_population: bool) -> Kind:
    """The column's own header decides if it can, and otherwise the titles and footnotes."""
    header = sheet.header(role)
    texts = [text for text in said_about(sheet, role) if not _SOURCE.match(text)]
    own, around = _kinds([header]), _kinds([text for text in texts if text != header])
    said = own or around
    if len(said) > 1:
        raise InputError(
            f"{sheet.source} speaks of both first diagnoses and caseloads. Say which its figures "
            "are, with --counts incident or --counts cumulative."
        )
    # Journals print cumulative percentages, and yearly rates per 100,000.
    percent = no_population and not any(re.search(r"(?<![a-z])per\W", text) for text in texts)
    kind: Kind = "cumulative" if said == {"cumulative"} or (percent and not said) else "incident"
    unsaid = not said and (no_population or _VAGUE.match(header))
    if unsaid or (own and around and kind not in around):
        account.warn(
            "kind_assumed",
            f"{sheet.source} does not make clear what {header!r} counts. It was taken as "
            f"{_WORDS[kind]}; say which it is with --counts incident or --counts cumulative.",
        )
    return kind


def _kinds(texts: list[str]) -> set[str]:
    """The kinds that some texts name. 'Cumulative number of new cases' is cumulative."""
    kinds = set()
    for text in texts:
        found = [m for m in _CASELOAD.finditer(text) if not _DENIED.search(text[: m.start()])]
        is_new = _NEW.search(text) or (not found and _CASELOAD.search(text))
        if found:
            kinds.add("cumulative")
        if is_new and not any(m[0].lower().startswith("cum") for m in found):
            kinds.add("incident")
    return kinds
