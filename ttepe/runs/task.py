"""A job with the hashes of its inputs: all that decides its results, beside the software."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from ttepe.audit import hashes, manifest, software
from ttepe.config.base import Options
from ttepe.messages import InputError, listing
from ttepe.runs.config import JOBS, Example, example_of, input_files, with_files
from ttepe.tables import limits


@dataclass(frozen=True)
class Task:
    """`inputs` has the hash of each of the user's files, by the setting that names it."""

    section: str
    job: Options
    inputs: dict[str, str]

    def to_json(self) -> str:
        settings = self.job.model_dump(mode="json")
        return json.dumps({"section": self.section, "settings": settings, "inputs": self.inputs})


def of_job(section: str, job: Options) -> Task:
    files = input_files(job)
    for path in files.values():
        check_input(path)
    own = {role: path for role, path in files.items() if example_of(path) is None}
    return Task(section, job, {role: hashes.of_file(path) for role, path in own.items()})


def read(path: Path) -> Task:
    try:
        values = json.loads(path.read_bytes())
        section, settings, inputs = (values[key] for key in ("section", "settings", "inputs"))
        kind = JOBS[section]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a job.json that the workflow wrote") from None
    return Task(section, kind.parse(settings), inputs)


def check_input(path: Path) -> None:
    if (kind := example_of(path)) is not None:
        if kind not in get_args(Example):
            raise InputError(f"{path}: the examples are {listing(get_args(Example))}")
    elif not path.exists():
        raise InputError(f"{path} does not exist; check the path")
    elif not path.is_file():
        raise InputError(f"{path} is a folder or a pipe; name a file, whose hash can be recorded")
    elif path.stat().st_size > limits.FILE_BYTES:
        raise InputError(limits.too_large(str(path), limits.FILE_BYTES))


def confirm(task: Task) -> None:
    """Called after reading, so that the manifest never vouches for data that were not read."""
    files = input_files(task.job)
    for role, sha256 in task.inputs.items():
        if not hashes.holds(files[role], sha256):
            raise InputError(f"{files[role]} changed during the run; start the run again")


def example_files(job: Options, folder: Path) -> dict[str, Path]:
    """Where the examples that a job names are to be found, by setting."""
    kinds = {role: example_of(path) for role, path in input_files(job).items()}
    return {role: folder / f"example-{kind}.csv" for role, kind in kinds.items() if kind}


def readable(job: Options, examples: Path) -> Any:
    """The job as a chain takes it: with real files in place of examples."""
    return with_files(job, example_files(job, examples))


def record(task: Task, files: dict[str, bytes], folder: Path, examples: Path) -> manifest.Manifest:
    """The manifest of these files, which are to be published in `folder`."""
    made, inputs = example_files(task.job, examples), {}
    for role, path in input_files(task.job).items():
        if role in made:
            inputs[role] = manifest.Input(path=str(path), sha256=hashes.of_file(made[role]))
        else:
            relative = os.path.relpath(path, folder.resolve())
            inputs[role] = manifest.Input(
                path=str(path), relative=relative, sha256=task.inputs[role]
            )
    config = task.job.model_dump(mode="json")
    return manifest.Manifest(
        kind=task.section,  # type: ignore[arg-type]
        config=config,
        seeds={key: value for key, value in config.items() if key == "seed"},
        inputs=inputs,
        outputs={name: hashes.of_bytes(files[name]) for name in sorted(files)},
        software=software.describe(),
    )
