"""Diabetes incidence from Danish prevalence and mortality alone, against the register's own.

TTEPE_REFERENCE_DATA=FOLDER python -m benchmarks.incidence_denmark

Data: Bendix Carstensen and the Danish National Diabetes Register, in the R package Epi.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.reading.surveys import read_prevalence

TOLERANCE = 0.1  # migration is not modelled, and the published counts are perturbed


def relative_errors(reference: Path) -> pd.Series:
    """Estimated over registered diagnoses in 2000-2010, less 1, by sex and ten-year band."""
    d = pd.read_csv(reference / "denmark-diabetes/DMepi.csv").query("2000 <= P <= 2010")
    axes, everyone = d[["sex", "P", "A"]], d["Y.DM"] + d["Y.nD"]
    prevalence = axes.assign(cases=d["Y.DM"], population=everyone)
    curves = estimate_incidence(
        read_prevalence(prevalence, by="sex", completed_age=True),
        mortality=axes.assign(deaths=d["D.DM"] + d["D.nD"], person_years=everyone),
        case_mortality=axes.assign(deaths=d["D.DM"], person_years=d["Y.DM"]),
    ).incidence
    errors = {}
    for (sex, start), band in d[d["A"].between(50, 89)].groupby(["sex", d["A"] // 10 * 10]):
        curve = curves[curves["stratum"] == sex]
        expected = np.interp(band["A"] + 0.5, curve["age"], curve["estimate"]) @ band["Y.nD"]
        errors[f"{sex} {start:g}-{start + 9:g}"] = expected / band["X"].sum() - 1
    return pd.Series(errors)


def main() -> int:
    if not (folder := os.environ.get("TTEPE_REFERENCE_DATA")):
        sys.exit("Set TTEPE_REFERENCE_DATA to the folder that holds denmark-diabetes/DMepi.csv.")
    errors = relative_errors(Path(folder))
    print(errors.map("{:+.1%}".format).to_string(), f"target: within {TOLERANCE:.0%}", sep="\n")
    return int(not (errors.abs() < TOLERANCE).all())


if __name__ == "__main__":
    sys.exit(main())
