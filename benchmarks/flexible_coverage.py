"""Coverage of the flexible model's interval for beta_BP, on registers drawn child by child."""

import argparse
import sys
import time
import warnings
from multiprocessing import Pool

import numpy as np
import pandas as pd

import ttepe
from benchmarks.birth_registers import TRUTHS, draw, truth
from benchmarks.disputed_registers import DISPUTED, draw_disputed

ORDINARY = range(1, 14)
RELEASED_WIDTHS = [12, 9, 15, 70, 14, 45, 14, 13, 34, 8, 9, 19, 42]  # of 172e1c9, in thousandths
PLATEAU_TABLES = 20
NO_TREND, FALLING = 24, 25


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


def with_exits(frame):
    return frame[frame["age"] >= 3].drop(columns="diagnoses")


SHAPES = {
    "single": (lambda frame: frame.drop(columns="caseload", errors="ignore"), range(1, 26)),
    "age bands": (in_age_bands, (1, 2, 5)),
    "two-year": (in_cohort_pairs, (1, 2, 5)),
    "caseloads": (as_caseloads, (1, 2, 5, 9)),
    "exits": (with_exits, (17, 20, 23)),
}


def measure(seed, number, shape, index):
    """One table. Every second one has a flat BP."""
    warnings.simplefilter("error", RuntimeWarning)
    rng = np.random.default_rng([seed, number, index])
    true = (0.03 if number in DISPUTED else 0.02) * (index % 2)
    if number in DISPUTED:
        frame = draw_disputed(number, true, rng, exit_rate=0.04 * (shape == "exits"))
    else:
        frame = draw(truth(number, beta_bp=true), rng)
    table = ttepe.read_diagnoses(SHAPES[shape][0](frame))
    start = time.process_time()
    fit = ttepe.fit_flexible(table)
    row = {"seconds": time.process_time() - start, "flat": not true}
    rungs = fit.assumptions.set_index("assumption")
    intervals = {
        "": fit.estimates.loc["beta_bp"],
        "alike_": rungs.loc["all cases gain alike"],
        "lifted_": rungs.loc["enough cases are found"],
    }
    if shape == "single" and index < PLATEAU_TABLES:
        intervals["paper_"] = ttepe.fit(table).estimates.loc["beta_bp"]
    for name, limits in intervals.items():
        if pd.notna(limits["lower"]):
            row[f"{name}covers"] = limits["lower"] <= true <= limits["upper"]
            row[f"{name}width"] = limits["upper"] - limits["lower"]
            row[f"{name}rose"] = limits["lower"] > 0
    codes = {notice.code for notice in fit.warnings}
    return row | {"pressed": "detection_pressed" in codes, "warned": bool(codes)}


def least_coverage(number, shape):
    if number in (14, 15, 16, FALLING):
        return 0  # the model or its assumptions do not contain these
    if number == NO_TREND:
        return 0.92
    return 0.85 if number in (9, 13) or (number in DISPUTED and shape == "single") else 0.9


def report(number, shape, rows):
    """Print one row of the results, and return whether it meets its targets."""
    name = (DISPUTED | TRUTHS)[number][0]
    flat, rising = rows[rows["flat"] == 1], rows[rows["flat"] == 0]
    width, paper = rows["width"].median(), rows.get("paper_covers", pd.Series()).dropna()
    met = rows["width"].notna().all() and rows["covers"].mean() >= least_coverage(number, shape)
    line = f"{number:2} {name:44} {shape:9} covers {rows['covers'].mean():4.0%}, width {width:.3f}"
    if shape == "single" and number in ORDINARY:
        met &= 1000 * width <= 2.5 * RELEASED_WIDTHS[number - 1]
        line += f" ({1000 * width / RELEASED_WIDTHS[number - 1]:.1f} times the release's)"
    line += (
        f'; "rose" of {flat["rose"].sum():.0f} flat and {rising["rose"].sum():.0f} rising; '
        f"alike covers {rows['alike_covers'].mean():.0%}, width {rows['alike_width'].median():.3f}"
        f"; lifted covers {rows['lifted_covers'].mean():.0%}, width "
        f"{rows['lifted_width'].median():.3f}; pressed {rows['pressed'].mean():.0%}, any warning "
        f"{rows['warned'].mean():.0%}; paper covers {paper.sum():.0f} of {len(paper)}; "
        f"{rows['seconds'].median():.2f} s, at most {rows['seconds'].max():.2f}"
    )
    print(line, "" if met else "MISS", flush=True)
    return met


def totals(single):
    """The targets that concern several rows of single-year first diagnoses."""
    if all(number in single for number in ORDINARY):
        rows = pd.concat(single[number] for number in ORDINARY)
        widths = [1000 * single[number]["width"].median() for number in ORDINARY]
        ratio, seconds = np.median(np.divide(widths, RELEASED_WIDTHS)), rows["seconds"]
        print(
            f"Rows 1-13: covers {rows['covers'].mean():.1%}; the median row is {ratio:.2f} times "
            f"as wide as the release's; a fit takes {seconds.median():.2f} s, "
            f"{seconds.quantile(0.95):.2f} s at the 95th percentile and {seconds.max():.2f} at most"
        )
        yield rows["covers"].mean() >= 0.93 and ratio <= 1.6
        yield all(single[number]["seconds"].median() < 1.5 for number in ORDINARY)
        yield seconds.max() < 3
    if all(number in single for number in DISPUTED):
        rows = pd.concat(single[number] for number in DISPUTED)
        flat = rows[rows["flat"] == 1]
        print(
            f'Rows 17-23: covers {rows["covers"].mean():.1%}, and says "rose" of '
            f"{flat['rose'].mean():.1%} of the flat ones. If all cases gain alike, "
            f"{rows['alike_covers'].mean():.1%} and {flat['alike_rose'].mean():.1%}"
        )
        yield rows["covers"].mean() >= 0.93 and flat["rose"].mean() <= 0.05


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--shapes", nargs="+", choices=list(SHAPES), default=list(SHAPES))
    parser.add_argument("--rows", nargs="+", type=int, default=range(1, 26))
    parser.add_argument("--seed", type=int, default=2026, help="use another one for tuning")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    met, single = [], {}
    with Pool(options.cores) as pool:
        for shape in options.shapes:
            for number in (number for number in options.rows if number in SHAPES[shape][1]):
                tables = [(options.seed, number, shape, index) for index in range(options.tables)]
                rows = pd.DataFrame(pool.starmap(measure, tables, 1)).astype(float)
                met.append(report(number, shape, rows))
                single |= {number: rows} if shape == "single" else {}
    return int(not all([*met, *totals(single)]))


if __name__ == "__main__":
    sys.exit(main())
