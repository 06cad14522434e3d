"""One stage of a method, or its report, as a rule runs it: from stored results to a stored result.

`job` is the path of a job.json; the examples that it names lie beside it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ttepe import store
from ttepe.audit import atomic
from ttepe.messages import InputError, listing
from ttepe.method import Stage
from ttepe.report.formats import to_csv
from ttepe.runs import inputs, step_folders
from ttepe.runs import task as tasks
from ttepe.runs.progress import Progress, counter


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
    chain = _Chain(job, earlier, progress)
    method = chain.task.method
    name = {("paper", "simulate"): "monte_carlo"}.get((method.section, name), name)  # as released
    if name not in [stage.name for stage in method.stages]:
        raise InputError(f"{job} is a job of {method.section}, which does not have this step")
    _refuse_to_replace(out)
    result = chain.run(method.stage(name), span)
    with atomic.creating(out) as partial:
        store.save(result, partial)
        for table in method.stage(name).tables:
            (partial / f"{table}.csv").write_bytes(to_csv(result.tables[table]).encode())
        kind = f"{type(result).__module__}:{type(result).__name__}"
        step_folders.write_label(
            partial, stage=name, stamp=chain.task.stamps.get(name), result=kind
        )
    if count and method.strata:
        atomic.write(count, f"{len(resolve_name(method.strata)(result))}\n".encode())


def report(
    job: Path, earlier: Sequence[Path], results: Path, out: Path, cores: int, progress: Progress
) -> None:
    """Draw the report that is to be published in `results`, and keep its files in `out`."""
    _refuse_to_replace(out)
    chain = _Chain(job, earlier, progress)
    method = chain.task.method
    page = resolve_name(method.describe)(chain.job, *map(chain.whole, method.report_needs))
    progress("Drawing the report", 0, None)
    files = tasks.files_of(chain.task, page, results, job.parent, cores)
    with atomic.creating(out) as partial:
        atomic.write_files(partial, files)
        step_folders.write_label(partial, stage="report", stamp=chain.task.stamps.get("report"))


class _Chain:
    """A job and what its earlier steps stored. By hand, a step that is left out is run afresh."""

    def __init__(self, job: Path, earlier: Sequence[Path], progress: Progress) -> None:
        self.task, self.progress = tasks.read(job), progress
        self.job = inputs.readable(self.task.job, job.parent)
        self.stored: dict[str, list[Path]] = {}
        for folder in earlier:
            label = step_folders.label(folder)
            if label.get("stage") not in [stage.name for stage in self.task.method.stages]:
                raise InputError(f"{folder} is not what a step of this job stored; check the path")
            if label["stamp"] != self.task.stamps.get(label["stage"]):
                raise InputError(
                    f"{folder} was made from other settings, data or code; delete it, and run again"
                )
            self.stored.setdefault(label["stage"], []).append(folder)

    def run(self, stage: Stage, span: range | None) -> Any:
        """Without `span`, a sharded stage runs as one shard."""
        method = self.task.method
        if stage.shards == "replicates":
            span = range(self.job.size) if span is None else span
            advance = counter(self.progress, "Replicates", len(span))
            return stage.run(self.job, span.start, span.stop, advance)
        arguments = [
            self._shard(name, span) if stage.shards else self.whole(name) for name in stage.needs
        ]
        if stage.shards == "strata":
            names = resolve_name(str(method.strata))(arguments[0])
            arguments.insert(1, names if span is None else names[span.start : span.stop])
        self.progress(stage.summary.removesuffix("."), 0, None)
        result = stage.run(self.job, *arguments)
        if stage == method.stages[0]:
            tasks.confirm(self.task)
        return result

    def whole(self, name: str) -> Any:
        """A stage's result. Shards are loaded one at a time, since replicates can be many."""
        stage = self.task.method.stage(name)
        shards: Iterable[Any] = map(_load, self.stored.get(name, ()))
        if name not in self.stored:
            shards = [self.run(stage, None)]
        return shards if stage.shards else next(iter(shards))

    def _shard(self, name: str, span: range | None) -> Any:
        stage = self.task.method.stage(name)
        if name in self.stored and (span is not None or not stage.shards):
            return _load(self.stored[name][0])
        return self.run(stage, span)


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
