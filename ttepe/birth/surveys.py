"""Outside studies of a birth cohort's true prevalence, as `--survey` states them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from ttepe.messages import InputError, listing

_Z_95 = 1.959964
_FORM = "write YEAR=ESTIMATE,LOWER,UPPER, as in 2005=0.026,0.019,0.034 or 2005=2.6%,1.9%,3.4%"


@dataclass(frozen=True)
class Survey:
    """The share of a cohort that has the condition, diagnosed or not, with its 95% limits."""

    birth_year: int
    estimate: float
    lower: float
    upper: float
    stratum: str | None = None

    @property
    def log_se(self) -> float:
        return math.log(self.upper / self.lower) / (2 * _Z_95)


def parse_survey(text: str) -> Survey:
    found = re.fullmatch(r"(?:(.+):)?\s*(\d+)\s*=([^=,]+),([^=,]+),([^=,]+)", text)
    if not found:
        raise ValueError(_FORM)
    words = [word.strip() for word in found.groups()[2:]]
    if len({word.endswith("%") for word in words}) > 1:
        raise ValueError("give all three figures a % sign, or none of them")
    try:
        values = [float(word.rstrip("%")) / (100 if word.endswith("%") else 1) for word in words]
    except ValueError:
        raise ValueError(_FORM) from None
    estimate, lower, upper = values
    if not all(0 < value < 1 for value in values):
        raise ValueError(f"a prevalence is a share above 0 and below 1; {_FORM}")
    if not lower < estimate < upper:
        raise ValueError(f"the estimate must lie between its lower and upper limit; {_FORM}")
    return Survey(int(found[2]), estimate, lower, upper, found[1] and found[1].strip())


def _as_texts(value: Any) -> Any:
    """A config may also map each year to its three figures."""
    if isinstance(value, Mapping):
        return [
            f"{key}={','.join(map(str, item)) if isinstance(item, list | tuple) else item}"
            for key, item in value.items()
        ]
    return value if isinstance(value, list | tuple) else [value]


def _checked(texts: tuple[str, ...]) -> tuple[str, ...]:
    if len({parse_survey(text) for text in texts}) < len(texts):
        raise ValueError("the same survey is given twice; give it once")
    return texts


SurveyTexts = Annotated[tuple[str, ...], BeforeValidator(_as_texts), AfterValidator(_checked)]


def surveys_of(texts: Iterable[str], strata: Sequence[str]) -> dict[str, list[Survey]]:
    """Each stratum's surveys. Strata differ in prevalence, so a survey must name its own."""
    found: dict[str, list[Survey]] = {name: [] for name in strata}
    for survey in map(parse_survey, texts):
        name = strata[0] if survey.stratum is None and len(strata) == 1 else survey.stratum
        if name not in found:
            raise InputError(
                f"--survey of {survey.birth_year} must name one of the strata "
                f"{listing(map(repr, strata))}; write STRATUM:YEAR=ESTIMATE,LOWER,UPPER"
            )
        found[name].append(survey)
    return found
