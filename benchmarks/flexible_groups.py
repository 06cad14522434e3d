"""Contrasts, pooling and outside surveys, on registers drawn child by child."""

import argparse
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import ttepe
from benchmarks.birth_registers import Register, birth_prevalence, draw, truth
from benchmarks.disputed_registers import draw_disputed
from ttepe.birth.groups.contrasts import contrasts
from ttepe.birth.groups.curves import curves_of
from ttepe.birth.groups.pooling import pool


def fit(frame, **options):
    return ttepe.fit_flexible(ttepe.read_diagnoses(frame), **options)


def curves(fits):
    rows = [found.by_completeness.assign(stratum=name) for name, found in fits.items()]
    estimates = pd.concat(
        {name: found.estimates for name, found in fits.items()}, names=["stratum"]
    )
    return curves_of(pd.concat(rows), estimates.reset_index())


def holds(limits, value):
    return limits["lower"] <= value <= limits["upper"]


def sexes(runs):
    boys = Register()
    girls = {
        "half the rate": (replace(boys, rate=boys.rate / 2), 1.0),
        "half the BP": (replace(boys, bp_final=boys.bp_final / 2), 0.5),
    }
    covered = {name: [] for name in girls}
    for run in range(runs):
        rng = np.random.default_rng([2026, 21, run])
        fits = {name: fit(draw(register, rng)) for name, (register, _) in girls.items()}
        fits["boys"] = fit(draw(boys, rng))
        found = contrasts(curves(fits), "boys", dict.fromkeys(girls, True), 0.5, 0.95)
        for _, row in found.query("parameter == 'bp_ratio'").iterrows():
            covered[row["stratum"]].append((holds(row, girls[row["stratum"]][1]), *row.iloc[-2:]))
    for name, rows in covered.items():
        share, (_, lower, upper) = np.mean(rows, axis=0)[0], np.median(rows, axis=0)
        print(f"Girls with {name}: covered {share:.0%}, median interval {lower:.2f} to {upper:.2f}")
    return all(np.mean(rows, axis=0)[0] >= 0.9 for rows in covered.values())


def pooling(runs):
    small = Register(cohorts=15, max_age=10, population=40_000, last_year=2010)
    rows = []
    for run in range(runs):
        rng = np.random.default_rng([2026, 22, run])
        true = pd.Series(rng.normal(0.02, 0.01, 12), [f"{i:02}" for i in range(12)])
        fits = {name: fit(draw(replace(small, beta_bp=beta), rng)) for name, beta in true.items()}
        pooled = pool(curves(fits), 0.5, 0.95)
        mean, shrunken = pooled.estimates.iloc[0], pooled.shrunken.set_index("stratum")
        alone = pd.Series(
            {name: f.estimates.loc["beta_bp", "estimate"] for name, f in fits.items()}
        )
        errors = [((found - true) ** 2).mean() for found in (shrunken["estimate"], alone)]
        each = true.between(shrunken["lower"], shrunken["upper"]).mean()
        rows.append((holds(mean, 0.02), mean["upper"] - mean["lower"], *errors, each))
    covered, width, shrunken, alone, each = np.mean(rows, axis=0)
    print(
        f"Pooled mean: covered {covered:.0%}, mean width {width:.3f}. Root mean squared error "
        f"{shrunken**0.5:.4f} shrunken and {alone**0.5:.4f} alone. "
        f"The shrunken intervals cover {each:.0%}"
    )
    return covered >= 0.9 and shrunken < alone


def shared_error(runs):
    """BP is flat in six strata, and in all of them the milder cases come to be found."""
    means = []
    for run in range(runs // 4):
        rng, number = np.random.default_rng([2026, 25, run]), 17 + run % 4
        frames = (draw_disputed(number, 0.0, rng).drop(columns="caseload") for _ in range(6))
        fits = {str(index): fit(frame) for index, frame in enumerate(frames)}
        means.append(pool(curves(fits), 0.5, 0.95).estimates.iloc[0])
    covered = sum(holds(mean, 0) for mean in means)
    width = np.median([mean["upper"] - mean["lower"] for mean in means])
    print(f"Pooled mean of rows 17-20: covered {covered} of {len(means)}, median width {width:.3f}")
    return covered >= 0.9 * len(means)


def survey(runs):
    rows = []
    for run in range(runs):
        rng, register = np.random.default_rng([2026, 23, run]), truth(4, beta_bp=0.02 * (run % 2))
        frame = draw(register, rng)
        found = birth_prevalence(register)[10] * np.exp(rng.normal(0, 0.05))
        text = f"2000={found},{found * np.exp(-0.098)},{found * np.exp(0.098)}"
        fits = fit(frame, survey=text), fit(frame)
        trends = [each.estimates.loc["beta_bp"] for each in fits]
        warned = any(notice.code == "survey_conflict" for notice in fits[0].warnings)
        widths = [trend["upper"] - trend["lower"] for trend in trends]
        rows.append((holds(trends[0], register.beta_bp), warned, *widths))
    (covered, warned), (with_it, without) = np.mean(rows, axis=0)[:2], np.median(rows, axis=0)[2:]
    print(
        f"With a survey: covered {covered:.0%}, median width {with_it:.3f} against {without:.3f}; "
        f"false warnings of a conflict {warned:.0%}"
    )
    return covered >= 0.9 and with_it < without


PARTS = {"sexes": sexes, "pooling": pooling, "shared": shared_error, "survey": survey}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    options = parser.parse_args()
    met = [PARTS[name](options.runs) for name in options.parts]
    sys.exit(not all(met))
