"""Prevalence on the two boundaries, from the cells that lie along them.

The cells of the first age and first year are centred inside the boundary, by half a cell. Taking
their prevalence as the boundary's would count half a year of diagnoses twice. So each cell is
modelled as it arose: boundary prevalence that survived, plus the cases diagnosed since.
"""

from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.numerics.smoothing import Design
from ttepe.partition.model.bootstrap import resample
from ttepe.partition.model.curves import Curve, Edge
from ttepe.partition.model.lexis import Region, lines_to
from ttepe.partition.model.rates import Counts, RateFit, fit_rate
from ttepe.partition.model.terms import COARSE, Survival, rule_for
from ttepe.partition.reading.table import PartitionTable

_ORDER = 3  # nodes along each side of a cell


@dataclass(frozen=True)
class Boundary:
    """Prevalence by cohort where it crosses a boundary, as a proportion.

    `traced` is the outer cells' observed prevalence, traced back to the boundary [age, year]. It is
    NaN in the other cells.
    """

    curve: Curve
    fit: RateFit
    traced: Array


def fit_boundary(
    table: PartitionTable,
    region: Region,
    basis: Edge,
    incidence: Curve,
    survival: Survival,
    rng: np.random.Generator,
    first_pass: Curve | None = None,
) -> Boundary:
    """Fit the prevalence on both boundaries, with a draw for each draw of the other models.

    Parameters
    ----------
    table, region, basis
        The counts, the ages and years that they cover, and the splines along the boundaries.
    incidence, survival
        The models that carry prevalence from a boundary to the inside of a cell.
    rng
        The source of the bootstrap's weights.
    first_pass
        An earlier fit, which says how prevalence varies within a cell. Without it, it is flat.

    Returns
    -------
    Boundary
    """
    outer = np.ones(table.person_years.shape, dtype=bool)
    outer[1:, 1:] = False
    row, column = np.nonzero(outer & (table.person_years > 0))
    ages, _ = gauss_legendre(table.edges[row], table.edges[row + 1], _ORDER)
    years, _ = gauss_legendre(table.years[column], table.years[column] + 1, _ORDER)
    _, side = gauss_legendre(0.0, 1.0, _ORDER)

    def cell_mean(values: Array) -> Array:
        return np.outer(side, side).ravel() @ values.reshape(len(row), _ORDER**2, -1)

    above, year = np.repeat(ages - region.x0, _ORDER), np.tile(years, _ORDER).ravel()
    lines = lines_to(region, above, year, rule_for(survival, COARSE))
    fates = survival.along(lines)
    people = table.person_years[row, column, None]
    count = table.case_person_years[row, column, None]
    since = people * cell_mean(lines.integrate(incidence.value(*lines.nodes) * fates.incident.s))
    at_nodes = basis.design(lines.cohort)
    design = Design(cell_mean(at_nodes), np.ones((1, 1)))
    centred = at_nodes - np.repeat(design.rows, _ORDER**2, axis=0)
    within = np.exp(centred @ first_pass.theta[:, :1]) if first_pass else 1.0
    exposure = people * cell_mean(within * fates.prevalent.s)
    fit = fit_rate(Counts(count, exposure[:, :1], since[:, :1]), design, basis.roughness())

    replicates = (
        Counts(resample(count, fit.dispersion, rng), exposure[:, [i]], since[:, [i]])
        for i in range(1, since.shape[1])
    )
    curve = Curve(basis, fit.draws(replicates, rng))
    # What a cell holds beyond the model, over the survivors' exposure, belongs to its centre.
    centre = curve.draws(slice(1))(region.cohort(table.ages[row], table.times[column]))[0]
    residual = (count - since[:, :1]) / exposure[:, :1] - fit.rate()
    traced = np.full(outer.shape, np.nan)
    traced[row, column] = (centre + residual)[:, 0]
    return Boundary(curve, fit, traced)
