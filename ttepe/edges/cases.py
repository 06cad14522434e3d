"""Find a backlog at the opening, an incomplete end, or a step in the recording of cases.

The log of the age-adjusted rate is taken to be

    a trend that may bend + lasting swings + odd years + Poisson noise + the flaw,

where, k years from the edge, the flaw is

    a backlog            log(1 + excess * fading^k)
    an incomplete end    log(1 - shortfall * fading^k)
    a step               log(factor) from one year on.

All but the flaw are normal, so the likelihood is that of one multivariate normal. It is averaged
over how rough the register may be, and over the sizes of the flaw. A flaw is named if that average
is `ODDS` times the one without it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import softmax

from ttepe.edges import thresholds
from ttepe.edges.flaws import BACKLOG, END, STEP, Flaw
from ttepe.edges.series import Counts, Series, expected_events, series_of
from ttepe.messages import listing
from ttepe.numerics import Array

_SIZES = 30  # tried for each flaw, evenly spaced in the log
_ANY_LEVEL = 100.0  # a variance of the log rate so large that it says nothing
_BATCH = 2_000  # flaws times periods taken at once, few enough to stay in the cache
_MOST_FLAWS = 5  # both edges, two steps and an odd year
_ODD = "odd_years"  # taken out like a flaw, but never reported


def find_flaws(
    counts: Counts, partial: Sequence[int] = (), backlog: bool = True, late_reports: bool = True
) -> list[Flaw]:
    """The flaws in a register's counts of cases, in order of time.

    Parameters
    ----------
    counts
        Cases and person-years by age and period.
    partial
        Calendar years that dates, labels or footnotes show to be partial.
    backlog
        Whether a backlog is possible.
    late_reports
        Whether an incomplete end can reach back beyond the last period.

    Examples
    --------
    >>> years, cases = np.arange(2010, 2020), [70, 68, 75, 71, 66, 74, 72, 69, 73, 30]
    >>> [flaw] = find_flaws(Counts(years, years + 1, np.array([cases]), np.ones((1, 10))))
    >>> flaw.code, flaw.end
    ('incomplete_end', 2020.0)
    """
    counts = counts.seen()
    if not len(counts.start):
        return []
    flaws = list(_stated(counts, partial))
    flaws += _zeros(without(counts, flaws))
    backlog &= counts.events[:, 0].sum() >= thresholds.FEWEST_EVENTS
    usual = expected_events(counts) / (counts.end - counts.start)
    shapes = {BACKLOG: _backlogs} if backlog else {}
    fadings = thresholds.FADING_AT_END if late_reports else (0.0,)
    if usual[-1] >= thresholds.THIN * usual.max():
        shapes[END] = lambda counts: _ends(counts, fadings)
    shapes[STEP] = _steps
    # One flaw makes a register look rough and so hides the next. Each is taken out in turn.
    for _ in range(_MOST_FLAWS):
        if (flaw := _likeliest(without(counts, flaws), shapes)) is None:
            break
        flaws.append(flaw)
        if flaw.code in (BACKLOG, END):
            del shapes[flaw.code]
    return sorted(_joined([flaw for flaw in flaws if flaw.code != _ODD]), key=lambda flaw: flaw.end)


def step_factor(counts: Counts, year: float) -> float:
    """The level of recording from `year` on over that before it, beside a trend that may bend.

    >>> years, cases = np.arange(2010, 2016), np.array([[1000, 1000, 1000, 1500, 1500, 1500]])
    >>> round(step_factor(Counts(years, years + 1, cases, np.ones((1, 6))), 2013), 1)
    1.5
    """
    counts = counts.seen()
    since = np.clip((counts.end - year) / (counts.end - counts.start), 0, 1)
    sizes = np.linspace(-3, 3, 601)
    fit = _Register.of(series_of(counts)).log_odds(np.outer(sizes, since))
    return float(np.exp(softmax(fit) @ sizes))


def could_have(counts: Counts, flaw: Flaw) -> bool:
    """Whether part of a register has years with the whole's flaw, and does not speak against it."""
    counts = counts.seen()
    if not (counts.start < flaw.end).any() or not (counts.end > flaw.start).any():
        return False
    if flaw.is_step:
        shape = 1.0 * (counts.start >= flaw.end)
    else:
        middle = (counts.start + counts.end) / 2
        inwards = middle - flaw.start if flaw.code == BACKLOG else flaw.end - middle
        shape = (1 - (inwards - inwards.min()) / (flaw.end - flaw.start)).clip(0) ** 2
    odds = _Register.of(series_of(counts)).log_odds(np.log(flaw.factor or 1) * shape[None])[0]
    return bool(np.ptp(shape) and odds > -np.log(thresholds.ODDS))


def _stated(counts: Counts, partial: Sequence[int]) -> Iterator[Flaw]:
    for start, end in zip(counts.start, counts.end, strict=True):
        if any(start <= year < end for year in partial):
            yield Flaw(END, float(start), float(end), stated=True)


def _joined(flaws: list[Flaw]) -> Iterator[Flaw]:
    """Late reports before a partial year are one incomplete end."""
    ends = sorted((flaw for flaw in flaws if flaw.code == END), key=lambda flaw: flaw.end)
    yield from (flaw for flaw in flaws if flaw.code != END)
    while ends:
        flaw = ends.pop()
        while ends and ends[-1].end == flaw.start:
            flaw = replace(flaw, start=ends.pop().start)
        yield flaw


def _zeros(counts: Counts) -> Iterator[Flaw]:
    """Ages that have no case in the first or the last years, and many in the three next to them."""
    for code, inwards in ((STEP, slice(None)), (END, slice(None, None, -1))):
        empty = {}
        for age, (events, exposure) in enumerate(zip(counts.events, counts.exposure, strict=True)):
            periods = np.flatnonzero(exposure)[inwards]
            zeros = int(np.argmax(events[periods] > 0)) if len(periods) else 0
            if zeros and events[periods[zeros : zeros + 3]].mean() >= thresholds.NO_CHANCE_ZERO:
                empty[age] = periods[:zeros]
        if empty:
            periods = np.concatenate(list(empty.values()))
            first, last = (0, periods.max()) if code == STEP else (periods.min(), -1)
            some = counts.ages and counts.events[:, periods].any()
            edge = first if code == END else last
            longest = (counts.ages[age] for age, own in empty.items() if edge in own)
            names = listing(longest, 4) if some else ""
            ages = names and f"at age{'s' * (not names.isdigit())} {names}"
            yield Flaw(code, float(counts.start[first]), float(counts.end[last]), 0.0, ages)


def without(counts: Counts, flaws: Sequence[Flaw]) -> Counts:
    """Without the doubtful years. A step of known size is evened out instead."""
    for flaw in flaws:
        if flaw.is_step:
            recorded = np.where(counts.start >= flaw.end, flaw.factor or 1, 1)
            counts = replace(counts, exposure=counts.exposure * recorded)
        else:
            counts = counts.outside(flaw.start, flaw.end)
    return counts


def _likeliest(counts: Counts, kinds: Mapping[str, Callable[[Counts], Array]]) -> Flaw | None:
    totals = (counts.events * (counts.exposure > 0)).sum(axis=0)
    if len(totals) < thresholds.FEWEST_PERIODS or np.median(totals) < thresholds.FEWEST_EVENTS:
        return None
    register = _Register.of(series_of(counts))
    shapes = {code: kinds[code](counts) for code in sorted(kinds)}
    fits = {code: register.log_odds(shapes[code]) for code in shapes if len(shapes[code])}
    odds = {code: _log_mean(fit) for code, fit in fits.items()}
    if max(odds.values(), default=0) >= np.log(thresholds.ODDS):
        # A dip that passes, as in 2020, would otherwise be taken for two steps.
        odd = _odd_years(counts)
        if _log_mean(fit := register.log_odds(odd)) > max(odds.values()):
            periods = np.flatnonzero(odd[fit.argmax()])
            return Flaw(_ODD, counts.start[periods[0]], counts.end[periods[-1]])
    for code in sorted(odds, key=lambda code: -odds[code]):
        if odds[code] < np.log(thresholds.ODDS):
            break
        if code != STEP:
            return _edge(code, counts, softmax(fits[code]) @ shapes[code])
        shape = shapes[STEP][fits[STEP].argmax()]
        if odds[STEP] >= np.log(thresholds.STEP_ODDS) and _at_all_ages(counts, shape):
            year = float(counts.start[np.flatnonzero(shape)[0]])
            return Flaw(STEP, float(counts.start[0]), year, step_factor(counts, year))
    return None


def _edge(code: str, counts: Counts, expected: Array) -> Flaw:
    """`expected` is the flaw in each period's log rate, averaged over the sizes that fit."""
    edge = 0 if code == BACKLOG else -1
    yearly = np.median(counts.events.sum(axis=0) / (counts.end - counts.start))
    negligible = max(thresholds.DOUBTFUL, thresholds.DOUBTFUL_SES / np.sqrt(yearly))
    periods = np.flatnonzero(np.abs(expected) >= min(negligible, abs(expected[edge])))
    factor = np.exp(expected[edge])
    return Flaw(
        code, float(counts.start[periods[0]]), float(counts.end[periods[-1]]), float(factor)
    )


def _at_all_ages(counts: Counts, step: Array) -> bool:
    """Whether the younger and the older cases both show it. Screening moves only some ages."""
    at = np.flatnonzero(step)[0]
    cases = counts.events[:, at - 1 : at + 1].sum(axis=1)
    younger = cases.cumsum() - cases / 2 < cases.sum() / 2
    for half in (younger, ~younger):
        own = replace(counts, exposure=counts.exposure * half[:, None])
        odds = _Register.of(series_of(own)).log_odds(step[None])[0]
        if cases[half].any() and odds < np.log(thresholds.ODDS):
            return False
    return True


@dataclass(frozen=True)
class _Register:
    """A series, with the inverse Cholesky factor of its covariance at each degree of roughness."""

    log_rate: Array
    whiten: Array
    log_prior: Array

    @classmethod
    def of(cls, series: Series) -> "_Register":
        time = series.time - series.time[0]
        early, late = np.minimum.outer(time, time), np.maximum.outer(time, time)
        parts = [np.outer(time, time), early**2 * (3 * late - early) / 6, early, np.eye(len(time))]
        sizes = thresholds.SLOPES, thresholds.BENDS, thresholds.SWINGS, thresholds.ODD_YEARS
        covariance = np.tensordot(np.array(list(product(*sizes))) ** 2, parts, 1)
        covariance += np.diag(series.variance) + np.minimum.outer(series.lasting, series.lasting)
        covariance += thresholds.SLOPES_BY_AGE**2 * np.outer(series.ageing, series.ageing)
        ranks = np.indices([len(own) for own in sizes]).sum(axis=0).ravel()
        whiten = np.linalg.inv(np.linalg.cholesky(covariance + _ANY_LEVEL))
        return cls(series.log_rate, whiten, ranks * np.log(thresholds.ROUGHER))

    def log_odds(self, flaws: Array) -> Array:
        """The log likelihood with each of `flaws` [flaw, period], less that with none."""
        scale = np.log(np.einsum("kii->ki", self.whiten)).sum(axis=1, keepdims=True)
        scale += self.log_prior[:, None]

        def likelihood(some: Array) -> Array:
            residuals = self.whiten @ (self.log_rate - some).T
            return _log_mean(scale - np.einsum("kij,kij->kj", residuals, residuals) / 2)

        batches = np.array_split(flaws, 1 + flaws.size // _BATCH)
        return np.concatenate([*map(likelihood, batches)]) - likelihood(0 * flaws[:1])


def _log_mean(logs: Array) -> Array:
    """The log of the mean over the first axis, in a fifth of the time of SciPy's logsumexp."""
    most = logs.max(axis=0)
    return most + np.log(np.exp(logs - most).mean(axis=0))


def _fading(factors: Array, years_from_edge: Array, fadings: Sequence[float]) -> Array:
    left = np.array(fadings)[:, None, None] ** years_from_edge
    return np.log1p((factors[:, None] - 1) * left).reshape(-1, len(years_from_edge))


def _backlogs(counts: Counts) -> Array:
    sizes = np.geomspace(*thresholds.BACKLOGS, _SIZES)
    return _fading(sizes, counts.start - counts.start[0], thresholds.FADING)


def _ends(counts: Counts, fadings: Sequence[float]) -> Array:
    # Even steps in the share, since a year that lacks a little is likelier than one that lacks all.
    middle = (counts.start + counts.end) / 2
    shares = np.linspace(*thresholds.LAST_YEARS, _SIZES)
    possible = 1 - shares >= thresholds.LEAST_LATE * np.array(fadings)[:, None]
    return _fading(shares, middle[-1] - middle, fadings)[possible.ravel()]


def _step_sizes() -> Array:
    smallest, largest = np.log(thresholds.STEPS)
    return np.geomspace(smallest, largest, _SIZES // 3)


def _odd_years(counts: Counts) -> Array:
    """A rise or a fall as large as a step, in one or two periods that are at neither edge."""
    inner = np.eye(len(counts.start))[1:-1]
    sizes = np.append(_step_sizes(), -_step_sizes())
    return np.kron(sizes[:, None], np.vstack([inner, inner[1:] + inner[:-1]]))


def _steps(counts: Counts) -> Array:
    """A step must last two periods and two years. A fall after the first is left to the backlog."""
    sizes, periods = _step_sizes(), np.arange(len(counts.start))
    lasting = [at for at in periods[1:-1] if counts.end[-1] - counts.start[at] >= 2]
    rises = [size * (periods >= at) for at in lasting for size in sizes]
    return np.reshape([*rises, *np.negative(rises[len(sizes) :])], (-1, len(periods)))
