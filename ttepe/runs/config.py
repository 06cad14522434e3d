"""The config of a run: named jobs, and settings that change no result."""

import unicodedata
from collections.abc import Iterator
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, ValidationInfo, create_model, field_validator

from ttepe.audit.manifest import Manifest
from ttepe.config.base import Options, option
from ttepe.messages import InputError
from ttepe.methods import METHODS
from ttepe.paper.options import PaperJob

CONFIG_FORMAT = 1

JOBS: dict[str, type[Options]] = {name: resolve_name(m.job) for name, m in METHODS.items()}
"""The settings of a job, by its section of the config."""
NAMED = [section for section in JOBS if section != "paper"]
"""The sections that hold any number of jobs, each under a name."""


def _folder_name(name: str) -> str:
    plain = name.isprintable() and name == name.strip() and not set(name) & set("/\\")
    if not plain or name[:1] in ("", ".") or len(name.encode()) > 200:
        raise ValueError("a job's name is its folder's; use a short one, with no / or leading dot")
    return name


Name = Annotated[str, AfterValidator(_folder_name)]


class _Run(Options):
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

    @field_validator(*NAMED, mode="before", check_fields=False)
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
        for section in NAMED:
            for name, job in getattr(self, section).items():
                yield section, f"{section}/{name}", job


def _section(name: str) -> Any:
    command = METHODS[name].command
    text = (
        f"Jobs of `ttepe {command.name}`, by name." if command else "Simulation studies, by name."
    )
    return dict[Name, JOBS[name]], option({}, text)  # type: ignore[valid-type]


if TYPE_CHECKING:
    RunConfig = _Run
else:
    RunConfig = create_model(
        "RunConfig",
        __base__=_Run,
        __doc__=_Run.__doc__,
        __module__=__name__,
        **{name: _section(name) for name in NAMED},
    )


def recorded_settings(record: Manifest) -> dict[str, Any]:
    """A manifest's config as this version reads it; as it stands, if a later version wrote it."""
    try:
        kind = RunConfig if record.kind == "run" else JOBS[record.kind]
        return kind.parse(record.config).model_dump(mode="json", exclude={"out"})
    except (InputError, KeyError):
        return record.config
