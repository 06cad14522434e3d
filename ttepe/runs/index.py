"""The last step of a run: the page that links to every job, and the manifest of them all."""

import json
from contextlib import suppress
from pathlib import Path

from ttepe.audit import atomic, folder, hashes, manifest, software
from ttepe.report.index import index_report, picture_path
from ttepe.report.render import render
from ttepe.runs import step_folders
from ttepe.runs.config import RunConfig
from ttepe.runs.plan import INDEX, Plan
from ttepe.runs.publishing import withdraw_others


def publish(job: Path, results: Path) -> list[str]:
    run = json.loads(job.read_bytes())
    parts = list(run["parts"])
    summaries = {part: json.loads((results / part / "summary.json").read_bytes()) for part in parts}
    paths = {part: results / part / (picture_path(s) or "") for part, s in summaries.items()}
    pictures = {part: path.read_bytes() for part, path in paths.items() if path.is_file()}
    files = render(index_report(summaries, pictures))
    record = _record(run["config"], parts, files, results)
    files[manifest.NAME] = record.to_bytes()
    notes = withdraw_others(results, parts)
    _remove_unused_work(Plan(RunConfig.parse(run["config"]), results))
    return notes + folder.publish(results, files, [Path(i.path) for i in record.inputs.values()])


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
            relative = source.relative and manifest.path_from(results, Path(source.path))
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


def _remove_unused_work(plan: Plan) -> None:
    """Of jobs that left the config, and of shards of another size. Snakemake leaves both."""
    current = {INDEX, *plan.entries, *(entry.part for entry in plan.entries.values())}
    for place, entry in plan.entries.items():
        stages = (plan.shards(place, s.name, plan.counted(place)) for s in entry.method.stages)
        step_folders.remove_all(plan.steps / place, frozenset(f.name for s in stages for f in s))
    places = {"paper", *(p.relative_to(plan.work).as_posix() for p in plan.work.glob("*/*"))}
    for place in places - current:
        # A study that left the config may have taken hours, and holds nobody's data.
        if not place.startswith(("studies/", "paper/", f"{INDEX}/")):
            step_folders.remove_all(plan.steps / place)
            atomic.remove(plan.work / place)
    # Release 0.1 worked in folders named by a hash, which may hold counts that a report hides.
    old = plan.work.glob(f"*/*/{'[0-9a-f]' * 16}")
    for path in [*old, *plan.work.rglob(f"*{atomic.PARTIAL}*")]:
        atomic.remove(path)
    for empty in [*plan.steps.glob("*"), plan.steps]:
        with suppress(OSError):
            empty.rmdir()
