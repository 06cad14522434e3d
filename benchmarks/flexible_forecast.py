"""The forecast against the latest rates carried forward, in the US states and in simulations.

The states need TTEPE_REFERENCE_DATA. `--last-year 2009` keeps to the years on which the method
was fixed.
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ttepe
from benchmarks.birth_registers import draw, truth
from ttepe.birth.flexible.forecast import errors, forecast
from ttepe.birth.model.strata import published_counts
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.reading.table import strata_of


def scores(tables):
    options, rows = FlexibleOptions(), []
    for table in tables:
        for name in strata_of(table):
            backtest = forecast(published_counts(table, name, options), options, 2).backtest
            rows += [] if backtest is None else [errors(backtest)]
    return pd.DataFrame(rows)


def show(name, found):
    total = found.sum()
    print(
        f"{name}: mean error {found['forecast'].mean():.1%} against {found['naive'].mean():.1%}, "
        f"better in {(found['forecast'] < found['naive']).sum()} of {len(found)}. Intervals hold "
        f"{total['years_covered'] / total['years']:.0%} of yearly totals and "
        f"{total['cells_covered'] / total['cells']:.0%} of single counts.",
        flush=True,
    )
    return found["forecast"].mean() < found["naive"].mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--last-year", type=int, default=2011)
    parser.add_argument("--tables", type=int, default=20)
    options, met = parser.parse_args(), []
    for number in (1, 9) if options.tables else ():
        rngs = (np.random.default_rng([2026, 24, number, i]) for i in range(options.tables))
        tables = (ttepe.read_diagnoses(draw(truth(number), rng)) for rng in rngs)
        met.append(show(f"Truth {number}", scores(tables)))
    if folder := os.environ.get("TTEPE_REFERENCE_DATA"):
        where = {"age": "3..10", "year": f"..{options.last_year}"}
        states = ttepe.read_diagnoses(
            Path(folder, "idea-autism/states.csv"), by="state", where=where
        )
        met.append(show("States", scores([states])))
    else:
        print("TTEPE_REFERENCE_DATA is not set, so the states are left out.")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
