"""What a fit sees of a Lexis grid: the modelled cells, and each cohort's early cumulative count."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ttepe.birth.model import recording
from ttepe.birth.model.count_noise import Noise
from ttepe.birth.model.lexis import Lexis, take
from ttepe.birth.model.recursion import Surface
from ttepe.birth.options import ModelOptions
from ttepe.messages import InputError
from ttepe.numerics import Array


@dataclass(frozen=True)
class Observations:
    """Grids from `first_age` on. Cohort b's recursion begins at age `start[b]`.

    `exposure` is the population times the share of diagnoses recorded. `joined` marks cells whose
    count includes the age before. `early_exposure` is 0 for a cohort whose early ages were not
    all observed. `shift` is added to counts and means when caseloads fall; see `observe`.
    """

    first_age: int
    start: Array
    seen: Array
    counts: Array
    exposure: Array
    joined: Array | None
    bounds: Array | None
    early: Array
    early_exposure: Array
    shift: Array
    bands: Noise | None = None

    @property
    def size(self) -> int:
        """The number of counts that are modelled."""
        return len(self.bands.published.rows) if self.bands else int(self.seen.sum())

    @property
    def is_plateau(self) -> bool:
        return bool(self.start.any())

    @property
    def early_known(self) -> Array:
        return self.early_exposure[:, 0] > 0

    @property
    def informs_bp(self) -> Array:
        """Cohorts with a modelled cell, and no unknown diagnoses before their start."""
        return self.seen.any(axis=0) & (self.early_known | (self.start == 0))

    @cached_property
    def rates(self) -> Array:
        return self.counts * (1 / np.maximum(self.exposure, 1e-300))

    @cached_property
    def early_rate(self) -> Array:
        return self.early / np.maximum(self.early_exposure, 1e-300)

    def by_count(self, found: Surface) -> Surface:
        """Add up diagnoses, in place, over the ages that one count spans."""
        if self.joined is not None:
            for age in np.flatnonzero(self.joined.any(axis=1)):
                carry = self.joined[age, :, None]
                found.value[age] += carry * found.value[age - 1]
                found.slope[:, age] += carry * found.slope[:, age - 1]
        return found

    def take(self, rows: Array) -> Self:
        names = ("counts", "exposure", "early", "early_exposure", "shift")
        return replace(self, **{name: take(getattr(self, name), rows) for name in names})  # type: ignore[arg-type]


def observe(lexis: Lexis, options: ModelOptions, from_age: int = 0) -> Observations:
    """Split each cohort at `from_age`, or just after a cell that straddles that age."""
    straddles = lexis.seen & (lexis.since < from_age) & (lexis.ages >= from_age)
    start = np.where(straddles, lexis.ages + 1, from_age).max(axis=0)
    is_early = lexis.seen & (lexis.ages < start)
    early_known = (lexis.ages_covered(is_early) == start) & (start > 0)
    seen = lexis.seen & ~is_early
    if options.method == "ols" and from_age:
        seen &= early_known  # least squares starts from the observed early rate, so needs one
    if not seen.any():
        remedy = "lower --ae or give later ages"
        if options.method == "ols":
            remedy = "least squares also needs each earlier age, so use --method ml"
        raise InputError(f"no cohort has a count to model from age {from_age} on; {remedy}")
    exposure = lexis.population * recorded_share(lexis, options)[..., None]
    early, early_exposure = _early_count(
        lexis.counts, exposure, is_early & early_known, start.max()
    )
    # An age is joined to the one before when the cohort's next count reaches back past it.
    reach = np.minimum.accumulate(np.where(seen, lexis.since, len(seen))[::-1])[::-1]
    late = np.s_[int(start.min()) :]
    joined, seen = (reach < lexis.ages)[late], seen[late]
    counts = lexis.counts[late] if seen.all() else lexis.counts[late] * seen[..., None]
    bounds = None
    if lexis.bounds is not None and (seen & ~np.isnan(lexis.bounds[0, late])).any():
        bounds = np.where(seen, lexis.bounds[:, late], np.nan)
    # Where caseloads fall, a variance equal to the mean leaves the likelihood without a maximum.
    # Mean + shift keeps the estimating equations unbiased, and reflects that children also leave.
    shift = -1.5 * np.minimum(counts.min(axis=(0, 1)), 0)
    return Observations(
        first_age=int(start.min()),
        start=start,
        seen=seen,
        counts=counts,
        exposure=exposure[late] * seen[..., None],
        joined=joined if joined.any() else None,
        bounds=bounds,
        early=early,
        early_exposure=early_exposure,
        shift=shift,
        bands=lexis.bands,
    )


def recorded_share(lexis: Lexis, options: ModelOptions) -> Array:
    made = np.abs(lexis.counts).mean(axis=-1) if options.calibrate else lexis.seen
    return recording.recorded_share(lexis.years, lexis.seen, made, options)


def _early_count(counts: Array, exposure: Array, cells: Array, stop: int) -> tuple[Array, Array]:
    """The cumulative rate over `cells`, as a count and the exposure that it arose from."""
    counts, exposure, cells = counts[:stop], exposure[:stop], cells[:stop, :, None]
    per_head = np.divide(1, exposure, out=np.zeros(exposure.shape), where=cells)
    size = np.abs(counts) + 1e-12
    total, weight, rate = (
        np.einsum("abr,abr->br", *pair)
        for pair in ((size, 1.0 * cells), (size, per_head), (counts, per_head))
    )
    effective = total / np.maximum(weight, 1e-300)
    return np.maximum(rate, 0) * effective, effective
