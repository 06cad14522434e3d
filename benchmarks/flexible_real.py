"""Whether the flexible model's answers on real caseloads agree with one another and are credible.

Each state and category of US special education is fitted in three windows of years, with default
options. The windows cover nearly the same cohorts, so their intervals should share a value. This
needs TTEPE_REFERENCE_DATA.
"""

import argparse
import os
import sys
from functools import cache
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd

import ttepe
from ttepe.birth.findings import UNSAFE
from ttepe.birth.model.descriptive import overall_drift
from ttepe.birth.model.strata import published_counts
from ttepe.birth.options import FlexibleOptions

STATES = [
    *("California", "Texas", "Florida", "New York", "Pennsylvania", "Illinois", "Ohio"),
    *("Georgia", "North Carolina", "Michigan", "New Jersey", "Virginia"),
]
CATEGORIES = ["autism", "hearing impairment", "orthopedic impairment"]
WINDOWS = ["2005..2011", "2012..2018", "2005..2018"]
MARGIN = 0.005  # by which an interval may miss the range from zero to the net drift


@cache
def source():
    path = Path(os.environ["TTEPE_REFERENCE_DATA"], "idea-autism/categories-2005-2018.csv")
    return pd.read_csv(path, dtype=str)


def measure(state, category, window):
    rows = source().query("state == @state and category == @category")
    table = ttepe.read_diagnoses(rows.drop(columns=["state", "category"]), where={"year": window})
    fit, published = ttepe.fit_flexible(table), published_counts(table, "all", FlexibleOptions())
    codes, bp = {notice.code for notice in fit.warnings}, fit.estimates.at["bp_final", "estimate"]
    return {
        "state": state,
        "category": category,
        "window": window,
        "drift": overall_drift(published, 0.95)[0],
        **fit.estimates.loc["beta_bp"],
        "bp": bp,
        "times_caseload": bp / np.max(published.counts / published.rows["population"]),
        "pressed": "detection_pressed" in codes,
        "unsafe": " ".join(sorted(codes & UNSAFE.keys())),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", nargs="+", default=STATES, help="use others for tuning")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    if "TTEPE_REFERENCE_DATA" not in os.environ:
        sys.exit("Set TTEPE_REFERENCE_DATA to the folder of public data.")
    with Pool(options.cores) as pool:
        found = pd.DataFrame(pool.starmap(measure, product(options.states, CATEGORIES, WINDOWS), 1))
    print(found.round(3).to_string(index=False))
    windows = found.groupby(["state", "category"])
    disagree = (windows["lower"].max() > windows["upper"].min()).sum()
    above = found["lower"] > found["drift"].clip(lower=0) + MARGIN
    outside = (above | (found["upper"] < found["drift"].clip(upper=0) - MARGIN)).sum()
    too_many, autism = (found["times_caseload"] > 5).sum(), found[found["category"] == "autism"]
    print(
        f"The windows share no value in {disagree} of {len(windows)}; target at most 3.\n"
        f"{outside} of {len(found)} intervals lie outside the range from zero to the net drift; "
        f"target at most 4.\nThe last cohort has over 5 times the highest caseload in {too_many}; "
        f"target 0. For autism its BP is at most {autism['bp'].max():.1%}.\n"
        f"The median width is {(found['upper'] - found['lower']).median():.3f}. The data press "
        f"against the bound in {found['pressed'].sum()}, and {(found['unsafe'] != '').sum()} fits "
        "are unsafe."
    )
    for category, rows in found[found["unsafe"] == ""].groupby("category"):
        rose, fell = (rows["lower"] > 0).sum(), (rows["upper"] < 0).sum()
        print(f"{category}: rose in {rose} and fell in {fell} of {len(rows)} safe fits.")
    return int(disagree > 3 or outside > 4 or too_many > 0)


if __name__ == "__main__":
    sys.exit(main())
