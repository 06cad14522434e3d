"""A method's stages in turn, in one command, with nothing between them on disk."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from operator import call
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any

from ttepe.audit import folder, manifest, software
from ttepe.config.base import Options
from ttepe.messages import InputError
from ttepe.method import Method
from ttepe.report.page import Report
from ttepe.report.parallel import on_cores
from ttepe.runs import inputs, resources
from ttepe.runs import task as tasks
from ttepe.runs.progress import Progress, announcing, counter, hearing

_STRATA_A_FRESH_PROCESS = 3  # with fewer, its imports cost more than the process saves


def run(
    section: str,
    job: Options,
    out: Path,
    cores: int,
    showing: Callable[[], AbstractContextManager[Progress]],
    announce: Callable[[Report, bool], object],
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
            meanwhile = partial(_get_ahead, task)
            report = compute(task.method, task.job, Path(scratch), cores, progress, meanwhile)
        tasks.confirm(task)
        announce(report, task.synthetic)
        with showing() as progress:
            progress("Drawing the report", 0, None)
            files = tasks.files_of(task, report, out, Path(scratch), cores)
        return folder.publish(out, files, inputs.input_files(task.job).values())


def _get_ahead(task: tasks.Task) -> None:
    """What the report and the manifest will need, whatever the results."""
    from ttepe.report.render import prepare

    resolve_name(task.method.describe)
    prepare(task.figures)
    software.describe()


def compute(
    method: Method,
    job: Any,
    scratch: Path,
    cores: int,
    progress: Progress,
    meanwhile: Callable[[], object] | None = None,
) -> Report:
    """Every stage, and then the report. The examples that the job names are made in `scratch`.

    If a core is free, `meanwhile` is called while another process does the estimating.
    """
    inputs.write_examples(job, scratch)
    job = inputs.readable(job, scratch)
    for stage in method.stages:
        resolve_name(stage.function)  # imported here once, and not again in every worker
    first, announce = method.stages[0], announcing(progress)
    if method.strata:
        done = method.run(job, [first.name], announce=announce)
        done |= by_stratum(method, job, done[first.name], cores, progress, meanwhile)
    elif any(stage.shards for stage in method.stages):
        spans = [
            range(*span) for span in resources.spans(job.size, resources.replicates_a_shard(job))
        ]
        done = method.run(job, method.report_needs, spans=spans, announce=announce)
    else:
        announce(first, None)
        (done,) = on_cores(partial(method.run, job), [method.report_needs], cores, meanwhile)
    return resolve_name(method.describe)(job, *(done[name] for name in method.report_needs))


def by_stratum(
    method: Method,
    job: Any,
    table: Any,
    cores: int,
    progress: Progress,
    meanwhile: Callable[[], object] | None = None,
) -> dict[str, list[Any]]:
    """The shards of every stage that works on strata, one for each stratum.

    One process takes a stratum through one branch of stages, so even one stratum can use two cores.
    """
    strata, branches = resolve_name(str(method.strata))(table), method.branches()
    work = [
        partial(method.run, job, branch, {method.stages[0].name: table}, [range(i, i + 1)])
        for i in range(len(strata))
        for branch in branches
    ]
    advance, found = counter(progress, "Fitting strata", len(strata)), dict[str, list[Any]]()
    results = on_cores(call, work, cores, meanwhile, _STRATA_A_FRESH_PROCESS * len(branches))
    count = 0

    def show(step: str) -> None:
        if count < len(branches):  # from then on, the count of strata shows the pace
            progress(f"Fitting strata ({step})", 0, len(strata))

    with hearing(show):
        for count, stages in enumerate(results, start=1):
            for name, shards in stages.items():
                found.setdefault(name, []).extend(shards)
            if count % len(branches) == 0:
                advance(1)
    return found
