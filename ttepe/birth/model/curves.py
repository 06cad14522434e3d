"""What a fit says of each cohort, each diagnostic year and each age."""

import numpy as np
import pandas as pd

from ttepe.birth.model.estimate import Estimate
from ttepe.birth.model.identify import Reported, critical_value, eligibility_by_age
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.observations import recorded_share
from ttepe.birth.model.recursion import diagnose
from ttepe.birth.thresholds import WIDEST_LEVEL
from ttepe.numerics import Array


def cohort_table(lexis: Lexis, fit: Estimate, found: Reported) -> pd.DataFrame:
    """BP under the first criteria, and the rest as at each cohort's last observed age.

    Cumulative incidence is NaN for a cohort that was not observed at every age up to then.
    """
    model, theta, last = fit.model, fit.theta.T, lexis.last_ages
    bp = _curve(fit, found, "bp")
    at_last = np.maximum(last - model.first_age, 0), np.arange(len(last))
    effective = bp["bp"] * model.criteria(theta).value[..., 0][at_last]
    whole = (lexis.ages_covered(lexis.seen) == last + 1) & (last >= 0) & (lexis.bands is None)
    rates = lexis.counts[..., 0] / np.maximum(lexis.population[..., 0], 1e-300)
    # A cohort that is too young for the plateau model has only its observed diagnoses.
    diagnosed = (rates / recorded_share(lexis, model.options)).sum(axis=0)
    diagnosed = np.where(whole, diagnosed - model.false_rate(theta) * (last + 1), np.nan)
    modelled = fit.data.informs_bp
    diagnosed = np.where(modelled, _diagnosed(fit).cumsum(axis=0)[at_last], diagnosed)
    if not _pinned(found, "bp"):
        diagnosed[:] = np.nan
    frame = {
        "birth_year": lexis.birth_years,
        **bp,
        "effective_bp": effective,
        "last_age": last,
        "cumulative_incidence": np.where(whole, rates.sum(axis=0), np.nan),
        "undiagnosed_share": 1 - diagnosed / effective,
        "informs_bp": modelled,
    }
    return pd.DataFrame(frame)[last >= 0].reset_index(drop=True)


def naive_trend(cohorts: pd.DataFrame) -> dict[str, float]:
    """The slope of log cumulative incidence over the cohorts followed to the last age, if three."""
    whole = cohorts[cohorts["last_age"] == cohorts["last_age"].max()]
    whole = whole[whole["cumulative_incidence"].notna()]
    if len(whole) < 3 or not (whole["cumulative_incidence"] > 0).all():
        return {}
    slope = np.polyfit(whole["birth_year"], np.log(whole["cumulative_incidence"]), 1)[0]
    return {"beta": slope, "cohorts": len(whole)}


def year_table(fit: Estimate, found: Reported) -> pd.DataFrame:
    """PD in the years that the fit sees, at the last age and without screening."""
    years = np.arange(fit.model.years[0, 0], fit.model.years[-1, -1] + 1)
    frame = pd.DataFrame({"year": years, **_curve(fit, found, "pd")})
    first = fit.model.years[fit.data.seen].min()
    return frame[(years >= first) & (years <= fit.model.last_year)].reset_index(drop=True)


def eligibility_table(fit: Estimate) -> pd.DataFrame:
    """E by age. Where the data say nothing of it, the limits are 0 and 1."""
    value, se = (x[0] for x in eligibility_by_age(fit))
    if not fit.converged[0]:
        se = np.where(se == 0, 0, np.inf)
    margin = critical_value(fit)[0] * se
    limits = {"lower": np.maximum(value - margin, 0), "upper": np.minimum(value + margin, 1)}
    se = np.where(np.isinf(se), np.nan, se)
    return pd.DataFrame({"age": np.arange(len(value)), "estimate": value, "se": se, **limits})


def _pinned(found: Reported, symbol: str) -> bool:
    return bool(np.isfinite(found.se[0, found.names.index(f"{symbol}_final")]))


def _curve(fit: Estimate, found: Reported, symbol: str) -> dict[str, Array]:
    own = fit.model.slices[symbol]
    value, slope = getattr(fit.model, symbol)(fit.theta.T[own])
    gradient = np.zeros((len(value), len(fit.model.names)))
    gradient[:, own] = (slope / value)[..., 0].T
    se = fit.uncertainty.se(gradient)[0]
    # Far from the final year a trend's own uncertainty adds to the level's.
    se = np.where((se < 2 * WIDEST_LEVEL) & _pinned(found, symbol), se, np.nan)
    value, spread = value[:, 0], np.exp(critical_value(fit)[0] * se)
    limits = {"lower": value / spread, "upper": value * spread}
    return {name: np.minimum(x, 1) for name, x in ({symbol: value} | limits).items()}


def _diagnosed(fit: Estimate) -> Array:
    """True cases diagnosed per head at each modelled age; the first holds the early ones too."""
    model, before = fit.model, fit.found_early
    groups = model.groups(fit.theta.T)
    found = np.sum([diagnose(*g, before, model.cases_can_fall).value for g in groups], axis=0)
    found[0] += before
    return found[..., 0]
