"""The memory and time that each rule asks a cluster for.

`python -m benchmarks.workflow_resources` measures every rule against these. Memory is at least
twice what was measured. Time is many times what was measured, since nodes and models differ.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ttepe.runs.inputs import input_files

_FLEXIBLE = 5000  # the time of a flexible fit, in fits with a given AE*
_START_MB = 500  # Python with pandas and matplotlib, and the Snakemake that runs the job
_START_MINUTES = 10
_TEXT = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Request:
    megabytes: int
    minutes: int


def of(rule: str, job: Any, shard: int = 0, strata: int = 0) -> Request:
    """`shard` counts the strata or replicates of this job, and `strata` those of the table."""
    fits = len(getattr(job, "fits", ("ols", "ml")))
    resamples = getattr(job, "bootstraps", 0)
    if rule == "ingest":
        megabytes, seconds = _reading(job), _reading(job) / 5
    elif rule == "compute":
        megabytes, seconds = _reading(job) + 500, _reading(job) + 2 * resamples
    elif rule in ("simulate", "monte_carlo"):
        megabytes, seconds = shard * fits / 2000, shard * _effort(job) / 500
    elif rule in ("simulation_report", "sampling_error", "comparison"):
        megabytes, seconds = 100 + job.replicates * fits / 1000, job.size * fits / 50_000
    elif rule == "companion_report":
        megabytes, seconds = 500, 0
    elif rule == "analysis_report":
        megabytes, seconds = 200 + strata, strata + 30 * min(job.detailed_strata, strata)
    elif not shard:
        megabytes, seconds = 100, 0  # the paper's studies without sampling
    else:
        bootstrap = rule == "fit" and job.intervals == "bootstrap"
        megabytes, seconds = 100 + shard + strata / 5, shard * (20 + bootstrap * resamples / 5)
    return Request(_START_MB + math.ceil(megabytes), _START_MINUTES + math.ceil(seconds / 60))


def replicates_a_shard(job: Any) -> int:
    """Some ten seconds' work, in whole thousands so that no batch of fits is cut in two."""
    if _effort(job) >= _FLEXIBLE:  # those fits are made one by one
        return max(20 * _FLEXIBLE // _effort(job), 1)
    return 1000 * max(100 // _effort(job), 1)


def spans(total: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(start + size, total)) for start in range(0, total, size)]


def _effort(job: Any) -> int:
    """The time of a replicate, in fits with a given AE*. Choosing it takes some fifty."""
    if not hasattr(job, "fits"):
        return 2  # the paper's, by ols and by ml
    return sum(
        _FLEXIBLE if fit.model == "flexible" else 50 if fit.uses_ae and fit.ae == "auto" else 1
        for fit in job.fits.values()
    )


def _reading(job: Any) -> float:
    """Megabytes to hold the files. Workbooks and Parquet are compressed, so they grow more."""

    def grown(path: Path) -> float:
        return path.stat().st_size / 1e6 * (10 if path.suffix.lower() in _TEXT else 50)

    return sum(grown(path) for path in input_files(job).values() if path.is_file())
