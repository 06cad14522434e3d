"""Partition a million individual records from CSV, without the bootstrap: under 60 s and 2 GB.

The command runs in its own process, from start-up to the written report.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

RECORDS = 1_000_000
SECONDS, GIGABYTES = 60, 2


def write_inputs(folder: Path) -> None:
    from ttepe.partition.simulate import simulate

    table, records = simulate(1, births=160_000, ages=(65, 99), years=(1992, 2012))
    table.to_csv(folder / "counts.csv", index=False)
    records.sample(RECORDS, random_state=1).to_csv(folder / "cases.csv", index=False)


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts from its parent's, so the parent must stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_inputs, Path(name)).result()
        options = ["counts.csv", "--records", "cases.csv", "--bootstraps", "0", "--out", "out"]
        command = [sys.executable, "-m", "ttepe", "partition", *options]
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=name, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"{RECORDS:,} records: {seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of CPU), "
        f"{gigabytes:.2f} GB; the targets are {SECONDS} s and {GIGABYTES} GB"
    )
    return int(status != 0 or seconds > SECONDS or gigabytes > GIGABYTES)


if __name__ == "__main__":
    sys.exit(main())
