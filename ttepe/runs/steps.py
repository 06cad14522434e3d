"""One stage of a method, or its report, as a rule runs it: from stored results to a stored result.

`job` is the path of a job.json; the examples that it names lie beside it.
"""

from collections.abc import Sequence
from dataclasses import is_dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ttepe import store
from ttepe.audit import atomic
from ttepe.config.base import Options
from ttepe.messages import InputError, listing
from ttepe.report.formats import to_csv
from ttepe.runs import inputs, step_folders
from ttepe.runs import task as tasks
from ttepe.runs.progress import Progress, announcing


def stage(
    name: str,
    job: Path,
    earlier: Sequence[Path],
    span: range | None,
    out: Path,
    progress: Progress,
    count: Path | None = None,
) -> None:
    """Run a stage for the strata or replicates in `span`. `count` gets the number of strata."""
    task = tasks.read(job)
    method = task.method
    name = {("paper", "simulate"): "monte_carlo"}.get((method.section, name), name)  # as released
    if name not in [stage.name for stage in method.stages]:
        raise InputError(f"{job} is a job of {method.section}, which does not have this step")
    _refuse_to_replace(out)
    stored = _stored(task, earlier)
    stored.pop(name, None)
    result = _results(task, inputs.readable(task.job, job.parent), [name], stored, span, progress)[
        name
    ]
    if method.stage(name).shards:
        (result,) = result
    with atomic.creating(out) as partial:
        store.save(result, partial)
        for table in method.stage(name).tables:
            (partial / f"{table}.csv").write_bytes(to_csv(result.tables[table]).encode())
        kind = f"{type(result).__module__}:{type(result).__name__}"
        step_folders.write_label(partial, stage=name, stamp=task.stamps.get(name), result=kind)
    if count and method.strata:
        atomic.write(count, f"{len(resolve_name(method.strata)(result))}\n".encode())


def report(
    job: Path, earlier: Sequence[Path], results: Path, out: Path, cores: int, progress: Progress
) -> None:
    """Draw the report that is to be published in `results`, and keep its files in `out`."""
    _refuse_to_replace(out)
    task = tasks.read(job)
    method, settings = task.method, inputs.readable(task.job, job.parent)
    done = _results(task, settings, method.report_needs, _stored(task, earlier), None, progress)
    page = resolve_name(method.describe)(settings, *done.values())
    progress("Drawing the report", 0, None)
    files = tasks.files_of(task, page, results, job.parent, cores)
    with atomic.creating(out) as partial:
        atomic.write_files(partial, files)
        step_folders.write_label(partial, stage="report", stamp=task.stamps.get("report"))


def _stored(task: tasks.Task, earlier: Sequence[Path]) -> dict[str, list[Path]]:
    """The folders that earlier steps of this job wrote, by stage."""
    stored: dict[str, list[Path]] = {}
    for folder in earlier:
        label = step_folders.label(folder)
        if label.get("stage") not in [stage.name for stage in task.method.stages]:
            raise InputError(f"{folder} is not what a step of this job stored; check the path")
        if label["stamp"] != task.stamps.get(label["stage"]):
            raise InputError(
                f"{folder} was made from other settings, data or code; delete it, and run again"
            )
        stored.setdefault(label["stage"], []).append(folder)
    return stored


def _results(
    task: tasks.Task,
    settings: Options,
    wanted: Sequence[str],
    stored: dict[str, list[Path]],
    span: range | None,
    progress: Progress,
) -> dict[str, Any]:
    """The `wanted` stages' results. By hand, a step that is left out is run afresh."""
    method, done = task.method, dict[str, Any]()
    # A stage that runs for all strata at once cannot use what was stored for some of them.
    all_strata = span is None and any(
        method.stage(name).shards == "strata" for name in set(wanted) - stored.keys()
    )
    for name, folders in stored.items():
        if not (shards := method.stage(name).shards):
            done[name] = _load(folders[0])
        elif shards == "replicates":
            done[name] = map(_load, folders)  # one at a time, since they can be many
        elif not all_strata:
            done[name] = [*map(_load, folders if span is None else folders[:1])]
    spans = [] if span is None else [span]
    results = method.run(settings, wanted, done, spans, announcing(progress))
    if method.stages[0].name not in stored:
        tasks.confirm(task)
    return results


def _load(folder: Path) -> Any:
    kind = str(step_folders.label(folder).get("result"))
    if not kind.startswith("ttepe.") or not is_dataclass(found := resolve_name(kind)):
        raise InputError(
            f"{folder / step_folders.LABEL} is damaged; delete its folder, and run again"
        )
    return store.load(found, folder)  # type: ignore[arg-type]


def _refuse_to_replace(out: Path) -> None:
    """A step replaces its folder, so a slip in --out by hand must not cost the user a file."""
    if theirs := step_folders.users_files(out):
        raise InputError(
            f"{out} is not the output of a step, as it holds {listing(p.name for p in theirs)}; "
            "give --out a new folder"
        )
