"""The list of commands, each with what it does and an example."""

from collections.abc import Container
from importlib import import_module
from typing import Annotated

import typer

from ttepe import __version__
from ttepe.cli.help import Command, Group
from ttepe.methods import METHODS

_SECTIONS = {m.command.name: m.section for m in METHODS.values() if m.command}
_SECTIONS["analyze"] = _SECTIONS["analyse"]

# By help panel: the module of ttepe.cli that has the command, what it does, and an example.
_COMMANDS = {
    "Analyse your data": [
        *(("analysis", m.command.summary, m.command.usage) for m in METHODS.values() if m.command),
        (
            "analysis",
            "The same as analyse.",
            "ttepe analyze diagnoses.csv --max-age 10 --out results",
        ),
    ],
    "Prepare data": [
        (
            "analysis",
            "Print a table of diagnoses as analyse reads it, as CSV.",
            "ttepe ingest cases.xlsx --population census.csv --where sex=F > checked.csv",
        ),
        (
            "analysis",
            "Print an example table as CSV. All are synthetic but the one for incidence.",
            "ttepe example diagnoses > diagnoses.csv",
        ),
    ],
    "Run and audit": [
        (
            "run",
            "Run the jobs of a config, here or on a cluster. What follows -- goes to Snakemake.",
            "ttepe run study.yaml --out results --cores 4 -- --dry-run",
        ),
        (
            "audit",
            "Name each file of a result that is changed or missing.",
            "ttepe verify results --rerun",
        ),
        (
            "audit",
            "Say what differs between two results, and how far the estimates moved.",
            "ttepe compare results-a results-b",
        ),
        (
            "audit",
            "Copy a result without anything from which its data could be guessed.",
            "ttepe release results --out public",
        ),
        (
            "step",
            "Run one rule of the workflow by hand.",
            "ttepe step compute job.json --out result",
        ),
    ],
}

# Further examples, for the commonest kinds of data.
_FURTHER = {
    "analyse": [
        "caseloads.xlsx --counts cumulative --by sex --out results",
        "people.csv --population births.csv --observed 2005-2022 --out results",
    ],
    "incidence": ["people.csv --column weight=WT --shape smooth --out results"],
    "registry": ["cases.csv --index-date 2020-01-01 --hide-below 5 --out results"],
    "partition": ["counts.csv --records cases.csv --by sex --out results"],
    "run": ["--out results"],
}


def build(wanted: Container[str] | None = None) -> typer.Typer:
    """The program. A command that is not `wanted` is only listed, which spares loading it."""
    app = typer.Typer(
        help="How much of a rise in diagnoses is a rise in prevalence? "
        "Time-to-event estimation (TTEPE), and three companion methods.",
        epilog="Example: ttepe example diagnoses > register.csv\n"
        "         ttepe analyse register.csv --synthetic --out results",
        cls=Group,
        rich_markup_mode=None,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        callback=_options,
    )
    for panel, commands in _COMMANDS.items():
        for module, summary, example in commands:
            name = example.split()[1]
            further = (f"         ttepe {name} {words}" for words in _FURTHER.get(name, ()))
            epilog = "\n".join([f"Example: {example}", *further])
            action, kind = _listed, Command
            if wanted is None or name in wanted:
                home = import_module(f"ttepe.cli.{module}")
                action = (
                    home.of_method(_SECTIONS[name]) if name in _SECTIONS else getattr(home, name)
                )
                kind = getattr(home, "Parser", Command)
            if isinstance(action, typer.Typer):
                app.add_typer(action, name=name, help=summary, epilog=epilog, rich_help_panel=panel)
            else:
                hidden = name == "analyze"
                app.command(
                    name,
                    cls=kind,
                    help=summary,
                    epilog=epilog,
                    hidden=hidden,
                    rich_help_panel=panel,
                )(action)
    return app


def _listed() -> None:
    """Stands in the list for a command that was not asked for."""


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ttepe {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass
