"""The steps of the chains as the rules run them: each loads what it needs and stores its result.

`job` is the path of a job.json; the examples that it names lie beside it.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_type_hints

from ttepe import store
from ttepe.audit import atomic
from ttepe.birth import ingest as first
from ttepe.birth.findings import Findings
from ttepe.birth.method import METHOD
from ttepe.birth.reading.table import Diagnoses
from ttepe.messages import InputError
from ttepe.runs import chains
from ttepe.runs import task as tasks
from ttepe.runs.task import Task

SECTIONS = {
    "ingest": ("analyses",),
    "compute": ("incidence", "registry", "partition"),
    "simulate": ("paper", "studies"),
}


def ingest(job: Path, out: Path, count: Path) -> None:
    task, _, settings = _open(job, "ingest")
    table = first.ingest(settings)
    tasks.confirm(task)
    _save(table, out)
    atomic.write(count, f"{len(first.strata(table))}\n".encode())


def stage(
    name: str, job: Path, table: Path, span: range, out: Path, selection: Path | None = None
) -> None:
    """One stage of an analysis, for the strata at these positions."""
    _, _, settings = _open(job, "ingest")
    cells = store.load(Diagnoses, table)
    strata = first.strata(cells)[span.start : span.stop]

    def result(name: str) -> Any:
        if name == "select" and selection:
            return store.load(Findings, selection)
        stage = METHOD.stage(name)
        return stage.run(settings, cells, strata, *map(result, stage.needs[1:]))

    _save(result(name), out)


def compute(job: Path, out: Path) -> None:
    task, steps, settings = _open(job, "compute")
    result = steps.compute(settings)
    tasks.confirm(task)
    _save(result, out)


def simulate(job: Path, span: range, out: Path, progress: chains.Progress) -> None:
    _, steps, settings = _open(job, "simulate")
    advance = chains.counter(progress, "Replicates", len(span))
    _save(steps.simulate(settings, span.start, span.stop, advance), out)


def report(job: Path, parts: Sequence[Path], results: Path, out: Path) -> None:
    """Draw the report that is to be published in `results`, and keep its files in `out`."""
    task, steps, settings = _open(job)
    if task.section == "analyses":
        findings = [store.load(Findings, part) for part in parts[1:]]
        page = steps.describe(settings, store.load(Diagnoses, parts[0]), findings)
    elif task.section in SECTIONS["simulate"]:
        page = steps.describe(settings, (_load(steps.simulate, part) for part in parts))
    else:
        page = steps.describe(settings, _load(steps.compute, parts[0]))
    _refuse_other(out, "manifest.json")
    atomic.write_folder(out, chains.finish(task, page, results, job.parent))


def _open(job: Path, step: str | None = None) -> tuple[Task, Any, Any]:
    task = tasks.read(job)
    if step and task.section not in SECTIONS[step]:
        raise InputError(f"{job} is a job of {task.section}, which does not have this step")
    return task, chains.chain(task.section), tasks.readable(task.job, job.parent)


def _save(result: Any, out: Path) -> None:
    _refuse_other(out, store.FIELDS)
    with atomic.creating(out) as partial:
        store.save(result, partial)


def _load(step: Any, folder: Path) -> Any:
    return store.load(get_type_hints(step)["return"], folder)


def _refuse_other(out: Path, mark: str) -> None:
    """A step replaces its folder, so a slip in --out by hand must not cost the user one."""
    ours = (out / mark).exists() and not (out / ".ttepe").exists()
    if out.exists() and not ours and (out.is_file() or any(out.iterdir())):
        raise InputError(f"{out} is not the output of a step; give --out a new folder")
