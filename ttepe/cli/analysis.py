"""The commands that take a user's tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ConfigDict

from ttepe.birth.ingest import IngestOptions
from ttepe.birth.ingest import ingest as read_table
from ttepe.cli import show
from ttepe.cli.flags import Cores, Out, command
from ttepe.config.base import Options, option
from ttepe.messages import InputError
from ttepe.runs.config import JOBS, Example


class IngestJob(IngestOptions):
    model_config = ConfigDict(title="Filter")

    max_age: int | None = option(None, "Leave out ages above this.", "M", ge=0)


def _analysis(section: str) -> Callable[..., None]:
    """The command that runs one job of this section of the config."""

    def run(job: Options, out: Path, cores: int = 1) -> None:
        from ttepe.runs import chains

        with show.progress() as progress:
            notes = chains.run(section, job, out, cores, progress)
        show.notes(notes)
        show.answer(out)

    own = {"out": Out, "cores": Cores} if section == "analyses" else {"out": Out}
    return command(JOBS[section], run, **own)


def _ingest(job: IngestJob) -> None:
    from ttepe.birth.reading.table import for_export
    from ttepe.report.formats import to_csv

    table = read_table(job)
    cells, notes = for_export(table, job.hide_below), list(table.notes)
    if job.max_age is not None:
        youngest, oldest = cells["age"].min(), cells["age"].max()
        if job.max_age < youngest:
            raise InputError(f"--max-age leaves nothing, as the ages start at {youngest}; raise it")
        if job.max_age > oldest:
            notes.append(f"--max-age is {job.max_age}, but the data end at age {oldest}.")
        elif job.max_age < oldest:
            notes.append(f"Ages above {job.max_age} are left out.")
        cells = cells[cells["age"] <= job.max_age]
    show.notes(notes)
    show.data(to_csv(cells).encode())


analyse = analyze = _analysis("analyses")
incidence, registry, partition = map(_analysis, ("incidence", "registry", "partition"))
ingest = command(IngestJob, _ingest)


def example(
    kind: Annotated[
        Example, typer.Argument(metavar="KIND", help="diagnoses, incidence, registry or partition.")
    ],
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the simulation.")] = 1,
) -> None:
    from ttepe.runs import chains

    show.data(chains.example(kind, seed))
