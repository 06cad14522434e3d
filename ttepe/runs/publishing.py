"""The steps of a run that change its results. Only these touch files that the user may own."""

import json
from collections.abc import Sequence
from pathlib import Path

from ttepe.audit import folder, manifest
from ttepe.runs import inputs, step_folders
from ttepe.runs import task as tasks


def clear(job: Path, names: Sequence[str], results: Path) -> list[str]:
    """Make it safe for Snakemake to delete these results, as it does before it remakes them."""
    values = json.loads(job.read_bytes())
    if "parts" not in values:
        return folder.clear(results, names, inputs.input_files(tasks.read(job).job).values())
    return [*withdraw_others(results, list(values["parts"])), *folder.clear(results, names, ())]


def publish(job: Path, report: Path, results: Path, steps: Path | None) -> list[str]:
    task = tasks.read(job)
    names = [*manifest.read(report).outputs, manifest.NAME]
    files = {name: (report / name).read_bytes() for name in names}
    hides_counts = bool(getattr(task.job, "hide_below", 0))
    if steps and hides_counts:
        step_folders.remove_all(steps)  # they hold the counts that the report hides
    return folder.publish(results, files, inputs.input_files(task.job).values())


def withdraw_others(results: Path, parts: Sequence[str]) -> list[str]:
    """Remove the results of the jobs that an earlier run had, and this one has not."""
    notes = []
    earlier = manifest.read_if_ours(results)
    for part in earlier.parts if earlier else ():
        # On some disks a job whose name changed only in case keeps its folder.
        kept = (results / name for name in parts if (results / name).exists())
        if (results / part).exists() and not any(map((results / part).samefile, kept)):
            notes += folder.withdraw(results, part)
    return notes
