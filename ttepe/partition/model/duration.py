"""Survival from counts, when excess mortality depends on the time since diagnosis.

A case of age x at time y, diagnosed d years ago, has the excess hazard

    late * h(x, y) + h(x - d, y - d) * sum_k early_k * exp(-(d / TIME_SCALES_k)^2)

where h is smooth. With `late` 1 and `early` 0, the time since diagnosis plays no part.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import erf

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.partition.model.curves import Curve, Edge
from ttepe.partition.model.lexis import Lines, Region
from ttepe.partition.model.survival import ExcessHazard, Fate, Fates, along_lines

TIME_SCALES = np.array([0.4, 1.1, 3.0, 8.0])  # years, from the first months to the first decade
EARLY_PANELS = (0.9, 3.0)  # years since diagnosis at which quadrature panels end, to follow these

_BANDS = np.array([0, 0.25, 0.6, 1.2, 2.2, 4, 7, 12, 20])  # years ill on reaching a boundary
YEARS_ILL = np.r_[(_BANDS[:-1] + _BANDS[1:]) / 2, 40.0]  # the last stands for all longer times


def fading(time: Array) -> Array:
    """What is left of each early part of the hazard [*time.shape, k], `time` years on."""
    return np.exp(-((time[..., None] / TIME_SCALES) ** 2))


@dataclass(frozen=True)
class Duration:
    """The multipliers of the excess hazard: `late` [draws] and `early` [k, draws]."""

    late: Array
    early: Array

    def extra(self, time: Array) -> Array:
        """The early multiplier [*time.shape, draws] at `time` years after diagnosis."""
        return _product(fading(time), self.early)

    def extra_slope(self, time: Array) -> Array:
        """Its derivative in that time."""
        return _product(-2 * time[..., None] / TIME_SCALES**2 * fading(time), self.early)

    def cumulative(self, start: Array, time: Array) -> Array:
        """Its integral over `time` years, from `start` years after diagnosis."""
        low, high = (erf(end[..., None] / TIME_SCALES) for end in (start, start + time))
        return _product(np.sqrt(np.pi) / 2 * TIME_SCALES * (high - low), self.early)


@dataclass(frozen=True)
class CaseMix:
    """The cases on the boundaries, in the bands of YEARS_ILL, as splines in the cohort.

    `share` and `level` are coefficients [p, band, draws] for each band's share of the cases, and
    for h at its diagnosis.
    """

    basis: Edge
    share: Array
    level: Array

    def at(self, cohort: Array, derivative: int = 0) -> tuple[Array, Array]:
        """The shares and levels [cohort, band, draws], or their derivatives in the cohort."""
        design = self.basis.design(cohort, derivative)
        return np.tensordot(design, self.share, 1), np.tensordot(design, self.level, 1)


@dataclass(frozen=True)
class Past:
    """Where the cases on the boundaries were diagnosed, for a grid of cohorts [cohort, band].

    The data say nothing of those ages and years, so `age` and `year` are the nearest that they
    cover. `short_by` is how many years younger than the first age the cases were.
    """

    basis: Edge
    cohort: Array
    age: Array
    year: Array
    short_by: Array
    projection: Array

    @classmethod
    def of(cls, region: Region, basis: Edge) -> Self:
        """The grid for the splines of `basis`."""
        breaks = np.r_[region.x0 - basis.age.breaks[:0:-1], basis.year.breaks - region.y00]
        cohort = gauss_legendre(breaks[:-1], breaks[1:], 4 if len(breaks) < 8 else 2)[0].ravel()
        above = np.maximum(-cohort, 0)[:, None] - YEARS_ILL
        after = np.maximum(cohort[:, None] - YEARS_ILL, 0)
        age, short_by = region.x0 + np.maximum(above, 0), np.maximum(-above, 0)
        projection = np.linalg.pinv(basis.design(cohort))
        return cls(basis, cohort, age, region.y00 + after, short_by, projection)

    def incidence(self, curve: Curve) -> Array:
        """Past incidence [cohort, band, draws]. Below the first age, its slope in age goes on."""
        span = min(5.0, self.basis.age.high - self.basis.age.low)
        older = np.where(self.short_by > 0, self.age + span, self.age)
        here, there = (np.maximum(curve.value(age, self.year), 1e-12) for age in (self.age, older))
        return here * np.minimum(here / there, 1) ** (self.short_by[..., None] / span)

    def case_mix(
        self, prevalence: Array, incidence: Array, level: Array, duration: Duration
    ) -> CaseMix:
        """Take the cases on a boundary to be the survivors of the latest diagnoses before it.

        The bands are filled, newest first, until they hold the `prevalence` [cohort, 1]. So a
        register that opened three years ago has nobody who has been ill for longer.
        """
        hazard = duration.late * YEARS_ILL[:, None] + duration.cumulative(np.zeros(1), YEARS_ILL)
        survivors = (incidence * np.exp(-level * hazard))[:, :-1] * np.diff(_BANDS)[:, None]
        filled = np.minimum(survivors.cumsum(axis=1) / prevalence[..., None], 1)
        share = np.diff(filled, axis=1, prepend=0, append=1)
        return CaseMix(self.basis, *(np.tensordot(self.projection, v, 1) for v in (share, level)))


@dataclass(frozen=True)
class ExcessByDuration:
    """Relative survival under the hazard above. `base` is its h."""

    base: ExcessHazard
    duration: Duration
    mix: CaseMix

    def along(self, lines: Lines) -> Fates:
        """The survival of the cases on each cohort line, at its end."""
        level, level_y = self.base.hazard(*lines.nodes)
        now, now_y = self.base.hazard(lines.age, lines.year)
        late = along_lines(lines, *(self.duration.late * h for h in (level, level_y, now, now_y)))
        new = self._early(level, level_y, np.zeros(1), lines.since)

        (share, level), (share_y, level_y) = (self.mix.at(lines.cohort, n) for n in (0, 1))
        lengthens = (lines.cohort < 0)[:, None, None]
        bands = self._early(level, level_y, YEARS_ILL, lines.length[:, None], lengthens)
        s, f, s_y, f_y = (np.einsum("njd,njd->nd", share, value) for value in bands)
        mix_s, mix_f = (np.einsum("njd,njd->nd", share_y, value) for value in bands[:2])
        return Fates(
            incident=late.incident.competing(new),
            prevalent=late.prevalent.competing(Fate(s, f, s_y + mix_s, f_y + mix_f)),
            gains=late.gains.competing(Fate(s, f, s_y, f_y).frozen()),
            case_mix=late.prevalent.frozen().competing(Fate(s, f, mix_s, mix_f)),
        )

    def _early(
        self,
        level: Array,
        level_y: Array,
        start: Array,
        time: Array,
        lengthens: Array | None = None,
    ) -> Fate:
        """Survival of the early hazard alone. Where `lengthens`, `time` grows with y."""
        cumulative, extra = self.duration.cumulative(start, time), self.duration.extra(start + time)
        hazard, hazard_y, cumulative_y = level * extra, level_y * extra, level_y * cumulative
        if lengthens is not None:
            cumulative_y = cumulative_y + lengthens * hazard
            hazard_y = hazard_y + lengthens * level * self.duration.extra_slope(start + time)
        s = np.exp(-level * cumulative)
        s_y = -s * cumulative_y
        return Fate(s, s * hazard, s_y, s_y * hazard + s * hazard_y)

    def following(self, age: float, year: float, cohort: Array | None, time: Array) -> Array:
        """The estimate after diagnosis at (age, year), or for a boundary `cohort` if given."""
        late = self.base.following(age, year, cohort, time) ** self.duration.late[0]
        if cohort is None:
            level = self.base.hazard(np.array([age]), np.array([year]))[0]
            return late * np.exp(-level * self.duration.cumulative(np.zeros(1), time))[:, 0]
        share, level = self.mix.at(cohort)
        cumulative = self.duration.cumulative(YEARS_ILL, time[:, None])
        return late * (share * np.exp(-level * cumulative)).sum(axis=1)[:, 0]

    def draws(self, which: slice) -> Self:
        """The same model with only some of its draws."""
        mix = replace(self.mix, share=self.mix.share[..., which], level=self.mix.level[..., which])
        duration = Duration(self.duration.late[which], self.duration.early[:, which])
        return replace(self, base=self.base.draws(which), duration=duration, mix=mix)


def _product(parts: Array, early: Array) -> Array:
    return (parts.reshape(-1, len(early)) @ early).reshape(*parts.shape[:-1], -1)
