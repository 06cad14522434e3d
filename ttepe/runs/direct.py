"""A method's stages in turn, in one command, with nothing between them on disk."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from multiprocessing import get_context, parent_process
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ttepe.audit import folder, manifest
from ttepe.config.base import Options
from ttepe.messages import InputError
from ttepe.method import Method, Stage
from ttepe.runs import inputs, resources
from ttepe.runs import task as tasks
from ttepe.runs.progress import Progress, counter

if TYPE_CHECKING:
    from ttepe.report.page import Report

_STRATA_A_PROCESS = 3  # with fewer, starting the process costs more than it saves


def run(
    section: str,
    job: Options,
    out: Path,
    cores: int,
    showing: Callable[[], AbstractContextManager[Progress]],
    announce: Callable[["Report", bool], object],
) -> list[str]:
    """Compute a job and publish it in `out`. Returns the notes of `folder.publish`.

    `announce` gets the report, and whether its data are synthetic, before the figures are drawn.
    Progress is shown before and after that, each time within a `showing()`.
    """
    task = tasks.of_job(section, inputs.anchored(job, Path.cwd()))
    with folder.claimed(out), TemporaryDirectory() as scratch:
        if (earlier := manifest.read_if_ours(out)) and earlier.kind == "run":
            raise InputError(f"{out} holds the results of `ttepe run`; choose another folder")
        folder.refuse_clashes(out, dict.fromkeys(folder.ALWAYS))
        with showing() as progress:
            report = compute(task.method, task.job, Path(scratch), cores, progress)
        tasks.confirm(task)
        announce(report, task.synthetic)
        with showing() as progress:
            progress("Drawing the report", 0, None)
            files = tasks.files_of(task, report, out, Path(scratch), cores)
        return folder.publish(out, files, inputs.input_files(task.job).values())


def compute(method: Method, job: Any, scratch: Path, cores: int, progress: Progress) -> "Report":
    """Every stage, and then the report. The examples that the job names are made in `scratch`."""
    inputs.write_examples(job, scratch)
    job = inputs.readable(job, scratch)
    done: dict[str, Any] = {}
    for stage in method.stages:
        if stage.shards == "replicates":
            done[stage.name] = _replicates(stage, job, progress)
        elif stage.shards is None:
            progress(stage.summary.removesuffix("."), 0, None)
            done[stage.name] = stage.run(job, *(done[name] for name in stage.needs))
        elif stage.name not in done:
            done |= by_stratum(method, job, done[stage.needs[0]], cores, progress)
    return resolve_name(method.describe)(job, *(done[name] for name in method.report_needs))


def by_stratum(
    method: Method, job: Any, table: Any, cores: int, progress: Progress
) -> dict[str, list[Any]]:
    """The shards of every stage that works on strata. One process takes a stratum through all."""
    shards = [(name,) for name in resolve_name(str(method.strata))(table)]
    processes = min(cores, math.ceil(len(shards) / _STRATA_A_PROCESS))
    advance, found = counter(progress, "Fitting strata", len(shards)), dict[str, list[Any]]()
    for stages in _map(partial(method.run_strata, job, table), shards, processes):
        for name, result in stages.items():
            found.setdefault(name, []).append(result)
        advance(1)
    return found


def _replicates(stage: Stage, job: Any, progress: Progress) -> Iterator[Any]:
    """Each shard is drawn when it is needed, so that they are never all in memory."""
    advance = counter(progress, "Replicates", job.size)
    for start, stop in resources.spans(job.size, resources.replicates_a_shard(job)):
        yield stage.run(job, start, stop, advance)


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
