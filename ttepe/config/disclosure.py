"""Settings that say how an agency protected the counts that it published."""

from pydantic import ConfigDict

from ttepe.config.base import Options, option
from ttepe.config.reading import Span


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
