"""Many replicates at once, in memory that does not grow with their number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ttepe.birth import plateau
from ttepe.birth.model.identify import report
from ttepe.birth.model.lexis import Lexis, from_arrays, take
from ttepe.birth.options import ModelOptions
from ttepe.birth.selection import chosen_ae, fit_candidates
from ttepe.messages import InputError
from ttepe.method import Shown
from ttepe.numerics import Array

BLOCK = 1000  # replicates fitted together: enough to hide Python's overhead, few enough for cache
_GRIDS = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Batch(Shown, view="ttepe.birth.report.views:batch"):
    """`estimate`, `se`, `lower` and `upper` are [replicate, parameter]; the rest [replicate].

    The SE and limits are NaN where the fit did not converge or the parameter is not identified.
    """

    parameters: tuple[str, ...]
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    converged: Array
    ae_star: Array

    @property
    def identified(self) -> Array:
        return ~np.isnan(self.se)


def fit_many(
    counts: ArrayLike,
    population: ArrayLike,
    ae: int | str = "auto",
    method: str = "ml",
    *,
    first_year: int = 0,
    progress: Callable[[int], object] | None = None,
    **options: Any,
) -> Batch:
    """Fit counts[replicate, cohort, age] of first diagnoses, with ages from 0.

    `population` broadcasts to `counts`. NaN marks a cell that was not observed. `first_year` is
    the first cohort's birth year, `progress(n)` is called as n more replicates are done, and
    `options` are those of `fit`.

    Examples
    --------
    >>> import ttepe
    >>> means = ttepe.simulate(None, beta_bp=0.06).pivot(index="birth_year", columns="age")
    >>> counts = np.random.default_rng(1).poisson(means["diagnoses"], (200, 20, 11))
    >>> batch = ttepe.fit_many(counts, 500_000, ae=3)
    >>> batch.parameters[1], float(batch.estimate[:, 1].mean().round(3))
    ('beta_bp', 0.06)
    """
    settings = ModelOptions.parse({"ae": ae, "method": method, **options})
    settings.refuse_table_options()
    counts, population = _arrays(counts, population)
    ages = np.s_[: None if settings.max_age is None else settings.max_age + 1]
    parts = []
    for start in range(0, len(counts), BLOCK):
        block = np.ascontiguousarray(counts[start : start + BLOCK, :, ages].T, dtype=float)
        people = population[:1] if population.strides[0] == 0 else population[start : start + BLOCK]
        people = np.ascontiguousarray(people[:, :, ages].T, dtype=float)
        for rows in _alike(_check(block, people, start)):
            whole = len(rows) == block.shape[-1]
            found, size = (x if whole else take(x, rows) for x in (block, people))
            lexis = from_arrays(found, size, first_year)
            parts.append((start + rows, fit_batch(lexis.up_to_age(lexis.max_age), settings)))
        if progress:
            progress(block.shape[-1])
    return merge(parts, len(counts))


def fit_batch(lexis: Lexis, options: ModelOptions) -> Batch:
    """Fit the replicates of one grid, choosing AE* for each if it is not fixed."""
    if options.ae == "auto" and options.uses_ae:
        chosen = fit_candidates(lexis, options).ae
        groups = [(np.flatnonzero(chosen == ae), int(ae)) for ae in np.unique(chosen)]
        parts = [(rows, fit_batch(lexis.take(rows), options.but(ae=ae))) for rows, ae in groups]
        return merge(parts, lexis.replicates)
    fit = plateau.fit(lexis, options, chosen_ae(lexis, options, None))
    found = report(fit)
    return Batch(
        parameters=tuple(found.names),
        **{name: getattr(found, name) for name in _GRIDS},
        converged=fit.converged,
        ae_star=np.full(lexis.replicates, fit.model.ae),
    )


def merge(parts: Sequence[tuple[Array, Batch]], size: int) -> Batch:
    """One batch. A parameter that some replicates lack, such as E at a later age, is NaN there."""
    names = max((batch.parameters for _, batch in parts), key=len)
    grids = {name: np.full((size, len(names)), np.nan) for name in _GRIDS}
    rest = {"converged": np.empty(size, bool), "ae_star": np.empty(size, int)}
    for rows, batch in parts:
        columns = [names.index(name) for name in batch.parameters]
        for name, grid in grids.items():
            grid[rows[:, None], columns] = getattr(batch, name)
        for name, array in rest.items():
            array[rows] = getattr(batch, name)
    return Batch(names, **grids, **rest)


def _arrays(counts: ArrayLike, population: ArrayLike) -> tuple[Array, Array]:
    if np.ma.isMaskedArray(counts):
        counts = np.ma.filled(np.ma.asarray(counts, dtype=float), np.nan)
    counts = np.asarray(counts)
    if counts.ndim != 3 or not counts.size or counts.dtype.kind not in "iuf":
        raise InputError(
            f"counts must be numbers in an array [replicate, cohort, age], not {counts.dtype} of "
            f"shape {counts.shape}; for one table pass counts[None]"
        )
    try:
        return counts, np.broadcast_to(np.asarray(population, dtype=float), counts.shape)
    except ValueError:
        raise InputError(
            f"population of shape {np.shape(population)} does not broadcast to counts of shape "
            f"{counts.shape}; for one figure a cohort pass population[:, None]"
        ) from None


def _check(counts: Array, population: Array, start: int) -> Array:
    """Refuse impossible cells, and return the mask of unobserved ones."""
    unseen = np.isnan(counts)
    fine = (counts >= 0) & (counts <= population)
    fine &= (population > 0) & np.isfinite(population)
    if not (fine | unseen).all():
        replicate, cohort, age = np.argwhere(~(fine | unseen).T)[0]
        raise InputError(
            f"counts[{start + replicate}, {cohort}, {age}] is negative, exceeds its population or "
            "has no positive population; correct it, or set it to NaN if it was not observed"
        )
    return unseen


def _alike(unseen: Array) -> list[Array]:
    """Groups of replicates that observe the same cells."""
    if not unseen.any() or (unseen == unseen[..., :1]).all():
        return [np.arange(unseen.shape[-1])]
    kinds = np.unique(unseen.reshape(-1, unseen.shape[-1]), axis=1, return_inverse=True)[1]
    return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
