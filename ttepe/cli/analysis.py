"""The commands that take a user's tables."""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated

import typer
from pydantic import ConfigDict

from ttepe.birth.ingest import IngestOptions
from ttepe.birth.ingest import ingest as read_table
from ttepe.cli import show
from ttepe.cli.flags import Cores, Out, command
from ttepe.config.base import Options, option
from ttepe.methods import EXAMPLES, METHODS


class IngestJob(IngestOptions):
    model_config = ConfigDict(title="Filter")

    max_age: int | None = option(None, "Leave out ages above this.", "M", ge=0)


def of_method(section: str) -> Callable[..., None]:
    """The command that runs one job of this section of the config."""

    def run(job: Options, out: Path, cores: int) -> None:
        from ttepe.runs import direct

        show.notes(direct.run(section, job, out, cores, show.progress, show.answer))
        show.say(f"Report: {out / 'report.html'}")

    return command(resolve_name(METHODS[section].job), run, out=Out, cores=Cores)


def _ingest(job: IngestJob) -> None:
    from ttepe.birth.reading.export import for_export, up_to_age
    from ttepe.report.formats import to_csv

    table = up_to_age(read_table(job), job.max_age)
    show.notes(table.notes)
    for notice in table.warnings:
        show.warning(notice.code, notice.message, error=True)
    show.data(to_csv(for_export(table)).encode())


ingest = command(IngestJob, _ingest)


def example(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of: {', '.join(EXAMPLES)}.")],
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the simulation.")] = 1,
) -> None:
    from ttepe.runs import inputs

    show.data(inputs.example(kind, seed))
