"""From individual records to the follow-up of the paper's three groups within the region."""

from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.partition.model.lexis import Region
from ttepe.partition.reading.table import Records
from ttepe.tables.values.dates import YEAR

_ON_BOUNDARY = 1e-9  # years; allows for rounding in ages and times that were computed
_SHORTEST = 0.5 / YEAR  # for a death on the day of diagnosis, where the hazard may be infinite


@dataclass(frozen=True)
class FollowUp:
    """Cases at risk from `start` to `end`, in years since their origin at (`age`, `year`)."""

    age: Array
    year: Array
    start: Array
    end: Array
    died: Array

    def __len__(self) -> int:
        return len(self.age)

    def where(self, keep: Array) -> "FollowUp":
        return FollowUp(*(values[keep] for values in vars(self).values()))


@dataclass(frozen=True)
class Groups:
    """Cases diagnosed within the region, and cases already ill where they cross its boundary."""

    incident: FollowUp
    prevalent: FollowUp


def assign(records: Records, region: Region) -> Groups:
    """Start the clock at diagnosis or at the boundary, and stop it where the region ends.

    Records with no time in the region are left out.
    """
    inside = np.minimum(records.age - region.x0, records.year - region.y00)
    prevalent = records.prevalent | (inside < _ON_BOUNDARY)
    shift = np.where(prevalent, inside, 0)
    age, year = records.age - shift, records.year - shift
    start, end = np.maximum(shift, 0), records.time + shift
    end = np.where(records.died & (records.time == 0), end + _SHORTEST, end)
    room = np.minimum(region.x_max - age, region.y_max - year)
    everyone = FollowUp(age, year, start, np.minimum(end, room), records.died & (end <= room))
    seen = everyone.end > start
    return Groups(everyone.where(seen & ~prevalent), everyone.where(seen & prevalent))
