"""The config of a run: named jobs, and settings that change no result."""

import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ValidationInfo, field_validator

from ttepe.birth.options import AnalyseJob
from ttepe.birth.simulation.options import StudyJob
from ttepe.config.base import Options, option
from ttepe.incidence.options import IncidenceJob
from ttepe.paper.options import PaperJob
from ttepe.partition.options import PartitionJob
from ttepe.registry.options import RegistryJob

CONFIG_FORMAT = 1

JOBS: dict[str, type[Options]] = {
    "paper": PaperJob,
    "analyses": AnalyseJob,
    "incidence": IncidenceJob,
    "registry": RegistryJob,
    "partition": PartitionJob,
    "studies": StudyJob,
}
"""The settings of a job, by its section of the config."""

Example = Literal["diagnoses", "incidence", "registry", "partition"]


def _folder_name(name: str) -> str:
    plain = name.isprintable() and name == name.strip() and not set(name) & set("/\\")
    if not plain or name[:1] in ("", ".") or len(name.encode()) > 200:
        raise ValueError("a job's name is its folder's; use a short one, with no / or leading dot")
    return name


Name = Annotated[str, AfterValidator(_folder_name)]


class RunConfig(Options):
    """What to run. Paths are relative to the config file."""

    format: int = option(CONFIG_FORMAT, "The version of the config's layout.")
    out: str = option(
        "results",
        "Where plain snakemake writes, from its working directory. `ttepe run` takes --out.",
        min_length=1,
    )
    shard_strata: int = option(25, "Strata in each job of an analysis.", ge=1)
    shard_replicates: int | None = option(
        None, "Replicates in each job of a study. By default, some ten seconds' work.", ge=1
    )
    paper: PaperJob | None = option(None, "Reproduce the papers: true, false, or settings.")
    analyses: dict[Name, AnalyseJob] = option({}, "Jobs of `ttepe analyse`, by name.")
    incidence: dict[Name, IncidenceJob] = option({}, "Jobs of `ttepe incidence`, by name.")
    registry: dict[Name, RegistryJob] = option({}, "Jobs of `ttepe registry`, by name.")
    partition: dict[Name, PartitionJob] = option({}, "Jobs of `ttepe partition`, by name.")
    studies: dict[Name, StudyJob] = option({}, "Simulation studies, by name.")

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != CONFIG_FORMAT:
            raise ValueError(f"this version reads format {CONFIG_FORMAT}; upgrade ttepe")
        return value

    @field_validator("paper", mode="before", json_schema_input_type=PaperJob | bool | None)
    @classmethod
    def _switch(cls, value: Any) -> Any:
        if isinstance(value, bool | str):
            if str(value).lower() not in ("true", "false"):
                raise ValueError("write true, false, or settings such as {replicates: 200}")
            return {} if str(value).lower() == "true" else None
        return value

    @field_validator(*(section for section in JOBS if section != "paper"), mode="before")
    @classmethod
    def _named_jobs(cls, jobs: Any, info: ValidationInfo) -> Any:
        jobs = {} if jobs is None else jobs
        if not isinstance(jobs, dict) or not all(isinstance(j, dict) for j in jobs.values()):
            raise ValueError(
                f"give each job a name and settings, as in {info.field_name}: {{my_name: {{...}}}}"
            )
        folders = {unicodedata.normalize("NFC", str(name)).casefold() for name in jobs}
        if len(folders) < len(jobs):
            raise ValueError("two names differ only in case, which many disks ignore; rename one")
        return jobs

    def jobs(self) -> Iterator[tuple[str, str, Options]]:
        """The section, the folder within the results and the settings of each job."""
        if self.paper is not None:
            yield "paper", "paper", self.paper
        for section in JOBS:
            for name, job in {} if section == "paper" else getattr(self, section).items():
                yield section, f"{section}/{name}", job


def example_of(path: Path) -> str | None:
    """The kind of bundled table that a path such as `example:diagnoses` stands for."""
    return str(path).removeprefix("example:") if str(path).startswith("example:") else None


def input_files(job: Options) -> dict[str, Path]:
    """Each file that a job reads, by the setting that names it, such as `tables.0`."""
    found = {}
    for key, value in job:
        if isinstance(value, Path):
            found[key] = value
        elif isinstance(value, tuple):
            found |= {f"{key}.{i}": path for i, path in enumerate(value) if isinstance(path, Path)}
    return found


def with_files(job: Options, files: dict[str, Path]) -> Options:
    """The job with some of its `input_files` replaced."""
    changes: dict[str, Any] = {}
    for role, path in (input_files(job) | files).items():
        key, _, position = role.partition(".")
        changes[key] = (*changes.get(key, ()), path) if position else path
    return job.model_copy(update=changes)


def absolute(path: Path, base: Path) -> Path:
    """A file's full path. Its own name stays even if it is a link, since reports show the name."""
    if example_of(path) is not None:
        return path
    path = base / path.expanduser()
    return path.parent.resolve() / path.name


def anchored(job: Options, base: Path) -> Options:
    """The job with its relative paths taken from `base`."""
    return with_files(job, {role: absolute(path, base) for role, path in input_files(job).items()})
