"""Diagnoses that a fit has not seen: a backtest on withheld years, and those still to come.

Young cohorts have not reached AE*, so a forecast follows every cohort from birth with E modelled.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth import eligibility
from ttepe.birth.model.estimate import Estimate
from ttepe.birth.model.identify import critical_value
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.observations import observe, recorded_share
from ttepe.birth.options import ModelOptions
from ttepe.messages import InputError
from ttepe.numerics import Array


def backtest(lexis: Lexis, main: Estimate, holdout: int) -> pd.DataFrame:
    """Each withheld cell, with the model's forecast and the last rate at that age carried on."""
    if lexis.bands:
        raise InputError("the paper's model is backtested only on single years")
    past = lexis.years <= lexis.last_year - holdout
    if len(np.unique(lexis.years[lexis.seen & past])) < 3:
        raise InputError(f"withholding {holdout} years leaves fewer than three; lower --holdout")
    training = lexis.keep(past)
    exact = lexis.seen if lexis.bounds is None else lexis.seen & np.isnan(lexis.bounds[0])
    rates = lexis.counts[..., 0] / np.maximum(lexis.population[..., 0], 1e-300)
    naive = np.full(rates.shape, np.nan)
    for age, cohort in np.argwhere(exact & ~past):
        alike = np.flatnonzero((exact & past)[age] & (lexis.since[age] == lexis.since[age, cohort]))
        if alike.size:
            naive[age, cohort] = rates[age, alike[-1]] * lexis.population[age, cohort, 0]
    cells = ~np.isnan(naive)
    if not cells.any():
        raise InputError("no withheld cell has an earlier one at its age to be compared with")
    if not lexis.counts[cells].any():
        raise InputError("the withheld years have no diagnoses to compare with")
    predicted = _predict(training, lexis.keep(cells), main)[1]
    grids = {
        "birth_year": lexis.years - lexis.ages,
        "age": lexis.years - lexis.birth_years,
        "year": lexis.years,
        "observed": lexis.counts[..., 0],
        "model": predicted,
        "naive": naive,
    }
    return pd.DataFrame({name: grid.T[cells.T] for name, grid in grids.items()})


def errors(cells: pd.DataFrame) -> dict[str, float]:
    """Each forecast's absolute errors, as a share of the diagnoses observed."""
    size = cells["observed"].abs().sum()
    return {k: (cells[k] - cells["observed"]).abs().sum() / size for k in ("model", "naive")}


def projection(lexis: Lexis, main: Estimate) -> pd.DataFrame:
    """Diagnoses by future year up to age M, in the table's cohorts at their last known size.

    The limits allow for the parameters and for chance, but take the curves as continuing.
    """
    future = (lexis.years > lexis.last_year) & (lexis.last_ages >= 0)
    years = np.unique(lexis.years[future])
    if not years.size:
        raise InputError("every cohort has been followed to the last age")
    size = lexis.population[lexis.last_ages, np.arange(len(lexis.birth_years))]
    ahead = replace(
        lexis,
        counts=np.zeros_like(lexis.counts),
        population=future[..., None] * size,
        seen=future,
        since=np.broadcast_to(lexis.ages, future.shape),
        bounds=None,
        bands=None,
    )
    fit, counts, slope = _predict(lexis, ahead, main)
    groups = future & (lexis.years == years[:, None, None])
    groups = np.concatenate([groups, future[None]]).astype(float)
    total = np.tensordot(groups, counts, 2)
    se = fit.uncertainty.se(np.tensordot(groups, slope, ([1, 2], [1, 2])))[0]
    with np.errstate(all="ignore"):
        spread = np.exp(critical_value(fit)[0] * np.sqrt(se**2 + fit.scale[0] * total) / total)
    spread = np.where(np.isfinite(spread), spread, np.nan)
    frame = {"diagnoses": total, "lower": total / spread, "upper": total * spread}
    return pd.DataFrame({"year": [*map(str, years), "total"], **frame})


def _predict(training: Lexis, target: Lexis, main: Estimate) -> tuple[Estimate, Array, Array]:
    """A fit of `training`, and its counts and their derivatives in the cells of `target`."""
    options = main.model.options.but(method="ml")
    if options.uses_ae:
        options = options.but(eligibility="increasing")
    fit = eligibility.fit(training, options, main.model.ae, hint=main)
    if not fit.converged[0]:
        raise InputError("the model with E estimated below AE* did not converge")
    cells = observe(target, ModelOptions())
    exposure = cells.exposure[..., 0] * recorded_share(training, options)
    rate = fit.model.expect(cells, fit.theta.T).rate
    return fit, rate.value[..., 0] * exposure, rate.slope[..., 0] * exposure
