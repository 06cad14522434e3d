"""`ttepe step`: the commands of the workflow's rules, which can be rerun by hand."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ttepe.cli import show

Job = Annotated[Path, typer.Argument(metavar="JOB", help="The job.json that the workflow wrote.")]
Table = Annotated[Path, typer.Argument(metavar="TABLE", help="What ingest stored.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="A new folder for this step's result.")]
Results = Annotated[Path, typer.Option(metavar="DIR", help="Where the results are published.")]
Start = Annotated[int, typer.Option(metavar="N", min=0, help="The first, counted from 0.")]
Stop = Annotated[int, typer.Option(metavar="N", min=1, help="One more than the last.")]

step = typer.Typer(no_args_is_help=True)


def _step(name: str, summary: str, example: str) -> Callable[..., object]:
    return step.command(name, help=summary, epilog=f"Example: ttepe step {name} job.json {example}")


@_step("ingest", "Read and check the diagnoses.", "--out table --count strata.txt")
def ingest(
    job: Job,
    out: Out,
    count: Annotated[Path, typer.Option(metavar="FILE", help="File for the number of strata.")],
) -> None:
    from ttepe.runs import stored

    stored.ingest(job, out, count)


_SHARD = "table --start 0 --stop 25 --out"


@_step("eligibility", "Estimate eligibility by age, for some strata.", f"{_SHARD} eligibility")
@_step("select", "Compare ages of complete eligibility, for some strata.", f"{_SHARD} selection")
def first_stage(
    context: typer.Context, job: Job, table: Table, start: Start, stop: Stop, out: Out
) -> None:
    from ttepe.runs import stored

    stored.stage(str(context.info_name), job, table, range(start, stop), out)


@_step("fit", "Fit the model, for some strata.", f"{_SHARD} fit --selection selection")
@_step("refit", "Refit under other choices.", f"{_SHARD} refit --selection selection")
def later_stage(
    context: typer.Context,
    job: Job,
    table: Table,
    selection: Annotated[Path, typer.Option(metavar="DIR", help="What select stored.")],
    start: Start,
    stop: Stop,
    out: Out,
) -> None:
    from ttepe.runs import stored

    stored.stage(str(context.info_name), job, table, range(start, stop), out, selection)


@_step("compute", "Read and estimate, for incidence, registry or partition.", "--out result")
def compute(job: Job, out: Out) -> None:
    from ttepe.runs import stored

    stored.compute(job, out)


@_step("simulate", "Simulate and fit some replicates.", "--start 0 --stop 1000 --out draws")
def simulate(job: Job, start: Start, stop: Stop, out: Out) -> None:
    from ttepe.runs import stored

    with show.progress() as progress:
        stored.simulate(job, range(start, stop), out, progress)


@_step("report", "Draw the report from the earlier steps.", "result --results results --out report")
def report(
    job: Job,
    parts: Annotated[
        list[Path], typer.Argument(metavar="PART", help="What the steps stored, in order.")
    ],
    results: Results,
    out: Out,
) -> None:
    from ttepe.runs import stored

    stored.report(job, parts, results, out)


@_step("publish", "Put a job's report among the results.", "report --results results")
def publish(
    job: Job,
    report: Annotated[Path, typer.Argument(metavar="REPORT", help="What report stored.")],
    results: Results,
) -> None:
    from ttepe.runs import publishing

    show.notes(publishing.publish(job, report, results), error=False)


@_step("index", "Write the page that links to every job.", "--results results")
def index(job: Job, results: Results) -> None:
    from ttepe.runs import publishing

    show.notes(publishing.index(job, results), error=False)
