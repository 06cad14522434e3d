"""The last steps of a run, which move its reports from the work folder into the results."""

import json
import os
from pathlib import Path

from ttepe.audit import atomic, folder, hashes, manifest, software
from ttepe.runs import chains, plan
from ttepe.runs import task as tasks

_LASTING = ("report", "logs", "benchmarks")


def publish(job: Path, report: Path, results: Path) -> list[str]:
    task = tasks.read(job)
    names = [*manifest.read(report).outputs, manifest.NAME]
    files = {name: (report / name).read_bytes() for name in names}
    notes = chains.publish(task, files, results)
    if getattr(task.job, "hide_below", 0):
        # Snakemake removes the true counts too, but not after a kill or under --notemp.
        for path in job.parent.iterdir():
            if path.is_dir() and path.name not in _LASTING:
                atomic.remove(path)
    plan.give_receipt(job.parent, files)
    return notes


def index(job: Path, results: Path) -> list[str]:
    """Publish the page that links to every job, and remove what earlier configs left."""
    from ttepe.report.index import index_report
    from ttepe.report.render import render

    run = json.loads(job.read_bytes())
    parts: dict[str, str] = run["parts"]
    summaries = {part: json.loads((results / part / "summary.json").read_bytes()) for part in parts}
    files = render(index_report(summaries))
    record = _record(run["config"], list(parts), files, results)
    files[manifest.NAME] = record.to_bytes()

    notes = []
    earlier = manifest.read_if_ours(results)
    for part in earlier.parts if earlier else ():
        if not any(_same(results / part, results / kept) for kept in parts):
            notes += folder.withdraw(results, part)
    notes += folder.publish(results, files, [Path(i.path) for i in record.inputs.values()])
    _tidy(plan.jobs_folder(results), {*parts.values(), "/".join(job.parent.parts[-3:])})
    plan.give_receipt(job.parent, files)
    return notes


def _record(
    config: dict[str, object], parts: list[str], files: dict[str, bytes], results: Path
) -> manifest.Manifest:
    outputs = {name: hashes.of_bytes(content) for name, content in files.items()}
    seeds: dict[str, int] = {}
    inputs = {}
    for part in parts:
        own = manifest.read(results / part)
        outputs |= {f"{part}/{name}": sha256 for name, sha256 in own.outputs.items()}
        outputs[f"{part}/{manifest.NAME}"] = hashes.of_file(results / part / manifest.NAME)
        prefix = part.replace("/", ".")
        seeds |= {f"{prefix}.{key}": seed for key, seed in own.seeds.items()}
        for role, source in own.inputs.items():
            relative = source.relative and os.path.relpath(source.path, results.resolve())
            inputs[f"{prefix}.{role}"] = source.model_copy(update={"relative": relative})
    return manifest.Manifest(
        kind="run",
        config=config,
        seeds=seeds,
        inputs=inputs,
        outputs=outputs,
        parts=tuple(parts),
        software=software.describe(),
    )


def _same(a: Path, b: Path) -> bool:
    """On some disks a job whose name changed only in case keeps its folder."""
    return a.exists() and a.samefile(b)


def _tidy(work: Path, current: set[str]) -> None:
    names = {place.rpartition("/")[0] for place in current}
    for path in list(work.glob("*/*/*")):
        place = path.relative_to(work).as_posix()
        # A study that left the config may have taken hours, and holds nobody's data.
        resting = place.startswith("studies/") and place.rpartition("/")[0] not in names
        if place not in current and not resting:
            atomic.remove(path if any(p != path for p in path.parent.iterdir()) else path.parent)
    for path in list(work.glob(f"*/*/*/*{atomic.PARTIAL}*")):
        atomic.remove(path)
