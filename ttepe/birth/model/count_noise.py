"""How published counts scatter about their means, and the loss that follows.

First diagnoses are disjoint, so each has a likelihood of its own. Caseloads count the same children
year after year, so they are fitted by generalised least squares.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special
from scipy.linalg import lapack

from ttepe.birth.model.published import Published
from ttepe.numerics import Array
from ttepe.numerics.poisson import within_bounds

_SMALLEST_MEAN = 1e-9
_GROUP = 40  # rows of caseloads taken together; in smaller groups the time goes on Python's loop


@dataclass(frozen=True)
class Misfit:
    """Half the deviance, with `residual` [row] and `slope` [row, parameter] in units of SDs.

    The gradient of the loss is -slope' residual, and the information is slope' slope. `in_sds`
    gives the slope from the `jacobian` of the means, so that it can also be asked for later.
    """

    loss: float
    residual: Array
    in_sds: Callable[[Array], Array]
    jacobian: Array | None = None

    @cached_property
    def slope(self) -> Array:
        assert self.jacobian is not None
        return self.in_sds(self.jacobian)


@dataclass(frozen=True)
class FirstDiagnoses:
    """Negative binomial counts. A single cell has the variance mean + `phi` mean^2."""

    published: Published
    phi: float = 0.0

    @cached_property
    def _cells(self) -> Array:
        """The noise of separate cells averages out in a band."""
        return np.diff(self.published.people.indptr)

    @cached_property
    def _bounded(self) -> Array:
        return np.flatnonzero(np.subtract(*self.published.bounds))

    def misfit(self, mean: Array, jacobian: Array | None = None) -> Misfit:
        counts, phi = self.published.counts, self.phi / self._cells
        mean = np.maximum(mean, _SMALLEST_MEAN)
        variance, error = mean + phi * mean**2, counts - mean
        loss = special.xlogy(counts, counts / mean)
        if self.phi:
            loss -= (counts + 1 / phi) * np.log1p(phi * error / (1 + phi * mean))
        else:
            loss -= error
        known = np.ones(len(mean))
        if (rows := self._bounded).size:
            log_chance, inside, left = self._within(mean)
            loss[rows], error[rows] = -log_chance, inside - mean[rows]
            known[rows] = np.maximum(1 - left / variance[rows], 1e-6)
        weight = np.sqrt(known / variance)
        return Misfit(loss.sum(), error * weight / known, lambda x: x * weight[:, None], jacobian)

    def _within(self, mean: Array) -> tuple[Array, Array, Array]:
        rows = self._bounded
        phi = self.phi / self._cells[rows] if self.phi else None
        low, high = self.published.bounds[:, rows]
        return within_bounds(mean[rows], low, high, phi)

    def variance(self, mean: Array) -> Array:
        return np.maximum(mean + self.phi / self._cells * mean**2, _SMALLEST_MEAN)

    def squared_errors(self, mean: Array) -> Array:
        """For a count within bounds, the squared error that the bounds lead one to expect."""
        squares = (self.published.counts - mean) ** 2
        if (rows := self._bounded).size:
            _, inside, left = self._within(np.maximum(mean, _SMALLEST_MEAN))
            squares[rows] = (inside - mean[rows]) ** 2 + left
        return squares

    def pearson(self, mean: Array) -> float:
        return float((self.squared_errors(mean) / self.variance(mean)).sum())

    def on(self, published: Published) -> Self:
        """The same noise for other rows on the same grid."""
        return replace(self, published=published)

    @property
    def beyond_chance(self) -> float:
        """The scatter of a single-year count beyond chance, as a share of it."""
        return self.phi**0.5

    def updated(self, rates: Array, leaving: Array, fit: Misfit, covariance: Array) -> Self:
        """With the phi at which Pearson's statistic equals its degrees of freedom.

        Each count is weighted by how much it says about phi, so that cells with hardly a case,
        which say nothing, do not drown the rest.
        """
        mean = self.published.design @ rates.ravel()
        squares, extra = self.squared_errors(mean), mean**2 / self._cells
        left = np.maximum(1 - (fit.slope @ covariance * fit.slope).sum(axis=1), 1e-3)
        weight = extra / self.variance(mean) ** 2
        phi = weight @ (squares - left * mean) / (weight @ (left * extra))
        return replace(self, phi=float(np.clip(phi, 0, 10)))


@dataclass(frozen=True)
class Caseloads:
    """Counts with the covariance A V A' + an error of each count's own.

    V is the variance of the first diagnoses per head at `rates`, which stay fixed while a model is
    fitted: (1 + `churn`) times Poisson's, plus `phi` times their square. Those `leaving` add to it
    in the same way. Churn stands for children who leave and join unseen. A count's own error has
    the variance `own` mean^2, and one that is known only within bounds is taken as spread evenly
    between them.
    """

    published: Published
    rates: Array
    phi: float = 0.0
    churn: float = 0.0
    own: float = 0.0
    leaving: Array | float = 0.0

    @cached_property
    def _groups(self) -> list[Array]:
        """Rows that share no cohort are independent, which keeps the matrices small."""
        born, born_to = (
            self.published.rows[key].to_numpy() for key in ("birth_year", "birth_year_to")
        )
        order = np.argsort(born, kind="stable")
        apart = born[order][1:] > np.maximum.accumulate(born_to[order])[:-1]
        starts = np.flatnonzero(apart) + 1
        return np.split(order, starts[np.diff(starts // _GROUP, prepend=0) > 0])

    @cached_property
    def _blocks(self) -> list[tuple[Array, Array]]:
        """For each group, the cells that its counts add up, and that part of the design."""
        parts = (self.published.design[rows].toarray() for rows in self._groups)
        return [(cells := np.flatnonzero(part.any(axis=0)), part[:, cells]) for part in parts]

    @cached_property
    def _components(self) -> list[Array]:
        """For each group, the covariances that `churn`, `phi` and `own` multiply."""
        design, moving = self.published.design, (self.rates + self.leaving).ravel()
        by_cell = moving / self.published.cohort_sizes.ravel(), moving**2
        mean, found = design @ (self.rates - self.leaving).ravel(), []
        for rows, (cells, weights) in zip(self._groups, self._blocks, strict=True):
            shared = [weights * variance[cells] @ weights.T for variance in by_cell]
            found.append(np.array([*shared, np.diag(mean[rows] ** 2)]))
        return found

    @cached_property
    def _covariances(self) -> list[Array]:
        low, high = self.published.bounds
        # A whole number stands for a range of width 1; an open range says next to nothing.
        width = np.where(
            np.isfinite(high), high - low + 1, self.published.rows["population"].to_numpy()
        )
        sizes = np.array([1 + self.churn, self.phi, self.own])
        return [
            np.tensordot(sizes, parts, 1) + np.diag(width[rows] ** 2 / 12)
            for rows, parts in zip(self._groups, self._components, strict=True)
        ]

    @cached_property
    def _whiteners(self) -> list[Array]:
        return [lapack.dtrtri(np.linalg.cholesky(block), lower=1)[0] for block in self._covariances]

    def _whiten(self, values: Array) -> Array:
        """Values by row, as independent ones in units of SDs."""
        whitened = np.empty_like(values)
        for rows, whitener in zip(self._groups, self._whiteners, strict=True):
            whitened[rows] = whitener @ values[rows]
        return whitened

    def misfit(self, mean: Array, jacobian: Array | None = None) -> Misfit:
        residual = self._whiten(self.published.counts - mean)
        return Misfit(residual @ residual / 2, residual, self._whiten, jacobian)

    def variance(self, mean: Array) -> Array:
        variance = np.empty(len(mean))
        for rows, block in zip(self._groups, self._covariances, strict=True):
            variance[rows] = np.diag(block)
        return variance

    def pearson(self, mean: Array) -> float:
        return 2 * self.misfit(mean).loss

    def on(self, published: Published) -> Self:
        """The same noise for other rows on the same grid."""
        return replace(self, published=published)

    @property
    def beyond_chance(self) -> float:
        return max(self.phi, self.own) ** 0.5

    def updated(self, rates: Array, leaving: Array, fit: Misfit, covariance: Array) -> Self:
        """At the new rates, after one Fellner-Schall step for each variance component."""
        seen, due = np.zeros(3), np.zeros(3)
        for rows, whitener, parts in zip(
            self._groups, self._whiteners, self._components, strict=True
        ):
            error, slope = whitener.T @ fit.residual[rows], whitener.T @ fit.slope[rows]
            seen += parts @ error @ error
            due += np.tensordot(parts, whitener.T @ whitener - slope @ covariance @ slope.T, 2)
        factor = np.clip(seen / np.maximum(due, 1e-300), 0.1, 10)
        churn, phi, own = np.array([1 + self.churn, self.phi, self.own]) * factor
        moved = replace(self, rates=rates, leaving=leaving)
        return replace(moved, churn=max(churn - 1, 0), phi=min(phi, 10), own=own)


Noise = FirstDiagnoses | Caseloads


def chance_alone(published: Published) -> Noise:
    """The noise of the paper's model, in which only sampling makes counts vary."""
    if published.cumulative:
        return Caseloads(published, published.rough_rates)
    return FirstDiagnoses(published)


def first_guess(published: Published) -> Noise:
    """Generous noise, from which the flexible model's search starts."""
    if published.cumulative:
        return Caseloads(published, published.rough_rates, phi=0.05**2, own=0.01**2)
    return FirstDiagnoses(published, phi=0.05**2)
