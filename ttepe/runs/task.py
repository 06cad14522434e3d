"""A job with the hashes of its inputs: all that decides its results, beside the software."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from ttepe.audit import hashes, manifest, software
from ttepe.config.base import Options
from ttepe.messages import InputError
from ttepe.method import Method
from ttepe.methods import METHODS
from ttepe.runs.inputs import check_input, example_files, input_files, own_files

if TYPE_CHECKING:
    from ttepe.report.page import Report


@dataclass(frozen=True)
class Task:
    """`inputs` has the hash of each of the user's files, by the setting that names it.

    In a workflow, `stamps` has for each step a hash of the settings, data and code behind it.
    """

    section: str
    job: Options
    inputs: dict[str, str]
    stamps: dict[str, str] = field(default_factory=dict)

    @property
    def method(self) -> Method:
        return METHODS[self.section]

    @property
    def synthetic(self) -> bool:
        return getattr(self.job, "synthetic", False)

    @property
    def figures(self) -> bool:
        return getattr(self.job, "figures", True)

    def to_json(self) -> str:
        settings = self.job.model_dump(mode="json")
        values = {"section": self.section, "settings": settings, "inputs": self.inputs}
        return json.dumps(values | {"stamps": self.stamps})


def parse_job(section: str, settings: object) -> Options:
    if section not in METHODS:
        raise InputError(f"this version of ttepe has no method {section!r}; upgrade it")
    return resolve_name(METHODS[section].job).parse(settings)


def of_job(section: str, job: Options) -> Task:
    for path in input_files(job).values():
        check_input(path)
    return Task(section, job, {role: hashes.of_file(path) for role, path in own_files(job).items()})


def read(path: Path) -> Task:
    try:
        values = json.loads(path.read_bytes())
        section, settings, inputs = (values[key] for key in ("section", "settings", "inputs"))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a job.json that the workflow wrote") from None
    return Task(section, parse_job(section, settings), inputs, values.get("stamps", {}))


def confirm(task: Task) -> None:
    """Called after reading, so that the manifest never lists data other than those read."""
    files = input_files(task.job)
    for role, sha256 in task.inputs.items():
        if not hashes.holds(files[role], sha256):
            raise InputError(f"{files[role]} changed during the run; start the run again")


def files_of(
    task: Task, report: "Report", out: Path, examples: Path, cores: int
) -> dict[str, bytes]:
    """Every file that is to be published in `out`, the manifest included."""
    from ttepe.report.render import prepare, render

    prepare(task.figures)
    files = render(report, task.synthetic, task.figures, cores)
    made, inputs = example_files(task.job, examples), {}
    for role, path in input_files(task.job).items():
        if role in made:
            inputs[role] = manifest.Input(path=str(path), sha256=hashes.of_file(made[role]))
        else:
            relative, sha256 = manifest.path_from(out, path), task.inputs[role]
            inputs[role] = manifest.Input(path=str(path), relative=relative, sha256=sha256)
    config = task.job.model_dump(mode="json")
    record = manifest.Manifest(
        kind=task.section,
        config=config,
        seeds={key: value for key, value in config.items() if key == "seed"},
        inputs=inputs,
        outputs={name: hashes.of_bytes(files[name]) for name in sorted(files)},
        software=software.describe(),
    )
    return files | {manifest.NAME: record.to_bytes()}
