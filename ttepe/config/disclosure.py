"""Settings that say how an agency protected the counts that it published."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ConfigDict

from ttepe.config.base import Options, Pairs, option
from ttepe.config.reading import Span

ANY_NUMBER = "n"


def _range(value: Any) -> Any:
    if isinstance(value, range) and value:
        return value[0], value[-1]
    if not isinstance(value, str | int):
        return value
    text = str(value).replace(" ", "")
    if around := re.fullmatch(r"n(-\d+)?\.\.n(\+\d+)?", text):
        return around[1] or 0, around[2] or 0
    if ends := re.fullmatch(r"(\d+)(?:(?:-|\.\.)(\d+))?", text):
        return ends[1], ends[2] or ends[1]
    raise ValueError("write a range, as in 5=1-7, '*=1-7' or n=n-2..n+3")


def _possible(rule: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
    for printed, (low, high) in rule.items():
        if printed == ANY_NUMBER and not low <= 0 <= high:
            raise ValueError("write the range of any number around it, as in n=n-2..n+3")
        if printed != ANY_NUMBER and not 0 <= low <= high:
            raise ValueError(f"write the counts of {printed} as LOW-HIGH, the smaller first")
    return rule


_Rule = Annotated[
    Pairs[str, Annotated[tuple[int, int], BeforeValidator(_range)]], AfterValidator(_possible)
]


class DisclosureOptions(Options):
    """Suppression, rounding and zeroing, for the commands whose models can use bounds."""

    model_config = ConfigDict(title="Counts under disclosure control")

    suppressed: Span | None = option(
        None, "The counts that a marker such as x or * stands for, as in 1-4.", "LOW-HIGH"
    )
    rounded_to: int | None = option(
        None,
        "The counts were rounded to multiples of this, so each stands for a range; 1 says that "
        "they are exact. By default rounding to 3, 5 or 10 is recognised.",
        "N",
        ge=1,
    )
    zeroed_below: int | None = option(
        None,
        "Counts below this were published as 0; 1 says that zeros are true. By default a gap "
        "between the zeros and the other counts is recognised.",
        "N",
        ge=1,
    )
    stands_for: _Rule = option(
        {},
        "The counts that a printed value or sign stands for, as in 5=1-7 or '-=0'; n=n-2..n+3 "
        "gives those of any other number. It overrules the other options and the footnotes.",
        "PRINTED=LOW-HIGH",
    )
