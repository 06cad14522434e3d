"""`ttepe run`."""

import json
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ttepe.cli import show
from ttepe.cli.flags import Out, parse_cores
from ttepe.cli.help import Command
from ttepe.messages import InputError

_LAST_LINES = 60
_STOPPED = "The run stopped. The same command goes on from where it was."


class Parser(Command):
    """Keeps what follows `--` apart, so that it is never taken for the config."""

    def parse_args(self, ctx: typer.Context, args: list[str]) -> list[str]:  # type: ignore[override]
        split = args.index("--") if "--" in args else len(args)
        ctx.meta["passed_on"] = args[split + 1 :]
        return super().parse_args(ctx, args[:split])


def run(
    context: typer.Context,
    out: Out,
    config: Annotated[
        Path | None,
        typer.Argument(
            metavar="CONFIG",
            help="A YAML config. Without one: the papers, and an example of each method.",
            show_default=False,
        ),
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(metavar="N", parser=parse_cores, help="Cores to use. Default: all."),
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="slurm, or a Snakemake profile of your own."),
    ] = None,
) -> None:
    from ttepe.runs import launch

    entries, extra = launch.split_config(context.meta["passed_on"])
    settings = launch.configure(config, entries)
    extra = [*launch.profile_arguments(profile), *extra]
    # Snakemake's arguments may ask for its output (--dry-run, --dag), so then that is shown.
    try:
        with nullcontext() if extra else show.progress() as progress:
            outcome = launch.run(settings, out, cores, extra, progress)
    except KeyboardInterrupt:
        show.say(_STOPPED, error=True)
        raise
    show.notes(outcome.notes)
    if outcome.status:
        sys.stderr.writelines(outcome.output[-_LAST_LINES:])
        show.say(_STOPPED, error=True)
        raise typer.Exit(1)
    if outcome.finished:
        _conclude(out, error=bool(extra))
    elif not extra:
        raise InputError("the data, the code or the results changed during the run; start it again")


def _conclude(out: Path, error: bool) -> None:
    jobs = json.loads((out / "summary.json").read_bytes())["jobs"]
    for part, summary in jobs.items():
        label = " (synthetic data)" if summary["synthetic"] else ""
        show.say(f"{part}{label}: {summary['answer'][0]}", error)
        for warning in summary["warnings"]:
            if "section" not in warning:
                show.warning(warning["code"], warning["message"], "  ", error)
    show.say(f"Index page: {out / 'report.html'}", error)
