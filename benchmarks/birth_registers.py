"""Synthetic registers with the departures that real ones have, drawn child by child.

Nothing here uses ttepe. Each case has a frailty and an exponential threshold, and is diagnosed in
the first year in which frailty times the summed rate passes that threshold.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Register:
    """28 cohorts of 120,000 from 1990, ages 0-17, seen to 2020; BP ends at 2.5%."""

    beta_bp: float = 0.02
    bp_final: float = 0.025
    cohorts: int = 28
    max_age: int = 17
    population: int = 120_000
    last_year: int = 2020
    rate: float = 0.3
    peaks: bool = False
    rising: bool = False
    odd_years: bool = False
    frailty: float = 0.0
    shift: float = 0.0
    noise: float = 0.0
    s_curve: bool = False
    surge: bool = False
    screening: bool = False
    two_groups: bool = False
    never_found: float = 0.0
    cohort_awareness: float = 0.0
    late_onset: float = 0.0
    rate_trend: float = 0.06


TRUTHS = {
    1: ("nothing more", Register()),
    2: ("peaks at ages 5-6 and from 14", Register(peaks=True)),
    3: ("a rate that rises with age", Register(rising=True)),
    4: ("the same, with 30% never found", Register(rising=True, rate=0.12)),
    5: ("swings and odd years", Register(odd_years=True)),
    6: ("gamma frailty", Register(frailty=0.5)),
    7: ("diagnosis moving younger", Register(shift=-0.004)),
    8: ("noise in each cell", Register(noise=0.05)),
    9: ("2, 5, 6 and 8 together", Register(peaks=True, odd_years=True, frailty=0.5, noise=0.05)),
    10: ("an S-curve in the rate", Register(s_curve=True)),
    11: ("a surge at older ages", Register(surge=True)),
    12: ("undeclared screening", Register(screening=True)),
    13: ("two groups of cases", Register(two_groups=True)),
    # The flexible model contains none of these three.
    14: ("a rate that follows the cohort", Register(cohort_awareness=0.03)),
    15: ("a third of cases arising after birth", Register(late_onset=1 / 3)),
    16: ("a shrinking group that is never found", Register(never_found=0.3)),
    # Rows 17 to 23 are in disputed_registers.py.
    24: ("no trend in detection", Register(rate=0.2, rate_trend=0)),
    25: ("detection that falls", Register(rate=0.1, rate_trend=-0.04)),
}


def truth(number, **changes):
    return replace(TRUTHS[number][1], **changes)


def rates(register, rng):
    """The rate of diagnosis [cohort, age]."""
    age, born = np.arange(register.max_age + 1), 1990 + np.arange(register.cohorts)[:, None]
    year, since = born + age, born + age - register.last_year
    scale = np.interp(age, [0, 1, 2, 3], [0, 0.05, 0.4, 1])
    if register.peaks:
        scale *= np.interp(age, [3, 4, 5, 6, 7, 8, 12, 14], [1, 1.2, 1.5, 1.5, 1.2, 1, 1, 1.4])
    if register.rising:
        scale *= np.interp(age, [3, 10, 17], [0.4, 1, 1.3])
    log = (register.rate_trend + register.shift * (age - age.mean())) * since
    if register.s_curve:
        log = 1.8 * (1 / (1 + np.exp(-(year - 2005) / 3)) - 1)
    if register.odd_years:
        steps, shocks = rng.normal(0, [[0.04], [0.05]], (2, year.max() - 1989))
        walk = steps.cumsum()
        log = log + (walk - walk[register.last_year - 1990] + shocks)[year - 1990]
        log = log + np.log(0.78) * (year == 2020)
    if register.surge:
        log = log + 0.1 * np.maximum(year - 2010, 0) * np.interp(age, [8, 13], [0, 1])
    if register.screening:
        log = log + np.log(2) * ((age <= 3) & (year >= 2007))
    if register.cohort_awareness:
        # Parents of children born after 2000 ask sooner, at every age.
        log = log + register.cohort_awareness * (np.maximum(born - 2000, 0) - 10)
    return register.rate * scale * np.exp(log + rng.normal(0, register.noise, year.shape))


def birth_prevalence(register):
    return register.bp_final * np.exp(register.beta_bp * np.arange(1 - register.cohorts, 1))


def draw(register, rng):
    """First diagnoses by birth year and age."""
    summed, rows = rates(register, rng).cumsum(axis=1), []
    for cohort, bp in enumerate(birth_prevalence(register)):
        cases = rng.binomial(register.population, bp)
        frailty = np.ones(cases)
        if register.frailty:
            frailty = rng.gamma(1 / register.frailty, register.frailty, cases)
        if register.two_groups:
            frailty = np.where(rng.random(cases) < 0.4, 2, 0.35)
        threshold = rng.exponential(size=cases) / frailty
        if register.late_onset:
            onset = rng.integers(0, register.max_age, cases)
            threshold += summed[cohort, onset] * (rng.random(cases) < register.late_onset)
        hidden = register.never_found * (1 - cohort / (register.cohorts - 1))
        threshold[rng.random(cases) < hidden] = np.inf
        found = np.bincount(np.searchsorted(summed[cohort], threshold), minlength=summed.shape[1])
        last = min(register.max_age, register.last_year - 1990 - cohort)
        rows += [(1990 + cohort, age, found[age]) for age in range(last + 1)]
    frame = pd.DataFrame(rows, columns=["birth_year", "age", "diagnoses"])
    return frame.assign(population=register.population)
