"""Relative survival along cohort lines, from an excess hazard or from Weibull curves."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.partition.model.curves import Curve
from ttepe.partition.model.lexis import Lines

REFERENCE_TIME = 3.0  # years; near the middle of follow-up, level and shape are least correlated


class Fate(NamedTuple):
    """Relative survival, its density, and the derivatives of both in y at a fixed current age."""

    s: Array
    f: Array
    s_y: Array
    f_y: Array

    def competing(self, other: "Fate") -> "Fate":
        """Survival of this hazard and another together."""
        return Fate(
            self.s * other.s,
            self.f * other.s + self.s * other.f,
            self.s_y * other.s + self.s * other.s_y,
            self.f_y * other.s + self.f * other.s_y + self.s_y * other.f + self.s * other.f_y,
        )

    def frozen(self) -> "Fate":
        """The same survival, with no change in y."""
        return Fate(self.s, self.f, 0 * self.s, 0 * self.f)


class Fates(NamedTuple):
    """Of those diagnosed at each node [n, m, draws], and those ill at the boundary [n, draws].

    `gains` and `case_mix` are `prevalent` again, each with one part of its derivatives: that from
    changes in the hazard since y00, and that from changes in how long the cases have been ill.
    """

    incident: Fate
    prevalent: Fate
    gains: Fate
    case_mix: Fate


def along_lines(lines: Lines, hazard: Array, hazard_y: Array, now: Array, now_y: Array) -> Fates:
    """Survival under a hazard by attained age and year, given at the nodes and the lines' ends."""
    s = np.exp(-lines.accumulate(hazard))
    s_y = -s * lines.accumulate(hazard_y)
    incident = Fate(s, s * now[:, None], s_y, s_y * now[:, None] + s * now_y[:, None])
    gains = Fate(*(values[:, -1] for values in incident))
    # A line that starts at y00 grows longer with y, and so takes in the hazard at its start.
    s_y = gains.s_y - (lines.cohort < 0)[:, None] * gains.s * hazard[:, -1]
    prevalent = Fate(gains.s, gains.f, s_y, s_y * now + gains.s * now_y)
    return Fates(incident, prevalent, gains, prevalent.frozen())


@dataclass(frozen=True)
class ExcessHazard:
    """Cases' hazard above the population's, by attained age and year, whenever they fell ill.

    `curve` is that excess or, if `general` mortality is given, the ratio of the two hazards.
    """

    curve: Curve
    general: Curve | None = None

    def hazard(self, age: Array, year: Array) -> tuple[Array, Array]:
        value, slope = self.curve(age, year)
        if self.general is None:
            return value, slope
        mu, mu_y = self.general(age, year)
        return mu * (value - 1), mu_y * (value - 1) + mu * slope

    def along(self, lines: Lines) -> Fates:
        """The survival of the cases on each cohort line, at its end."""
        return along_lines(lines, *self.hazard(*lines.nodes), *self.hazard(lines.age, lines.year))

    def following(self, age: float, year: float, cohort: Array | None, time: Array) -> Array:
        """The estimate at increasing times after (age, year), which is the same for all cases."""
        nodes, weights = gauss_legendre(np.r_[0, time[:-1]], time, 2)
        hazard = self.hazard(age + nodes, year + nodes)[0][..., 0]
        return np.exp(-np.cumsum((hazard * weights).sum(axis=1)))

    def draws(self, which: slice) -> Self:
        general = self.general.draws(which) if self.general else None
        return replace(self, curve=self.curve.draws(which), general=general)


@dataclass(frozen=True)
class Weibull:
    """Cumulative excess hazard `level * (t / REFERENCE_TIME) ** shape`; sigma is 1 / shape."""

    level: Curve
    shape: Curve

    def fate(self, time: Array, *entry: Array, lengthens: Array | float = 0.0) -> Fate:
        """At `time` after an entry; where `lengthens` is 1, that time grows with y."""
        level, level_y = self.level(*entry)
        k, k_y = self.shape(*entry)
        time = time[..., None]
        log_time, stretch = np.log(time / REFERENCE_TIME), lengthens / time
        cumulative = level * np.exp(k * log_time)
        growth = level_y / level + k_y * log_time + k * stretch  # of the log cumulative hazard
        s = np.exp(-cumulative)
        f = s * cumulative * k / time
        f_y = f * (growth * (1 - cumulative) + k_y / k - stretch)
        return Fate(s, f, -s * cumulative * growth, f_y)

    def draws(self, which: slice) -> Self:
        return replace(self, level=self.level.draws(which), shape=self.shape.draws(which))


@dataclass(frozen=True)
class WeibullSurvival:
    """The paper's three groups: `prevalent` holds those ill at x0 and those ill at y00."""

    incident: Weibull
    prevalent: Weibull

    def along(self, lines: Lines) -> Fates:
        """The survival of the cases on each cohort line, at its end. It is fixed at their entry."""
        lengthens = (lines.cohort < 0)[:, None]
        prevalent = self.prevalent.fate(lines.length, lines.cohort, lengthens=lengthens)
        incident = self.incident.fate(lines.since, *lines.nodes)
        return Fates(incident, prevalent, prevalent.frozen(), prevalent.frozen())

    def following(self, age: float, year: float, cohort: Array | None, time: Array) -> Array:
        """The estimate after diagnosis at (age, year), or for a boundary `cohort` if given."""
        if cohort is None:
            return self.incident.fate(time, np.array([age]), np.array([year])).s[:, 0]
        return self.prevalent.fate(time, cohort).s[:, 0]

    def draws(self, which: slice) -> Self:
        return replace(
            self, incident=self.incident.draws(which), prevalent=self.prevalent.draws(which)
        )
