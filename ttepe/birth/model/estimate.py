"""Fitting one model to a batch of replicates. One data set is a batch of one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttepe.birth.model import banded
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.likelihood import TINY, rate_variance
from ttepe.birth.model.observations import Observations
from ttepe.birth.model.specification import Model
from ttepe.birth.model.starts import fill, starting_values
from ttepe.birth.thresholds import COLLAPSED_PD, DECISIVE
from ttepe.numerics import Array
from ttepe.numerics.intervals import Uncertainty, critical, invert
from ttepe.numerics.memory import keep_freed_memory
from ttepe.numerics.poisson import within_bounds
from ttepe.numerics.solver import Solution, minimise

ROUGH = 1e-3  # the tolerance for fits that are only compared: 0.03 SEs, and far fewer steps
_SHARES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85)
_FALLING_PD = -0.01  # below this beta_PD the first start may have found the wrong optimum


@dataclass(frozen=True)
class Estimate:
    """Arrays by replicate. `spread` is the residual variance; `scale` multiplies the covariance.

    `rivals` [start, replicate, parameter] holds other points that fit nearly as well, and
    `theta` itself where a start found none. See `_best` for those that are set aside.
    """

    model: Model
    data: Observations
    theta: Array
    converged: Array
    deviance: Array
    df: Array
    spread: Array
    scale: Array
    uncertainty: Uncertainty
    rivals: Array

    @cached_property
    def dispersion(self) -> Array:
        """Pearson's, on the counts. Least squares does not need it, so it is found on demand."""
        if self.model.options.method == "ml":
            return self.spread
        return _dispersion(self.model, self.data, self.theta)[0]

    @cached_property
    def found_early(self) -> Array | float:
        """True cases per head diagnosed before each cohort's recursion starts."""
        with np.errstate(all="ignore"):
            early = self.model.expect(self.data, self.theta.T).early
        false_early = self.model.false_rate(self.theta.T) * self.data.start[:, None]
        return 0.0 if early is None else early - false_early

    @property
    def values(self) -> dict[str, Array]:
        return dict(zip(self.model.names, self.theta.T, strict=True))


def estimate(
    model: Model, data: Observations, lexis: Lexis, hint: Estimate | None = None
) -> Estimate:
    """Fit every replicate. `hint`, a related fit of the same replicates, gives one more start."""
    keep_freed_memory()
    options, single = model.options, lexis.replicates == 1
    starts = starting_values(model, lexis, data, several=single)
    if hint is not None:
        first = dict(zip(model.names, starts[0].T, strict=True))
        starts = np.concatenate([starts, fill(model, first | hint.values, lexis.replicates)[None]])
    tries = _solve_from(model, data, starts)
    cells = data.size
    best = _best(tries, model, cells)
    falling = best.theta[:, model.names.index("beta_pd")] if "beta_pd" in model.names else 0
    again = np.flatnonzero(~best.converged | (falling < _FALLING_PD))
    if again.size and not single:
        part, subset = lexis.take(again), data.take(again)
        for more in _solve_from(model, subset, starting_values(model, part, subset, True)[1:]):
            fields = {name: np.copy(array) for name, array in vars(best).items()}
            for name, array in fields.items():
                array[again] = getattr(more, name)
            tries.append(Solution(**fields))
        best = _best(tries, model, cells)
    if options.subgroups:
        probes = _probe_shares(model, data, best.theta)
        tries += _solve_from(model, data, _best(probes, model, cells).theta[None])
        best = _best(tries, model, cells)
        tries += probes
    if options.method == "ols":
        df = np.full(lexis.replicates, cells - len(model.names))
        spread = scale = 2 * np.maximum(best.loss, 0) / np.where(df > 0, df, np.nan)
    else:
        spread, df = _dispersion(model, data, best.theta)
        scale = np.fmax(spread, 1)
    near = [
        t.converged & (2 * (t.loss - best.loss) < critical(options.level) ** 2 * scale)
        for t in tries
    ]
    rivals = np.where(np.array(near)[..., None], [t.theta for t in tries], best.theta)
    return Estimate(
        model=model,
        data=data,
        theta=best.theta,
        converged=best.converged,
        deviance=2 * np.maximum(best.loss, 0),
        df=df,
        spread=spread,
        scale=scale,
        uncertainty=invert(best.information, scale),
        rivals=rivals,
    )


def solve(
    model: Model, data: Observations, start: Array, source: Array, held: Array | None = None
) -> Solution:
    """Minimise from `start` [n, parameter]; row i is fitted to replicate `source[i]`.

    Parameters marked in `held` stay at their starting values.
    """
    replicates = data.counts.shape[-1]
    unit = rate_variance(data) if model.options.method == "ols" else None

    def loss(theta: Array, rows: Array) -> tuple[Array, Array, Array]:
        which = source[rows]
        whole = replicates == 1 or np.array_equal(which, np.arange(replicates))
        own = data if whole else data.take(which)
        value, gradient, curvature = model.loss(own, np.ascontiguousarray(theta.T))
        if unit is None:
            return value, gradient, curvature
        by = unit[which]
        return value / by, gradient / by[:, None], curvature / by[:, None, None]

    lower, upper = model.column("lower"), model.column("upper")
    if held is not None:
        lower, upper = np.where(held, start, lower), np.where(held, start, upper)
    # The loss is about half the number of cells, times the dispersion. Stopping relative to it
    # gives the same precision in SEs for any table, and goes on to the end for a perfect fit.
    tolerance, step = model.options.tolerance, model.column("max_step")
    stop = {"tolerance": tolerance / 1000, "relative": 2 * tolerance / data.size}
    return minimise(loss, start, lower, upper, max_iterations=150, max_step=step, **stop)


def _probe_shares(model: Model, data: Observations, theta: Array) -> list[Solution]:
    """Fits at fixed shares of the faster group.

    A mixture's likelihood has a long curved ridge, which the information at one point misses.
    """
    held = np.array(model.names) == "fast_share"
    starts = np.where(held, np.reshape(_SHARES, (-1, 1, 1)), theta)
    starts[..., model.names.index("pd_ratio")] = np.clip(
        theta[:, model.names.index("pd_ratio")], 0.7, 2
    )
    return _solve_from(model, data, starts, held)


def _solve_from(
    model: Model, data: Observations, starts: Array, held: Array | None = None
) -> list[Solution]:
    count, replicates, size = starts.shape
    source = np.tile(np.arange(replicates), count)
    found = solve(model, data, starts.reshape(-1, size), source, held)
    parts = [np.split(array, count) for array in vars(found).values()]
    return [Solution(*fields) for fields in zip(*parts, strict=True)]


def collapsed(model: Model, theta: Array) -> Array:
    """Whether PD has run down to where hardly any case is ever found."""
    return theta[..., model.names.index("pd_final")] < np.log(COLLAPSED_PD)


def _best(tries: list[Solution], model: Model, cells: int) -> Solution:
    """The lowest loss; among near ties, the earliest start that converged.

    Diagnoses that fall with age because cases run out can be mimicked by a vast BP and a PD that
    falls towards zero. That mirror image is taken only when it fits decisively better.
    """
    if len(tries) == 1:
        return tries[0]
    loss = np.array([np.nan_to_num(t.loss, nan=np.inf) + 1e-3 * ~t.converged for t in tries])
    scale = np.clip(2 * loss.min(axis=0) / max(cells - len(model.names), 1), 1, 1e300)
    loss += np.array([collapsed(model, t.theta) for t in tries]) * DECISIVE / 2 * scale
    pick = np.argmax(loss <= loss.min(axis=0) + 5e-4, axis=0), np.arange(loss.shape[1])
    return Solution(*(np.array([getattr(t, name) for t in tries])[pick] for name in vars(tries[0])))


def _dispersion(model: Model, data: Observations, theta: Array) -> tuple[Array, Array]:
    """Pearson's dispersion on counts, and its degrees of freedom."""
    if data.bands:
        found = model.expect(data, theta.T).rate
        means = [mean for mean, _ in banded.fitted(found, data, data.bands)]
        df = np.full(len(means), data.size - len(model.names))
        return np.array([*map(data.bands.pearson, means)]) / np.where(df > 0, df, np.nan), df
    with np.errstate(all="ignore"):
        expected = model.expect(data, np.ascontiguousarray(theta.T), slopes=False)
        mean = expected.rate.value * data.exposure
        squares = (data.counts - mean) ** 2
        if data.bounds is not None:
            hidden = ~np.isnan(data.bounds[0])
            at = np.maximum(mean[hidden], TINY)
            _, inside, variance = within_bounds(at, *data.bounds[:, hidden, None])
            squares[hidden] = (inside - at) ** 2 + variance
        pearson = (squares / np.maximum(mean + data.shift, TINY)).sum(axis=(0, 1))
        # A cell that is both expected and found to be empty, as at E = 0, tests nothing.
        cells = ((np.abs(mean) > 1e-4) | (data.counts != 0)).sum(axis=(0, 1))
        if expected.early is not None:
            mean = expected.early * data.early_exposure
            pearson += ((data.early - mean) ** 2 / np.maximum(mean, TINY)).sum(axis=0)
            cells -= (data.seen.any(axis=0) & ~data.early_known).sum()
    df = cells - len(model.names)
    return pearson / np.where(df > 0, df, np.nan), df
