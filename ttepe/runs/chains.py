"""Whole chains in one process, with nothing between the steps on disk."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import get_context, parent_process
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ttepe.audit import folder, manifest
from ttepe.birth.ingest import ingest, strata
from ttepe.birth.method import METHOD
from ttepe.config.base import Options
from ttepe.messages import InputError
from ttepe.runs import needs
from ttepe.runs import task as tasks
from ttepe.runs.config import anchored, input_files
from ttepe.runs.task import Task

if TYPE_CHECKING:
    from ttepe.report.page import Report

Progress = Callable[[str, int, int | None], object]
"""Called with what is being done, how much of it is done, and how much there is."""

EXAMPLE_SEED = 1
_MODULES = {"analyses": "birth", "diagnoses": "birth", "studies": "birth.simulation"}
_STRATA_A_PROCESS = 3  # with fewer, starting the process costs more than it saves


def chain(name: str) -> ModuleType:
    """The method's `chain` module, for a section of the config or a kind of example."""
    return import_module(f"ttepe.{_MODULES.get(name, name)}.chain")


def example(kind: str, seed: int = EXAMPLE_SEED) -> bytes:
    from ttepe.report.formats import to_csv

    return to_csv(chain(kind).example(seed)).encode()


def write_examples(job: Options, examples: Path) -> None:
    for path in tasks.example_files(job, examples).values():
        path.write_bytes(example(path.stem.removeprefix("example-")))


def run(section: str, job: Options, out: Path, cores: int, progress: Progress) -> list[str]:
    """Compute a job and publish it in `out`. Returns the notes of `folder.publish`."""
    task = tasks.of_job(section, anchored(job, Path.cwd()))
    with folder.claimed(out), TemporaryDirectory() as scratch:
        if (earlier := manifest.read_if_ours(out)) and earlier.kind == "run":
            raise InputError(f"{out} holds the results of `ttepe run`; choose another folder")
        folder.refuse_clashes(out, dict.fromkeys(folder.ALWAYS))
        write_examples(task.job, Path(scratch))
        report = compute(section, tasks.readable(task.job, Path(scratch)), cores, progress)
        tasks.confirm(task)
        progress("Drawing the report", 0, None)
        return publish(task, finish(task, report, out, Path(scratch)), out)


def compute(section: str, job: Any, cores: int, progress: Progress) -> "Report":
    steps = chain(section)
    if section in ("paper", "studies"):
        shards = spans(job.size, needs.replicates_a_shard(job))
        advance = counter(progress, "Replicates", job.size)
        return steps.describe(job, (steps.simulate(job, *span, advance) for span in shards))
    if section != "analyses":
        progress("Reading and estimating", 0, None)
        return steps.describe(job, steps.compute(job))
    progress("Reading", 0, None)
    table = ingest(job)
    processes = min(cores, math.ceil(len(strata(table)) / _STRATA_A_PROCESS))
    return steps.describe(job, table, findings(job, table, processes, progress))


def findings(job: Any, table: Any, processes: int, progress: Progress) -> list[Any]:
    """Every stage of an analysis, for every stratum."""
    shards = [(name,) for name in strata(table)]
    advance, found = counter(progress, "Fitting strata", len(shards)), []
    for stages in _map(partial(METHOD.run_strata, job, table), shards, processes):
        found += stages.values()
        advance(1)
    return found


def finish(task: Task, report: "Report", out: Path, examples: Path) -> dict[str, bytes]:
    """Every file of a job, its manifest included."""
    from ttepe.report.render import render

    files = render(report, is_synthetic(task.job), getattr(task.job, "figures", True))
    return files | {manifest.NAME: tasks.record(task, files, out, examples).to_bytes()}


def publish(task: Task, files: dict[str, bytes], out: Path) -> list[str]:
    return folder.publish(out, files, input_files(task.job).values())


def is_synthetic(job: Options) -> bool:
    return getattr(job, "synthetic", False)


def spans(total: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(start + size, total)) for start in range(0, total, size)]


def counter(progress: Progress, label: str, total: int) -> Callable[[int], None]:
    done = 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        progress(label, done, total)

    advance(0)
    return advance


def _map(work: Callable[[Any], Any], items: list[Any], processes: int) -> Iterator[Any]:
    if processes < 2:
        yield from map(work, items)
        return
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _start_worker, (work,))
    try:
        yield from pool.map(_work, items)
    finally:
        pool.shutdown(cancel_futures=True)


_worker: dict[str, Callable[[Any], Any]] = {}


def _start_worker(work: Callable[[Any], Any]) -> None:
    """The table is sent once, not with every stratum. A worker ends when its parent is killed."""

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    _worker["work"] = work
    threading.Thread(target=watch, daemon=True).start()


def _work(item: Any) -> Any:
    return _worker["work"](item)
