"""Settings that say how a registry's cases are read."""

from pydantic import ConfigDict

from ttepe.config.base import option
from ttepe.config.reading import Day, FollowUpOptions, ReadOptions, SexCodes


class RegistryReading(SexCodes, FollowUpOptions, ReadOptions):
    model_config = ConfigDict(title="Reading")

    follow_up_end: Day | None = option(
        None, "People with no exit date who did not die were alive until this day.", "DATE"
    )
    skip_reversed: bool = option(
        False, "Leave out rows whose exit is before their entry, instead of stopping."
    )
