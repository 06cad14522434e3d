"""What both estimators share: bases for smooth curves, and the form of their answer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ttepe.incidence.model.ages import is_tapering
from ttepe.incidence.model.binomial import Fit
from ttepe.numerics import Array
from ttepe.numerics.splines import natural_spline

_MOST_TERMS = 12
_PENALISED_TERMS = 20  # enough that the penalty, and not the knots, limits the shape


@dataclass(frozen=True)
class Basis:
    """A constant and `terms` functions: a natural spline, or else powers of x - `origin`."""

    terms: int
    origin: float = 0.0
    knots: Array | None = None

    @classmethod
    def spline(cls, terms: int, seen: Array, origin: float = 0.0) -> "Basis":
        """With knots spread evenly through the distinct values seen; one term is a line."""
        if terms < 2:
            return cls(terms, origin)
        return cls(terms, knots=np.quantile(np.unique(seen), np.linspace(0, 1, terms + 1)))

    def __call__(self, x: Array) -> Array:
        if self.knots is None:
            return (x - self.origin)[:, None] ** np.arange(self.terms + 1)
        # Each coefficient is the rise from the first knot to its own. The raw cubes are so nearly
        # collinear that a dozen of them would pass for a model that is not identified.
        at_knots = natural_spline(self.knots, self.knots)
        rises = natural_spline(x, self.knots) - at_knots[0]
        return np.column_stack([np.ones_like(x), rises @ np.linalg.inv(at_knots[1:] - at_knots[0])])

    def roughness(self) -> Array:
        """K such that theta' K theta is the integral of the spline's squared second derivative."""
        assert self.knots is not None
        # Green and Silverman's Q and R, for the values at the knots.
        h = np.diff(self.knots)
        values = self(self.knots)
        bends = np.diff(np.diff(values, axis=0) / h[:, None], axis=0)
        overlaps = np.diag(h[:-1] + h[1:]) / 3 + (np.diag(h[1:-1], 1) + np.diag(h[1:-1], -1)) / 6
        return bends.T @ np.linalg.solve(overlaps, bends)

    def names(self, variable: str) -> list[str]:
        """Of the terms after the constant."""
        if self.knots is not None:
            return [f"{variable}_{round(knot, 2):g}" for knot in self.knots[1:]]
        x = f"({variable}-{self.origin:g})" if self.origin else variable
        return [f"{x}^{k}" if k > 1 else x for k in range(1, self.terms + 1)]


def affordable_terms(cells: pd.DataFrame) -> int:
    """How many terms a spline of prevalence gets: the fifth root of the number of cases.

    That grows fast enough for bias to stay below the standard error. Choosing by AIC instead
    makes 95% intervals cover about 90% of the time, as it fits the noise that they should span.
    """
    cases = cells["cases"].sum()
    return min(round(min(cases, cells["population"].sum() - cases) ** 0.2), _MOST_TERMS)


def age_spline(cells: pd.DataFrame, terms: int | None, fewer: int = 0) -> Basis:
    """A spline whose knots avoid ages with no cases, or only cases, where it would run away."""
    groups = cells.groupby("age")[["cases", "population"]].sum()
    mixed = groups.index[(groups["cases"] > 0) & (groups["cases"] < groups["population"])]
    room = min(len(mixed), cells.groupby("year", dropna=False).size().max()) - 2
    terms = terms or max(min(affordable_terms(cells), room) - fewer, 1)
    seen = mixed if len(mixed) > 1 else groups.index
    return Basis.spline(terms if len(seen) > 1 else 1, seen.to_numpy())


def penalised_spline(cells: pd.DataFrame) -> Basis:
    """A spline with knots to spare, close together where the table's ages are."""
    tapers = is_tapering(cells["age_from"], cells["age_to"])
    seen = np.unique([cells["age_from"], cells["age"], cells["age_to"].mask(tapers, cells["age"])])
    return Basis.spline(min(len(seen) - 1, _PENALISED_TERMS), seen)


@dataclass(frozen=True)
class Estimate:
    """A fit, with prevalence and incidence at points that run through ages within years.

    `gradient` [point, parameter] is that of incidence. The errors [point or parameter, source]
    are the shifts that one SE of each known rate would cause.
    """

    fit: Fit
    names: list[str]
    description: str
    prevalence: Array
    incidence: Array
    gradient: Array
    incidence_errors: sparse.csr_array
    parameter_errors: Array
