"""Tabulate synthetic line lists of 1 and 10 million rows, each in a fresh process.

The larger must take under 30 s and 2 GB, at no more than 1.5 times the smaller's cost a row.
Every cell is checked against the counts from which the list was written.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ttepe.birth.reading.diagnoses import read_diagnoses

SIZES = (1_000_000, 3_000_000, 10_000_000)
SECONDS, GIGABYTES, GROWTH = 30, 2.0, 1.5
FIRST, COHORTS, AGES = 1990, 20, 16


def write(folder: Path, rows: int) -> None:
    """A shuffled list with day-first dates, in which a fifth of the rows are later diagnoses."""
    rng = np.random.default_rng(1)
    people = rows * 4 // 5
    start = np.datetime64(f"{FIRST}-01-01")
    born = rng.integers(0, 365 * COHORTS, people)
    first = born + rng.integers(0, 365 * (AGES - 1), people)
    sex = rng.integers(0, 2, people)
    person = np.append(np.arange(people), rng.integers(0, people, rows - people))
    diagnosed = first[person] + (np.arange(rows) >= people) * rng.integers(1, 900, rows)
    order = rng.permutation(rows)
    person, diagnosed = person[order], diagnosed[order]

    days = pd.date_range(start, periods=diagnosed.max() + 1)
    spelt, year = pa.array(days.strftime("%d/%m/%Y")), days.year.to_numpy()
    identifiers = pa.array(person + 100_000_000).cast(pa.string())
    table = {
        "Patient ID": pc.binary_join_element_wise("P", identifiers, ""),
        "Sex": pa.array(["F", "M"]).take(sex[person]),
        "Date of birth": spelt.take(born[person]),
        "Date of diagnosis": spelt.take(diagnosed),
        "Code": pa.array(["F84.0", "F84.1", "F84.5"]).take(rng.integers(0, 3, rows)),
    }
    plain = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.table(table), folder / "list.csv", plain)
    truth = np.zeros((2, COHORTS, AGES))
    np.add.at(truth, (sex, year[born] - FIRST, year[first] - year[born]), 1)
    np.save(folder / "truth.npy", truth)


def measure(folder: Path) -> dict[str, float]:
    cohorts = range(FIRST, FIRST + COHORTS)
    births = pd.DataFrame(
        [(sex, year, 5e6) for sex in "FM" for year in cohorts],
        columns=["sex", "birth_year", "births"],
    )
    wall, cpu = time.perf_counter(), time.process_time()
    table = read_diagnoses(
        folder / "list.csv",
        by="sex",
        population=births,
        observed=(FIRST, FIRST + COHORTS + AGES - 2),
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    unit = 1 if sys.platform == "darwin" else 1024
    return {
        "wall": wall,
        "cpu": cpu,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9,
        "right": np.array_equal(table.cells["diagnoses"], np.load(folder / "truth.npy").ravel()),
    }


def child(*arguments: object) -> str:
    """Writing has its own process too, since a child inherits its parent's peak memory."""
    command = [sys.executable, "-m", "benchmarks.line_list", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> int:
    print(f"{'rows':>12} {'file MB':>8} {'wall s':>7} {'CPU s':>6} {'peak GB':>8}  counts")
    runs = []
    for rows in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            child("write", folder, rows)
            megabytes = (Path(folder) / "list.csv").stat().st_size / 1e6
            runs.append(run := json.loads(child("measure", folder)))
        print(
            f"{rows:>12,} {megabytes:>8.0f} {run['wall']:>7.1f} {run['cpu']:>6.1f} "
            f"{run['gigabytes']:>8.2f}  {'right' if run['right'] else 'WRONG'}"
        )
    growth = (runs[-1]["cpu"] / SIZES[-1]) / (runs[0]["cpu"] / SIZES[0])
    print(f"CPU time a row, largest over smallest: {growth:.2f} (at most {GROWTH})")
    fast = runs[-1]["wall"] < SECONDS and runs[-1]["gigabytes"] < GIGABYTES and growth <= GROWTH
    return 0 if fast and all(run["right"] for run in runs) else 1


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", folder, rows]:
            write(Path(folder), int(rows))
        case ["measure", folder]:
            print(json.dumps(measure(Path(folder))))
        case _:
            sys.exit(main())
