"""Starting values from the data."""

import numpy as np

from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.observations import Observations, observe
from ttepe.birth.model.recursion import ONE_CASE, Surface, diagnose
from ttepe.birth.model.specification import Model, by_cell
from ttepe.numerics import Array


def starting_values(model: Model, lexis: Lexis, data: Observations, several: bool) -> Array:
    """Starts [start, replicate, parameter]: the likeliest, and if asked three others.

    Past AE*, the log rate falls with age at beta_PD - k, where k = -log(1 - PD), and that slope
    changes with the year by about -k beta_PD. One regression gives both, and so a quadratic in k.
    When PD falls over time both of its roots can be near an optimum.
    """
    values: dict[str, Array] = {}
    if not data.is_plateau and model.ae:
        rates = lexis.counts.sum(axis=1) / np.maximum(lexis.population.sum(axis=1), 1e-300)
        values, peak = _eligibility(model, np.maximum(rates, 1e-12))
        late = lexis.seen & (lexis.since >= peak)
        if peak and late.any():
            data = observe(lexis, model.options.but(method="ml"), peak)
    years = (lexis.years[data.first_age :] - lexis.last_year).astype(float)
    fall, slope_by_year, centre = _age_slope(data, years)
    root = np.sqrt(np.maximum(fall**2 - 4 * slope_by_year / (1 + np.abs(fall) / 2), 0))
    hazards = [(root - fall) / 2]
    if several:
        hazards += [(-root - fall) / 2, np.full_like(fall, 0.1), np.full_like(fall, 0.6)]
    starts = []
    for k in hazards:
        k = np.clip(k, 0.02, 2)
        beta_pd = np.clip(fall + k, -0.3, 0.3) * ("beta_pd" in model.names)
        # PD must start below 1 in every year, or later cells would be expected to be empty.
        highest = np.maximum(beta_pd * years.min(), 0)
        pd_final = np.minimum(np.log(-np.expm1(-k)) - beta_pd * centre, np.log(0.9) - highest)
        by_year = np.minimum(np.arange(years.min(), years.max() + 1), 0)[:, None]
        chance = by_cell(np.exp(pd_final + beta_pd * by_year), years.shape)
        bp_final, beta_bp = _birth_prevalence(model, data, chance)
        values |= {"pd_final": pd_final, "beta_pd": beta_pd}
        values |= {"bp_final": bp_final, "beta_bp": beta_bp}
        starts.append(fill(model, values, lexis.replicates))
    return np.stack(starts)


def fill(model: Model, values: dict[str, Array], replicates: int) -> Array:
    """Theta [replicate, parameter] from values by name, and each parameter's default otherwise."""
    theta = np.empty((replicates, len(model.names)))
    for i, parameter in enumerate(model.parameters):
        theta[:, i] = values.get(parameter.name, parameter.start)
    return theta


def _eligibility(model: Model, rates: Array) -> tuple[dict[str, Array], int]:
    """Rates rise roughly as E does, up to the age at which they peak."""
    peak = min(int(np.argmax(rates.mean(axis=1))), model.ae, max(len(rates) - 3, 0))
    values = {f"e_{a}": np.clip(0.85 * rates[a] / rates[a + 1], 0.05, 1) for a in range(peak)}
    return values | {"e_midpoint": np.array(0.7 * peak)}, peak


def _age_slope(data: Observations, years: Array) -> tuple[Array, Array, float]:
    """The log rate's slope in age within a cohort, its change by year, and the central year."""
    cells = data.seen if data.joined is None else data.seen & ~data.joined
    cells = cells if cells.any() else data.seen
    ages, cohorts = (index - index.mean() for index in np.nonzero(cells))
    design = np.column_stack([ages**0, cohorts, ages, ages * (cohorts + ages / 2)])
    # Counts fall with age, and the log of a small count is noisy.
    weight = np.exp(-0.1 * ages)[:, None]
    solve = (np.linalg.pinv(design * weight) * weight.T)[2:]
    logs = data.counts[cells]
    np.log(np.add(np.maximum(logs, 0, out=logs), 0.5, out=logs), out=logs)
    fall, slope_by_year = solve @ logs - solve @ np.log(data.exposure[cells])
    return fall, slope_by_year, float(years[cells].mean())


def _birth_prevalence(model: Model, data: Observations, chance: Array) -> tuple[Array, Array]:
    """A line through the log of each cohort's cases, given PD."""
    active = (data.first_age + np.arange(len(chance))[:, None] >= data.start)[..., None]
    chance = chance if active.all() else chance * active
    unit = diagnose(ONE_CASE, Surface.fixed(chance)).value
    reach = np.einsum("abr,abr->br", unit, data.exposure)
    late = np.maximum(data.counts.sum(axis=0), 0.5)
    log_cases = np.log(data.early_rate + late / np.maximum(reach, 1e-9))
    weight = late * data.seen.any(axis=0, keepdims=True).T
    weight /= weight.sum(axis=0)
    t = (model.birth_years - model.birth_years[-1])[:, None]
    mean_t, mean = (weight * t).sum(axis=0), (weight * log_cases).sum(axis=0)
    spread = (weight * (t - mean_t) ** 2).sum(axis=0)
    beta = (weight * (t - mean_t) * (log_cases - mean)).sum(axis=0) / (spread + 1e-9)
    beta = np.clip(beta, -0.5, 0.5) * ("beta_bp" in model.names)
    return mean - beta * mean_t, beta
