"""Synthetic data made without any of the package's code, to test it against."""

import math

import numpy as np
import pandas as pd

import ttepe

FIRST, LAST, FINAL = 1990, 2009, 2019
E = (0, 0.2, 0.4)
NAMES = ["bp_final", "beta_bp", "pd_final", "beta_pd"]
TRUTH = [0.01, 0.06, 0.25, 0.04]


def growing(final, beta, year):
    return lambda y, *_: final * math.exp(beta * (y - year))


BP, PD = growing(0.01, 0.06, LAST), growing(0.25, 0.04, FINAL)


def table(bp=BP, pd_=PD, e=E, cf=lambda y: 1, cohorts=range(FIRST, LAST + 1), m=10, n=500_000):
    """Expected counts, by following each batch of cases from the age at which it became eligible.

    This is a sum of survival products, where the package runs a recursion on the risk set.
    """
    rows = []
    for b in cohorts:
        eligible = [0] + [(e[a] if a < len(e) else 1) * bp(b) * cf(b + a) for a in range(m + 1)]
        for age in range(m + 1):
            waiting = sum(
                (eligible[s + 1] - eligible[s])
                * math.prod(1 - pd_(b + a, a) for a in range(s, age))
                for s in range(age + 1)
            )
            rows.append((b, age, n * waiting * pd_(b + age, age), n))
    return pd.DataFrame(rows, columns=["birth_year", "age", "diagnoses", "population"])


def mixed(share, fast, slow):
    return fast.assign(diagnoses=share * fast["diagnoses"] + (1 - share) * slow["diagnoses"])


def noisy(frame, seed, dispersion=1):
    rng, mean = np.random.default_rng(seed), frame["diagnoses"].to_numpy()
    if dispersion > 1:
        mean = rng.gamma(mean / (dispersion - 1), dispersion - 1)
    return frame.assign(diagnoses=rng.poisson(mean))


def caseloads(frame):
    return frame.assign(diagnoses=frame.groupby("birth_year")["diagnoses"].cumsum())


def grid(frame):
    return frame.pivot(index="birth_year", columns="age", values="diagnoses").to_numpy()


def years(frame):
    return frame["birth_year"] + frame["age"]


def fit(frame, counts="incident", **options):
    return ttepe.fit(ttepe.read_diagnoses(frame, counts=counts), **options)


def codes(warnings):
    return {notice.code for notice in warnings}


def unidentified(result):
    return set(result.estimates.index[result.estimates["se"].isna()])
