"""`ttepe step`: the commands of the workflow's rules, which can be rerun by hand."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ttepe.cli import show
from ttepe.cli.help import Command, Group
from ttepe.methods import METHODS

Job = Annotated[Path, typer.Argument(metavar="JOB", help="The job.json that the workflow wrote.")]
Earlier = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="EARLIER",
        help="What earlier steps stored, shards in order. A step that is left out is run afresh.",
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="A new folder for this step's result.")]
Results = Annotated[Path, typer.Option(metavar="DIR", help="Where the results are published.")]
Start = Annotated[int, typer.Option(metavar="N", min=0, help="The first, counted from 0.")]
Stop = Annotated[int, typer.Option(metavar="N", min=1, help="One more than the last.")]
Count = Annotated[Path | None, typer.Option(metavar="FILE", help="File for the number of strata.")]
Selection = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Another way to give what select stored.")
]

step = typer.Typer(cls=Group, no_args_is_help=True)


def _step(name: str, summary: str, example: str) -> Callable[..., object]:
    epilog = f"Example: ttepe step {name} job.json {example}"
    return step.command(name, cls=Command, help=summary, epilog=epilog)


def _whole(
    context: typer.Context, job: Job, out: Out, earlier: Earlier = None, count: Count = None
) -> None:
    from ttepe.runs import steps

    with show.progress() as progress:
        steps.stage(str(context.info_name), job, earlier or [], None, out, progress, count)


def _shard(
    context: typer.Context,
    job: Job,
    start: Start,
    stop: Stop,
    out: Out,
    earlier: Earlier = None,
    selection: Selection = None,
) -> None:
    from ttepe.runs import steps

    given = [*(earlier or ()), *filter(None, [selection])]
    with show.progress() as progress:
        steps.stage(str(context.info_name), job, given, range(start, stop), out, progress)


for _stage in {s.name: s for method in METHODS.values() for s in method.stages}.values():
    _words = [*_stage.needs, *["--start 0 --stop 25"] * bool(_stage.shards), "--out", _stage.name]
    _step(_stage.name, _stage.summary, " ".join(_words))(_shard if _stage.shards else _whole)


@_step("report", "Draw the report from the earlier steps.", "compute --results out --out report")
def report(
    job: Job,
    results: Results,
    out: Out,
    earlier: Earlier = None,
    cores: Annotated[int, typer.Option(metavar="N", min=1, help="Cores for the figures.")] = 1,
) -> None:
    from ttepe.runs import steps

    with show.progress() as progress:
        steps.report(job, earlier or [], results, out, cores, progress)


@_step("clear", "Keep your own files from being replaced.", "estimates.csv --results out")
def clear(
    job: Job,
    names: Annotated[list[str], typer.Argument(metavar="FILE", help="The results to come.")],
    results: Results,
) -> None:
    from ttepe.runs import publishing

    show.notes(publishing.clear(job, names, results), error=False)


@_step("publish", "Put a job's report among the results.", "report --results out")
def publish(
    job: Job,
    report: Annotated[Path, typer.Argument(metavar="REPORT", help="What report stored.")],
    results: Results,
    steps: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The job's steps, which are removed under hide_below."),
    ] = None,
) -> None:
    from ttepe.runs import publishing

    show.notes(publishing.publish(job, report, results, steps), error=False)


@_step("index", "Write the page that links to every job.", "--results out")
def index(job: Job, results: Results) -> None:
    from ttepe.runs import index as page

    show.notes(page.publish(job, results), error=False)
