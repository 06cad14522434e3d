"""The flexible model's terms on a grid: their designs, and the covariances of their priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttepe.birth.model.published import Published
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.priors import INFANCY, INFANT_STEP
from ttepe.numerics import Array
from ttepe.numerics.splines import even_cubic_splines

COMPLETENESS, FRAILTY, LEVEL, BETA_BP = range(4)
"""The first four parameters. Completeness c is fitted as log(-log(1 - c)), and the level as the log
of the share of the reference cohort that is diagnosed by the last age. The data fix that share
whatever c is, so a fit at one completeness is a good start for the next."""

_BP_SHAPES = 12  # BP is smooth, so the fastest waves of its random walk are left out
_AGE_SPLINES, _YEAR_SPLINES = 7, 9
# Past childhood, and that many years before a table's first count, a term has a value only every
# few years. The data hardly see more, and a fit's time grows with the square of their number.
_CHILDHOOD, _COARSE_STEP = 21, 5


@dataclass(frozen=True)
class Term:
    """Coefficients with their `design` [age, cohort, coefficient], which may broadcast.

    Their prior covariance is the sum of `shapes`, each times the variance of the prior it names.
    """

    name: str
    design: Array
    shapes: dict[str, Array]

    @property
    def size(self) -> int:
        return self.design.shape[-1]

    def scaled(self, oddness: Array | float) -> dict[str, Array]:
        """`shapes`, with the variance of each year's shock multiplied by that year's `oddness`."""
        return {k: s * oddness if k == "year_shock" else s for k, s in self.shapes.items()}


@dataclass(frozen=True)
class Terms:
    """All terms, in the order of the parameters after completeness, frailty and the level.

    `cases` add to the log of the cases per head, and `rate` to the log rate of diagnosis.
    `reference` is the column of the cohort whose completeness is meant: the youngest that is
    followed to the last age. `offset` is the known part of the log of the cases.
    """

    bp: list[Term]
    criteria: list[Term]
    rate: list[Term]
    offset: Array
    reference: int
    shape: tuple[int, int]
    earliest_age: int

    @cached_property
    def slices(self) -> dict[str, slice]:
        terms = [*self.bp, *self.criteria, *self.rate]
        ends = BETA_BP + np.cumsum([term.size for term in terms])
        return {t.name: slice(end - t.size, end) for t, end in zip(terms, ends, strict=True)}

    @cached_property
    def size(self) -> int:
        return int(self.slices[self.rate[-1].name].stop)

    @cached_property
    def rate_parameters(self) -> slice:
        return np.s_[self.slices[self.rate[0].name].start :]

    @cached_property
    def criteria_parameters(self) -> slice:
        return np.s_[self.rate_parameters.start - len(self.criteria) : self.rate_parameters.start]

    @cached_property
    def infancy(self) -> Array:
        """The prior mean of f. Only a band that begins at birth leaves it much to decide."""
        return INFANT_STEP * np.minimum(np.arange(self.shape[0]) - INFANCY, 0)

    @cached_property
    def can_fall(self) -> bool:
        """Whether a cohort's cases can become fewer as it ages."""
        return bool(self.offset.any() or self.criteria)

    @cached_property
    def bp_design(self) -> Array:
        """[cohort, coefficient], zero in the reference cohort."""
        design = np.concatenate([term.design[0] for term in self.bp], axis=-1)
        return design - design[self.reference]

    @cached_property
    def criteria_design(self) -> Array:
        """[age, cohort, change], with a single age where there is no change to estimate."""
        designs = [term.design for term in self.criteria] or [np.empty((1, self.shape[1], 0))]
        return np.concatenate(designs, axis=-1)

    @cached_property
    def rate_design(self) -> Array:
        """[cohort, age, coefficient], so that each cohort's block is contiguous."""
        designs = [np.broadcast_to(t.design, (*self.shape, t.size)) for t in self.rate]
        return np.ascontiguousarray(np.concatenate(designs, axis=-1).swapaxes(0, 1))

    def precision(self, sds: dict[str, float], oddness: Array | float) -> Array:
        """The inverse of the priors' covariance, over all parameters."""
        precision = np.zeros((self.size, self.size))
        precision[FRAILTY, FRAILTY] = sds["frailty"] ** -2
        for term in (*self.bp, *self.criteria, *self.rate):
            own = self.slices[term.name]
            covariance = sum(sds[prior] ** 2 * s for prior, s in term.scaled(oddness).items())
            precision[own, own] = np.linalg.inv(covariance)
        return (precision + precision.T) / 2


def lay_out(published: Published, options: FlexibleOptions, last_year: int) -> Terms:
    """The terms for a table up to `last_year`, which for a forecast is later than the table's."""
    ages, cohorts = published.ages, published.birth_years
    span = np.arange(published.first_year, last_year + 1)
    years = np.minimum(published.years, span[-1])
    offset = options.widening * (years - published.last_year)
    criteria = []
    for year, factor in sorted(options.criteria.items()):
        if factor is None:
            criteria.append(_single(f"cf_{year}", years >= year, "factor"))
        else:
            offset = offset + np.log(factor) * (years >= year)
    bend = _without_line(_integrated(len(cohorts), 2))[:, :_BP_SHAPES]
    bp = [_single("beta_bp", cohorts[None], "trend"), _independent("u", bend[None], "bp_bend")]
    from_middle = years - span.mean()
    rate = [
        _age_profile(published),
        _single("beta_rate", from_middle, "trend"),
        _year_effects(len(span), years - span[0], years[published.covered].min() - span[0]),
        _single("age_shift", from_middle * (ages - ages.mean()), "age_shift"),
        _surges(len(ages), len(span), years - span[0]),
    ]
    if options.screening_year is not None:
        screened = np.isin(ages, options.screening_ages) & (years >= options.screening_year)
        rate.append(_single("screening", screened, "factor"))
    last_age = np.flatnonzero(published.covered.any(axis=1))[-1]
    reference = int(np.flatnonzero(published.covered[last_age])[-1])
    return Terms(bp, criteria, rate, offset, reference, published.shape, options.earliest_age)


def _single(name: str, grid: Array, prior: str) -> Term:
    return Term(name, grid[..., None].astype(float), {prior: np.ones((1, 1))})


def _independent(name: str, design: Array, prior: str) -> Term:
    """Coefficients whose prior SD is the root mean square of the term that they make."""
    size = np.sqrt((design**2).sum(axis=-1).mean())
    return Term(name, design / (size or 1), {prior: np.eye(design.shape[-1])})


def _age_profile(published: Published) -> Term:
    """f: a random walk over age. Its level has no effect, since completeness sets the level.

    No count shows a step inside a band. Left as free as the others, such steps would let the rate
    change sevenfold from one age to the next, which only happens in the first years of life.
    """
    ages, rows = published.ages[:, 0], published.rows
    unseen = ~np.isin(ages, [rows["age"], rows["age_to"] + 1]) & (ages > INFANCY)
    walk = _integrated(len(ages), 1)
    walk -= walk.mean(axis=0)
    shapes = {"age_step": walk * ~unseen @ walk.T + 1, "age_step_in_band": walk * unseen @ walk.T}
    return _on_knots("f", published.ages, shapes, ages <= _CHILDHOOD)


def _year_effects(years: int, index: Array, first_seen: int) -> Term:
    """s + v + w as one value a year, which needs half the parameters of three separate terms."""
    splines = even_cubic_splines(years, _YEAR_SPLINES)
    bend = _without_line(splines @ _integrated(_YEAR_SPLINES, 2))
    bend /= np.sqrt((bend**2).sum(axis=1).mean()) or 1
    walk = _without_line(_integrated(years, 1))
    shapes = {"year_bend": bend @ bend.T, "year_walk": walk @ walk.T, "year_shock": np.eye(years)}
    return _on_knots("year", index, shapes, np.arange(years) >= first_seen - _CHILDHOOD)


def _on_knots(name: str, index: Array, shapes: dict[str, Array], fine: Array) -> Term:
    """A value at each `fine` point of an axis, and elsewhere lines between every few points."""
    points = np.arange(len(fine))
    knots = points[fine | (points % _COARSE_STEP == 0) | (points == points[-1])]
    between = np.column_stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))])
    at_knots = {prior: shape[np.ix_(knots, knots)] for prior, shape in shapes.items()}
    return Term(name, between[index], at_knots)


def _surges(ages: int, years: int, index: Array) -> Term:
    """t: splines of age by splines of year with no main effects, first differences penalised."""
    bases, roughness = [], []
    for length, size in ((ages, _AGE_SPLINES), (years, _YEAR_SPLINES)):
        differences = np.diff(np.eye(size), axis=0)
        values, vectors = np.linalg.eigh(differences.T @ differences)
        basis = even_cubic_splines(length, size) @ vectors[:, 1:]
        bases.append(basis - basis.mean(axis=0))
        roughness.append(values[1:])
    design = bases[0][:, None, :, None] * bases[1][index][:, :, None, :]
    design = design / np.sqrt(np.add.outer(*roughness))
    return _independent("t", design.reshape(*index.shape, -1), "surge")


def _integrated(length: int, order: int) -> Array:
    """Maps independent steps to a random walk of this order."""
    return np.linalg.matrix_power(np.tri(length), order)


def _without_line(design: Array) -> Array:
    """The same random curves less their level and slope, as columns from the largest down."""
    line = np.linalg.qr(np.vander(np.linspace(-1, 1, len(design)), 2))[0]
    vectors, sizes, _ = np.linalg.svd(design - line @ (line.T @ design), full_matrices=False)
    return (vectors * sizes)[:, sizes > 1e-9]
