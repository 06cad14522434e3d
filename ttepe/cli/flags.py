"""Commands whose flags are generated from settings, so that the two cannot drift apart."""

import os
from collections.abc import Callable
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from ttepe.cli.help import show_all
from ttepe.config.base import Options

Settings = TypeVar("Settings", bound=Options)
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]


def parse_cores(text: str | int) -> int:
    if text == "all":
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not str(text).isdecimal() or int(text) < 1:
        raise typer.BadParameter("give a number from 1 up, or all")
    return int(text)


Cores = Annotated[
    int,
    typer.Option(
        "--cores",
        metavar="N",
        parser=parse_cores,
        default_factory=lambda: "all",
        show_default=False,
        help="Cores to use; they change no result. Default: all.",
    ),
]

_HelpAll = Annotated[
    bool,
    typer.Option("--help-all", callback=show_all, is_eager=True, help="Explain every option."),
]


def flag(key: str) -> str:
    return "--" + key.replace("_", "-").replace(".", " ", 1)


def command(model: type[Settings], action: Callable[..., None], **own: Any) -> Callable[..., None]:
    """A typer callback that calls `action(settings, **own)`; `own` maps names to annotations."""

    def callback(**values: Any) -> None:
        del values["help_all"]
        rest = {name: values.pop(name) for name in own}
        given = {key: value for key, value in values.items() if value not in (None, [])}
        action(model.parse(given, spell=flag), **rest)

    parameters = [Parameter(n, Parameter.KEYWORD_ONLY, annotation=a) for n, a in own.items()]
    parameters += [_parameter(model, name, field) for name, field in model.model_fields.items()]
    parameters += [
        Parameter("help_all", Parameter.KEYWORD_ONLY, annotation=_HelpAll, default=False)
    ]
    callback.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    callback.__annotations__ = {p.name: p.annotation for p in parameters}
    return callback


def _parameter(model: type[Options], name: str, field: FieldInfo) -> Parameter:
    if name == "tables":
        argument = typer.Argument(metavar="TABLE", help=field.description, show_default=False)
        return Parameter(name, Parameter.KEYWORD_ONLY, annotation=Annotated[list[str], argument])
    # Values stay text here: pydantic converts them, as it does for a config file.
    kind: Any = list[str] | None if _repeats(field.annotation) else str | None
    spelling = flag(name)
    if field.annotation is bool:
        kind = bool | None
        spelling += f"/--no-{spelling[2:]}" if field.default else ""
    info = typer.Option(
        spelling,
        help=describe(field),
        metavar=metavar(field),
        show_default=False,
        rich_help_panel=panel(model, name),
    )
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=Annotated[kind, info], default=None)


def panel(model: type[Options], name: str) -> str | None:
    """The title of the settings that first declare a key."""
    bases = (base for base in reversed(model.__mro__) if issubclass(base, Options))
    return next(base for base in bases if name in base.model_fields).model_config.get("title")


def describe(field: FieldInfo) -> str:
    """The help text, with the choices and the default."""
    words = [field.description or ""]
    if get_origin(field.annotation) is Literal:
        words.append(f"One of: {', '.join(map(str, get_args(field.annotation)))}.")
    if field.is_required():
        words.append("Required.")
    elif not isinstance(field.default, bool) and field.default not in (None, (), {}):
        default = field.default if isinstance(field.default, tuple) else [field.default]
        if all(isinstance(value, str | int | float) for value in default):
            words.append(f"Default: {','.join(map(str, default))}.")
    return " ".join(words)


def metavar(field: FieldInfo) -> str:
    if isinstance(field.json_schema_extra, dict):
        return str(field.json_schema_extra["metavar"])
    names = {int: "N", float: "X", Path: "FILE"}
    return next((names[kind] for kind in _leaves(field.annotation) if kind in names), "NAME")


def _leaves(annotation: Any) -> list[Any]:
    inner = [leaf for part in get_args(annotation) for leaf in _leaves(part)]
    return [kind for kind in (get_origin(annotation) or annotation, *inner) if type(kind) is type]


def _repeats(annotation: Any) -> bool:
    return bool({tuple, dict} & set(_leaves(annotation)))
