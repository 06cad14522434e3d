"""Coverage of the flexible model's interval for beta_BP, on registers drawn child by child."""

import argparse
import sys
import time

import numpy as np

import ttepe
from benchmarks.birth_registers import TRUTHS, draw, truth

PROTOTYPE_WIDTHS = [12, 10, 15, 65, 16, 45, 14, 14, 32, 9, 19, 18, 40]  # thousandths
PLATEAU_TABLES = 20


def in_age_bands(frame):
    """Five-year age bands by calendar year, where every age of the band is seen."""
    first = frame["age"] // 5 * 5
    rows = frame.assign(year=frame["birth_year"] + frame["age"], first=first)
    sums = rows.groupby(["year", "first"], as_index=False).agg(
        low=("age", "min"),
        high=("age", "max"),
        diagnoses=("diagnoses", "sum"),
        person_years=("population", "sum"),
    )
    sums = sums[(sums["low"] == sums["first"]) & sums["high"].isin([4, 9, 14, 17])]
    ages = sums["low"].astype(str) + "-" + sums["high"].astype(str)
    return sums[["year", "diagnoses", "person_years"]].assign(age=ages)


def in_cohort_pairs(frame):
    """Two-year cohorts by single age, where both years are seen."""
    rows = frame.assign(first=frame["birth_year"] // 2 * 2)
    sums = rows.groupby(["first", "age"], as_index=False).agg(
        years=("age", "size"), diagnoses=("diagnoses", "sum"), person_years=("population", "sum")
    )
    sums = sums[sums["years"] == 2]
    born = sums["first"].astype(str) + "-" + (sums["first"] + 1).astype(str)
    return sums[["age", "diagnoses", "person_years"]].assign(birth_year=born)


def as_caseloads(frame):
    """As the US states publish them: ages 3-11 from 2005 to 2018, in two bands from 2012."""
    rows = frame.assign(
        year=frame["birth_year"] + frame["age"],
        caseload=frame.groupby("birth_year")["diagnoses"].cumsum(),
    ).query("3 <= age <= 11 and 2005 <= year <= 2018")
    bands = np.where(rows["age"] < 6, "3-5", "6-11")
    rows["age"] = np.where(rows["year"] < 2012, rows["age"].astype(str), bands)
    return rows.groupby(["year", "age"], as_index=False)[["caseload", "population"]].sum()


SHAPES = {
    "single": (lambda frame: frame, TRUTHS),
    "age bands": (in_age_bands, (1, 2, 5)),
    "two-year": (in_cohort_pairs, (1, 2, 5)),
    "caseloads": (as_caseloads, (1, 2, 5, 9)),
}


def measure(number, shape, tables):
    """By table: covered, width, CPU seconds; and how often the plateau fit covers."""
    rows, plateau = [], []
    for index in range(tables):
        register = truth(number, beta_bp=0.02 * (index % 2))
        frame = draw(register, np.random.default_rng([2026, number, index]))
        table = ttepe.read_diagnoses(SHAPES[shape][0](frame))
        start = time.process_time()
        _, lower, upper = ttepe.fit_flexible(table).estimates.loc["beta_bp"]
        rows.append(
            (lower <= register.beta_bp <= upper, upper - lower, time.process_time() - start)
        )
        if shape == "single" and index < PLATEAU_TABLES:
            limits = ttepe.fit(table).estimates.loc["beta_bp", ["lower", "upper"]]
            if limits.notna().all():
                plateau.append(limits["lower"] <= register.beta_bp <= limits["upper"])
    return np.array(rows, dtype=float), f"{sum(plateau)} of {len(plateau)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--shapes", nargs="+", choices=list(SHAPES), default=list(SHAPES))
    options = parser.parse_args()
    missed, contained = [], []
    print("truth, shape, coverage, median width (times the prototype's), seconds, plateau covers")
    for shape in options.shapes:
        for number in SHAPES[shape][1]:
            rows, plateau = measure(number, shape, options.tables)
            coverage, width = rows[:, 0].mean(), np.median(rows[:, 1])
            line = f"{number:2} {TRUTHS[number][0]:38} {shape:9} {coverage:4.0%} {width:.4f}"
            fine = np.isfinite(rows[:, 1]).all()
            if number <= len(PROTOTYPE_WIDTHS):
                fine &= coverage >= (0.85 if number in (9, 13) else 0.9)
                if shape == "single":
                    ratio = 1000 * width / PROTOTYPE_WIDTHS[number - 1]
                    fine &= ratio <= 1.3 and rows[:, 2].max() < 3
                    line += f" ({ratio:.2f})"
                    contained.append(coverage)
            seconds = f"{np.median(rows[:, 2]):.2f} s, at most {rows[:, 2].max():.2f} s"
            print(line, seconds, plateau * (shape == "single"), "" if fine else "MISS", flush=True)
            missed += [] if fine else [number]
    if contained:
        print(f"Truths 1-13 together: {np.mean(contained):.1%}")
    return int(bool(missed) or (bool(contained) and np.mean(contained) < 0.93))


if __name__ == "__main__":
    sys.exit(main())
