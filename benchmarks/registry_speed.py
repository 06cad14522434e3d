"""Time and memory of a registry estimate: python -m benchmarks.registry_speed

Uses rprev's prevsim.csv if TTEPE_REFERENCE_DATA is set, and else a synthetic registry as large.
"""

import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.registry_world import INDEX, World, registry
from ttepe.registry.checks.survival import check_survival
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.reading.cases import Registry, read_registry

SECONDS, MEGABYTES = 1.2, 300
MOST_GROWTH = 12.5  # for ten times the cases: linear, and a quarter more for leaving the cache


def synthetic(cases: int) -> Registry:
    return read_registry(registry(World(cases / 10).people(np.random.default_rng(1))))


def measure(
    label: str, function: Callable[..., Any], table: Registry, index: str
) -> tuple[float, float]:
    """Wall seconds of one call, and the peak memory of the process so far."""
    wall, cpu = time.perf_counter(), time.process_time()
    function(table, index_date=index, years=(3, 5, 10, 20), bootstraps=1000)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"{label:<52}{wall:7.2f} s {cpu:7.2f} s CPU {peak:6.0f} MB", flush=True)
    return wall, peak


def main() -> int:
    if folder := os.environ.get("TTEPE_REFERENCE_DATA"):
        name, table, index = (
            "prevsim",
            read_registry(Path(folder, "rprev/prevsim.csv")),
            "2013-01-30",
        )
    else:
        name, table, index = "1,000 synthetic cases", synthetic(1000), INDEX
    seconds, peak = measure(f"{name}, 1,000 bootstraps", estimate_prevalence, table, index)
    measure("  survival checks", check_survival, table, index)
    times = []
    for cases in (10_000, 100_000):
        table = synthetic(cases)
        times.append(measure(f"{cases:,} cases", estimate_prevalence, table, INDEX)[0])
        measure("  survival checks", check_survival, table, INDEX)
    growth = times[1] / times[0]
    print(f"ten times the cases take {growth:.1f} times as long")
    print(f"targets: {SECONDS} s, {MEGABYTES} MB, {MOST_GROWTH} times")
    return int(seconds > SECONDS or peak > MEGABYTES or growth > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
