"""The list of commands, each with what it does and an example."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from ttepe import __version__
from ttepe.cli import analysis, audit, run, step

app = typer.Typer(
    help="How much of a rise in diagnoses is a rise in prevalence? "
    "Time-to-event estimation (TTEPE), and three companion methods.",
    epilog="Example: ttepe run --out results",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ttepe {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _add(panel: str, action: Callable[..., None], summary: str, example: str, **more: Any) -> None:
    name, epilog = example.split()[1], f"Example: {example}"
    app.command(name, help=summary, epilog=epilog, rich_help_panel=panel, **more)(action)


_add(
    "Analyse your data",
    analysis.analysis("analyses"),
    "Split a trend in diagnoses into birth prevalence and probability of diagnosis.",
    "ttepe analyse diagnoses.csv --max-age 10 --out results",
)
_add(
    "Analyse your data",
    analysis.analysis("analyses"),
    "The same as analyse.",
    "ttepe analyze diagnoses.csv --max-age 10 --out results",
    hidden=True,
)
_add(
    "Analyse your data",
    analysis.analysis("incidence"),
    "Estimate incidence from prevalence by age.",
    "ttepe incidence survey.csv --onset-age 20 --out results",
)
_add(
    "Analyse your data",
    analysis.analysis("registry"),
    "Estimate prevalence from a registry of cases.",
    "ttepe registry cases.csv --index-date 2020-01-01 --years 5,10,20 --out results",
)
_add(
    "Analyse your data",
    analysis.analysis("partition"),
    "Split a trend in prevalence into incidence, survival and other parts.",
    "ttepe partition counts.csv --bootstrap 100 --out results",
)
_add(
    "Prepare data",
    analysis.ingest,
    "Print a table of diagnoses as analyse reads it, as CSV.",
    "ttepe ingest diagnoses.csv --max-age 10 > checked.csv",
)
_add(
    "Prepare data",
    analysis.example,
    "Print an example table as CSV. All are synthetic but the one for incidence.",
    "ttepe example diagnoses > diagnoses.csv",
)
_add(
    "Run and audit",
    run.run,
    "Run every job of a config as a Snakemake workflow, here or on a cluster.",
    "ttepe run study.yaml --out results --cores 4 -- --dry-run",
    cls=run.PassingOn,
)
_add(
    "Run and audit",
    audit.verify,
    "Name each file of a result that is changed or missing.",
    "ttepe verify results --rerun",
)
_add(
    "Run and audit",
    audit.compare,
    "Say what differs between two results, and how far the estimates moved.",
    "ttepe compare results-a results-b",
)
app.add_typer(step.app, name="step", rich_help_panel="Run and audit")
