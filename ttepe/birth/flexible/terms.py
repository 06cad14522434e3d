"""The flexible model's terms on a grid: their designs, and the covariances of their priors.

For birth year b, age a and year y = b + a:

    log BP(b)  = level + beta_BP b + u(b)
    log h(b,a) = f(a) + gamma y + s(y) + v(y) + w(y) + delta y a + t(a,y)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttepe.birth.model.published import Published
from ttepe.birth.model.recording import recorded_share
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.priors import INFANCY, INFANT_STEP
from ttepe.numerics import Array
from ttepe.numerics.splines import even_cubic_splines

COMPLETENESS, FRAILTY, SPREAD, GAP, GAIN, LATENESS, DETECTION, LEVEL, BETA_BP = range(9)
"""The first parameters. Completeness c is fitted as log(-log(1 - c)), and the level as the log of
the share of the reference cohort that is diagnosed by the last age. The data fix that share
whatever c is, so a fit at one completeness is a good start for the next."""
KINDS = (SPREAD, GAP, GAIN, LATENESS)

_BP_SHAPES = 12  # BP is smooth, so the fastest waves of its random walk are left out
_AGE_SPLINES, _YEAR_SPLINES = 7, 9
# Past childhood, and that many years before a table's first count, a term has a value only every
# few years. The data hardly see more, and a fit's time grows with the square of their number.
_CHILDHOOD, _COARSE_STEP = 21, 5
FIRST_EXIT_AGE, EXIT_STEP = 5, 6  # the exit rate has a value at 5, 11, 17 and so on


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

    def scaled(self, shock_scales: Array | float) -> dict[str, Array]:
        """`shapes`, with the variance of each year's shock multiplied by that year's scale."""
        return {k: s * shock_scales if k == "year_shock" else s for k, s in self.shapes.items()}


@dataclass(frozen=True)
class Terms:
    """All terms, in the order of the parameters after completeness, frailty and the level.

    `bp` and `criteria` add to the log of the cases per head, `exits` to the rate of leaving a
    caseload, and `rate` to the log rate of diagnosis. `reference` is the cohort whose completeness
    is meant: the youngest that is followed to the last age. `offset` is the known part of the log
    of the cases, and `recorded` [cohort, age] the share of diagnoses that reaches the table.
    `steps` take from the log of each count before a step in recording; see `Problem.expected`.
    `ease_design` and `trend_weights` are described where they are made.
    """

    bp: list[Term]
    steps: list[Term]
    criteria: list[Term]
    exits: list[Term]
    rate: list[Term]
    offset: Array
    recorded: Array
    ease_design: Array
    trend_weights: Array
    reference: int
    shape: tuple[int, int]
    earliest_age: int

    @property
    def all(self) -> list[Term]:
        return [*self.bp, *self.steps, *self.criteria, *self.exits, *self.rate]

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = BETA_BP + np.cumsum([term.size for term in self.all])
        return {t.name: slice(end - t.size, end) for t, end in zip(self.all, ends, strict=True)}

    @cached_property
    def size(self) -> int:
        return int(self.slices[self.rate[-1].name].stop)

    @cached_property
    def rate_parameters(self) -> slice:
        return np.s_[self.slices[self.rate[0].name].start :]

    @cached_property
    def step_parameters(self) -> slice:
        start = self.slices[self.bp[-1].name].stop
        return np.s_[start : start + len(self.steps)]

    @cached_property
    def criteria_parameters(self) -> slice:
        start = self.step_parameters.stop
        return np.s_[start : start + len(self.criteria)]

    @cached_property
    def infancy(self) -> Array:
        """The prior mean of f. Only a band that begins at birth leaves it much to decide."""
        return INFANT_STEP * np.minimum(np.arange(self.shape[0]) - INFANCY, 0)

    @cached_property
    def up_to_age(self) -> Array:
        """The matrix that sums over age."""
        return np.tri(self.shape[0])

    @cached_property
    def since_age_before(self) -> Array:
        """Its inverse, which takes differences."""
        return np.eye(self.shape[0]) - np.eye(self.shape[0], k=-1)

    @cached_property
    def cases_change_with_age(self) -> bool:
        return bool(self.offset.any() or self.criteria)

    @cached_property
    def bp_design(self) -> Array:
        """[cohort, parameter], zero in the reference cohort."""
        design = np.zeros((self.shape[1], self.size))
        for term in self.bp:
            design[:, self.slices[term.name]] = term.design[0] - term.design[0, self.reference]
        return design

    @cached_property
    def criteria_design(self) -> Array:
        """[cohort, age, change]."""
        designs = [np.empty((*self.shape, 0)), *(term.design for term in self.criteria)]
        return np.concatenate(designs, axis=-1).swapaxes(0, 1)

    @cached_property
    def exit_design(self) -> Array:
        """The exit rate summed since diagnosis, [age, age at diagnosis, coefficient]."""
        summed = self.exits[0].design[:, 0].cumsum(axis=0)
        return (summed[:, None] - summed) * self.up_to_age[..., None]

    @cached_property
    def rate_design(self) -> Array:
        """[cohort, age, coefficient], so that each cohort's block is contiguous."""
        designs = [np.broadcast_to(t.design, (*self.shape, t.size)) for t in self.rate]
        return np.ascontiguousarray(np.concatenate(designs, axis=-1).swapaxes(0, 1))

    @cached_property
    def chain(self) -> Array:
        """The derivatives [cohort, value, parameter] of the values that a cohort depends on.

        Those are frailty, the four parameters of the kinds, the log rate at each age, the level of
        the rates, log BP, each change of criteria and each exit rate. The rows of the level and of
        log BP depend on the parameters, and are left empty.
        """
        ages, cohorts = self.shape
        unit = np.broadcast_to(np.eye(self.size), (cohorts, self.size, self.size))
        rates = np.zeros((cohorts, ages + 2, self.size))
        rates[:, :ages, self.rate_parameters] = self.rate_design
        others = unit[:, self.criteria_parameters.start : self.rate_parameters.start]
        return np.concatenate([unit[:, FRAILTY : LATENESS + 1], rates, others], axis=1)

    def precision(self, sds: dict[str, float], shock_scales: Array | float) -> Array:
        """The inverse of the priors' covariance, with the spread of the form with two kinds."""
        precision = np.zeros((self.size, self.size))
        first = ("frailty", "hard_share", "hard_gap", "hard_gain", "hard_lateness")
        for index, prior in enumerate(first, FRAILTY):
            precision[index, index] = sds[prior] ** -2
        for term in self.all:
            own = self.slices[term.name]
            covariance = sum(sds[prior] ** 2 * s for prior, s in term.scaled(shock_scales).items())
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
        _year_effects(len(span), years - span[0], years[published.seen].min() - span[0]),
        _single("age_shift", from_middle * (ages - ages.mean()), "age_shift"),
        _surges(len(ages), len(span), years - span[0]),
    ]
    if options.screening_year is not None:
        screened = np.isin(ages, options.screening_ages) & (years >= options.screening_year)
        rate.append(_single("screening", screened, "factor"))
    last_age = np.flatnonzero(published.seen.any(axis=1))[-1]
    reference = int(np.flatnonzero(published.seen[last_age])[-1])
    made = published.rough_rates * published.population
    return Terms(
        bp=bp,
        steps=[_single(f"recording_{year}", years < year, "factor") for year in published.steps],
        criteria=criteria,
        exits=[_exits(ages)] if published.cumulative and options.exit_rate is None else [],
        rate=rate,
        offset=offset,
        recorded=recorded_share(published.years, published.seen, made, options).T,
        ease_design=_ease_design(ages, years - published.last_year),
        trend_weights=trend_weights(published),
        reference=reference,
        shape=published.shape,
        earliest_age=options.earliest_age,
    )


def _ease_design(ages: Array, since_last_year: Array) -> Array:
    """[cohort, age, 3]: what multiplies the gap, the gain and the lateness of the harder cases."""
    columns = np.broadcast_arrays(1.0, since_last_year, np.minimum(ages, 12) - 6)
    return np.ascontiguousarray(np.array(columns).T)


def trend_weights(published: Published) -> Array:
    """Weights [cohort, age] whose sum with a log gives its slope over the years at a given age.

    A published cell counts as much as the children who were diagnosed by then. Otherwise the
    first ages, at which hardly anyone is, would let the priors set the slope.
    """
    weights = published.rough_rates.cumsum(axis=0) * published.population
    total = np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    years = published.years - (weights * published.years).sum(axis=1, keepdims=True) / total
    return (weights * years).T / max((weights * years**2).sum(), 1e-6)


def _exits(ages: Array) -> Term:
    """The exit rate: a value every few years of age, with straight lines between."""
    knots = np.arange(FIRST_EXIT_AGE, ages.max() + EXIT_STEP, EXIT_STEP)
    between = np.stack([np.interp(ages, knots, unit) for unit in np.eye(len(knots))], axis=-1)
    return Term("exits", between, {"exits": np.eye(len(knots))})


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
