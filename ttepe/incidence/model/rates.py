"""The rates taken as known, mortality and remission, and the errors in them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ttepe.incidence.options import IncidenceOptions
from ttepe.numerics import Array
from ttepe.tables.mortality import Mortality


@dataclass(frozen=True)
class Rate:
    """Values at some points. `errors` [point, source] is their shift by one SE of each source."""

    value: Array
    errors: sparse.csr_array


@dataclass(frozen=True)
class Outflow:
    """How fast prevalence p would fall at some points if no one fell ill."""

    remission: Rate
    general: Rate | None = None
    cases: Rate | None = None
    ratio: Rate | None = None

    def __call__(self, p: Array) -> tuple[Array, Array]:
        """The outflow and its derivative in p (eqs. 7, 9 and 11)."""
        rate = self.remission.value
        if self.general and self.cases:
            rate = rate + self.cases.value - self.general.value
        if not (self.general and self.ratio):
            return rate * p, rate
        m, excess = self.general.value, self.ratio.value - 1
        mix = 1 + p * excess
        return (
            rate * p + m * excess * p * (1 - p) / mix,
            rate + m * excess * (1 - 2 * p - excess * p**2) / mix**2,
        )

    def errors(self, p: Array) -> sparse.csr_array:
        """The outflow's shift [point, source] by one SE of each independent error."""
        terms = [(self.remission, p)]
        if self.general and self.cases:
            terms += [(self.general, -p), (self.cases, p)]
        if self.general and self.ratio:
            excess = self.ratio.value - 1
            share = p * (1 - p) / (1 + p * excess)
            by_ratio = self.general.value * share / (1 + p * excess)
            terms += [(self.general, excess * share), (self.ratio, by_ratio)]
        return sparse.hstack([rate.errors * slope[:, None] for rate, slope in terms], "csr")


@dataclass(frozen=True)
class KnownRates:
    """One stratum's mortality and remission. Beyond `closed_to` the tables may be extended."""

    options: IncidenceOptions
    general: Mortality | None
    cases: Mortality | None
    sex: str | None
    closed_to: float

    def thinning(self, year: float | None) -> Callable[[Array], Array] | None:
        """General mortality by age, where it is given, to weight the ages within a group."""
        table = self.general
        if table is None:
            return None
        return lambda age: table.rate(np.maximum(age, table.ages[0]), year, self.sex, extend=True)

    def outflow(self, age: Array, year: Array | float | None) -> Outflow:
        given = self.options
        remission = _with_error(np.full(len(age), given.remission), given.remission_se)
        if self.general is None:
            return Outflow(remission)
        general = self._smooth(self.general, age, year, given.mortality_se)
        if self.cases is not None:
            cases = self._smooth(self.cases, age, year, given.case_mortality_se)
            return Outflow(remission, general, cases)
        if not given.mortality_ratio:
            return Outflow(remission)
        ratio = np.exp(np.interp(age, given.ratio_ages or [0], np.log(given.mortality_ratio)))
        return Outflow(remission, general, ratio=_with_error(ratio, given.ratio_se))

    def _smooth(self, table: Mortality, age: Array, year: Array | float | None, se: float) -> Rate:
        """Rates interpolated between the centres of the table's age groups.

        Left as steps, five-year groups would put a sawtooth of about 25% into the outflow.
        """
        # A survey on 1 January, or an age group's end, may lie on the table's last boundary.
        if year is not None:
            year = np.where(year == table.years[1], np.asarray(year) - 0.5, year)
        table.cell(np.minimum(age, self.closed_to - 1e-6), year, self.sex)
        own = table.cell(age, year, self.sex, extend=True)
        low, high, rate, deaths = (
            table.cells[name].to_numpy() for name in ("age_from", "age_to", "rate", "deaths")
        )
        # Those alive in an open group are on average 1 / rate years into it.
        centre = low + np.where(np.isinf(high), 1 / np.maximum(rate, 0.1), (high - low) / 2)
        younger, older = table.neighbours(own)
        other = np.where(((age < centre[own]) & (younger != own)) | (older == own), younger, older)
        offset = np.minimum(age, np.where(np.isinf(high), centre, high)[own]) - centre[own]
        share = offset / np.where(other == own, np.inf, centre[other] - centre[own])

        cells = np.stack([own, other])
        # Mortality rises geometrically, but over single years a straight line is as good, and
        # is not biased by cells with few deaths.
        geometric = (high[own] - low[own] > 1) & (rate[cells] > 0).all(axis=0)
        share = np.where(geometric, share, np.maximum(share, 0))
        shares = np.stack([1 - share, share])
        product = np.prod(np.where(geometric, rate[cells], 1) ** shares, axis=0)
        terms = shares * np.where(geometric, product, rate[cells])

        used, column = np.unique(cells.ravel(), return_inverse=True)
        poisson = terms / np.sqrt(np.where(deaths > 0, deaths, np.inf))[cells]
        rows = np.tile(np.arange(len(age)), 2)
        counted = sparse.csr_array((poisson.ravel(), (rows, column)), (len(age), len(used)))
        shared = _with_error(terms.sum(axis=0), se)
        return Rate(shared.value, sparse.hstack([shared.errors, counted], "csr"))


def _with_error(value: Array, relative_se: float) -> Rate:
    """A rate that may be too high or too low by the same factor everywhere."""
    return Rate(value, sparse.csr_array(relative_se * value[:, None]))
