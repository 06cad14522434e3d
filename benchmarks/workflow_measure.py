"""Running a ttepe command and measuring it, for the workflow's benchmarks."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ttepe.birth.simulation.simulate import simulate


@dataclass(frozen=True)
class Cost:
    """`megabytes` is the peak of the largest single process, which is one job."""

    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.2f} s of CPU), {self.megabytes:.0f} MB"


def command(*words: object) -> list[str]:
    return [sys.executable, "-P", "-m", "ttepe", *map(str, words)]


def measure(*words: object) -> Cost:
    start = time.perf_counter()
    with subprocess.Popen(command(*words), stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"ttepe {' '.join(map(str, words))} failed")
    seconds = time.perf_counter() - start
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def write_strata(path: Path, count: int) -> None:
    """Synthetic strata of the paper's design: 20 cohorts followed to age 10."""
    strata = (
        simulate(seed, population=100_000, beta_bp=0.04, beta_pd=0.02).assign(area=f"area {seed}")
        for seed in range(count)
    )
    pd.concat(strata).drop(columns="stratum", errors="ignore").to_csv(path, index=False)
