"""What `--help` prints: examples and the options of a first analysis, then the rest by name."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

FIRST = {
    "analyse": "out population column counts by where max_age observed suppressed "
    "min_completeness criteria hide_below",
    "incidence": "out column by where ages completed_age shape onset_age remission mortality "
    "mortality_ratio hide_below",
    "registry": "out index_date years column registry_start by where population_size mortality "
    "cure_years hide_below",
    "partition": "out column ages years period by where records mortality standard hide_below",
    "ingest": "population column counts by sum_over where sheet max_age suppressed hide_below",
}
"""The options that a first use of each command needs. A command that is not here shows all."""
FIRST["analyze"] = FIRST["analyse"]

_INDENT = 28  # where the meanings start

Rows = list[tuple[str, str]]


class _Help:
    """Typer's own help lists every option alike, and shows Python's names for their types."""

    def format_usage(self: Any, ctx: Any, formatter: Any) -> None:
        formatter.write(_filled(f"Usage: {ctx.command_path} {_usage(self)}", 7))

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        self.format_usage(ctx, formatter)
        formatter.write("".join(f"\n\n{paragraph}" for paragraph in _paragraphs(self, ctx)))


class Command(_Help, TyperCommand):
    pass


class Group(_Help, TyperGroup):
    pass


def show_all(context: typer.Context, wanted: bool) -> None:
    """The callback of `--help-all`."""
    if wanted:
        context.meta["help_all"] = True
        typer.echo(context.get_help())
        raise typer.Exit


def panels(parameters: Iterable[Any]) -> dict[str, Rows]:
    """Each parameter as it is typed, with its meaning, under the title of its settings."""
    found: dict[str, Rows] = {"Options": []}
    for parameter in sorted(parameters, key=lambda p: p.param_type_name):  # arguments first
        title = getattr(parameter, "rich_help_panel", None) or "Options"
        found.setdefault(title, []).append(_row(parameter))
    return {title: rows for title, rows in found.items() if rows}


def _row(parameter: Any) -> tuple[str, str]:
    text, default = parameter.help or "", parameter.default
    if parameter.param_type_name == "argument":
        return parameter.metavar + "..." * (parameter.nargs != 1), text
    if parameter.show_default and isinstance(default, int | float) and default:
        text += f" Default: {default:g}."
    names = "/".join([*parameter.opts, *parameter.secondary_opts])
    spelling = names if parameter.is_flag else f"{names} {parameter.metavar}"
    return spelling, text + " Required." * parameter.required


def _paragraphs(command: Any, ctx: Any) -> Iterator[str]:
    yield _filled(command.help)
    yield command.epilog
    first = [] if ctx.meta.get("help_all") else FIRST.get(command.name, "").split()
    if ctx.parent is None or ctx.parent.parent or not first:  # `ttepe step ingest` is not `ingest`
        yield from (_listed(*panel) for panel in panels(command.params).items())
    else:
        yield from _short(command, ctx, first)
    if isinstance(command, TyperGroup):
        groups: dict[str, Rows] = {}
        for name, own in command.commands.items():
            if not own.hidden:
                title = getattr(own, "rich_help_panel", None) or "Commands"
                groups.setdefault(title, []).append((name, own.help or ""))
        yield from (_listed(*group) for group in groups.items())
        yield f"For one command's options: {ctx.command_path} COMMAND --help"


def _short(command: Any, ctx: Any, first: list[str]) -> Iterator[str]:
    named = {parameter.name: parameter for parameter in command.params}
    yield _listed("To start with", [_row(named.pop(name)) for name in ["tables", *first]])
    yield _filled(f"The other options, which {ctx.command_path} --help-all explains:")
    yield "\n".join(
        _filled(f"  {title.replace('Options', 'General')}: {_names(rows)}", 4)
        for title, rows in panels(named.values()).items()
    )


def _names(rows: Rows) -> str:
    return " ".join(spelling.split()[0] for spelling, _ in rows)


def _usage(command: Any) -> str:
    if isinstance(command, TyperGroup):
        return "COMMAND ..."
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    words = [_row(p)[0] if p.required else f"[{_row(p)[0]}]" for p in arguments]
    words += [_row(p)[0] for p in command.params if p.required and p not in arguments]
    return " ".join([*words, "[OPTIONS]"])


def _listed(title: str, rows: Rows) -> str:
    indent = min(max(len(name) for name, _ in rows) + 4, _INDENT)
    lines = [f"{title}:"]
    for name, text in rows:
        if len(name) + 4 > indent:  # a long name has a line to itself
            lines.append(f"  {name}")
            name = ""
        lines.append(_filled(f"  {name}".ljust(indent) + text, indent))
    return "\n".join(lines)


def _filled(text: str, indent: int = 0) -> str:
    """Wrapped to the terminal, and never within an option's name."""
    width = min(max(shutil.get_terminal_size().columns, 60), 100)
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)
