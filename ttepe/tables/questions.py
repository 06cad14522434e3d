"""Ask everything at once.

A stage that meets a doubt raises one question. Before the user sees it, the file is read again with
each choice in turn. That finds the questions that would come next, and the choices that lead
nowhere.
"""

import os
import shlex
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from ttepe.config.base import Options
from ttepe.messages import UNTRIED, InputError, Question, Unsettled

T = TypeVar("T")
Settings = TypeVar("Settings", bound=Options)

MOST_TRIALS = 60
"""Enough for six questions with three choices each."""
MOST_BYTES = 2**27
"""Read in all trials together, which takes up to a minute. Beyond it, fewer questions are found."""
_LOOKING_AHEAD = ContextVar("looking_ahead", default=False)


def looking_ahead() -> bool:
    """Whether the user has to be asked anyway, so that a mere doubt is worth asking about too."""
    return _LOOKING_AHEAD.get()


@dataclass(frozen=True)
class _Path:
    """Questions met in turn, the choice made at each, and the mistake that ended it, if any."""

    questions: tuple[Question, ...] = ()
    chosen: tuple[str, ...] = ()
    mistake: str = ""


def asking_all(read: Callable[[Settings], T], options: Settings, *sources: object) -> T:
    """The result of `read`, or else an error with every question that can be seen from here."""
    try:
        return read(options)
    except Unsettled as error:
        if looking_ahead():
            raise
        first = error
    trials = iter(range(min(MOST_TRIALS, MOST_BYTES // (1 + sum(map(_size, sources))))))
    token = _LOOKING_AHEAD.set(True)
    try:
        path = _follow(read, options, trials)
        questions = list(_with_other_choices(read, options, path, trials))
    finally:
        _LOOKING_AHEAD.reset(token)
    if not questions:  # A stream cannot be read again, and a huge file is not.
        raise first
    raise Unsettled(*questions, *[Question(path.mistake, {})] * bool(path.mistake)) from None


def _follow(read: Callable[[Settings], Any], options: Settings, trials: Iterator[int]) -> _Path:
    """The first run of choices that ends in no mistake, or failing that the likeliest run."""
    if next(trials, None) is None:
        return _Path()
    try:
        read(options)
    except Unsettled as error:
        question: Question = error.args[0]
    except InputError as error:
        return _Path(mistake=str(error))
    else:
        return _Path()
    paths = []
    for choice in question.choices:
        rest = _after(read, options, question, choice, trials)
        paths.append(_Path((question, *rest.questions), (choice, *rest.chosen), rest.mistake))
        if not rest.mistake:
            return paths[-1]
    return paths[0]


def _after(
    read: Callable[[Settings], Any],
    options: Settings,
    question: Question,
    choice: str,
    trials: Iterator[int],
) -> _Path:
    try:
        changed = _answered(options, question, choice)
    except InputError as error:
        return _Path(mistake=str(error))
    if changed == options:  # It was given already, and did not help.
        return _Path(mistake=question.problem)
    return _follow(read, changed, trials) if changed else _Path()


def _with_other_choices(
    read: Callable[[Settings], Any], options: Settings, path: _Path, trials: Iterator[int]
) -> Iterator[Question]:
    """The path's questions without dead ends. A choice brings what else only it would need."""
    steps = list(zip(path.questions, path.chosen, strict=True))
    offered = {choice for question in path.questions for choice in question.choices}
    for i, (question, chosen) in enumerate(steps):
        # Each is tried as the user would try it, by changing one choice in the command.
        others = _with_all(options, steps[:i] + steps[i + 1 :])
        choices = {chosen: question.choices[chosen]}
        for choice in list(question.choices)[list(question.choices).index(chosen) + 1 :]:
            rest = _Path() if path.mistake else _after(read, others, question, choice, trials)
            if not rest.mistake:
                needed = (more for more in rest.chosen if more not in offered)
                choices[" ".join([choice, *needed])] = question.choices[choice]
        yield replace(question, choices=choices)


def _with_all(options: Settings, steps: list[tuple[Question, str]]) -> Settings:
    for question, choice in steps:
        options = _answered(options, question, choice) or options
    return options


def _answered(options: Settings, question: Question, choice: str) -> Settings | None:
    """The settings with a choice added, as if it had been typed, or None if it cannot be tried."""
    if question.stand_in == UNTRIED or choice.endswith(("=NAME", "=VALUE")):
        return None
    values, words = (
        dict(options),
        shlex.split(choice if question.stand_in is None else question.stand_in),
    )
    while words:
        name = words.pop(0).removeprefix("--").replace("-", "_")
        if name not in values:  # It is for a file that another reader opens.
            return None
        old, kind = values[name], type(options).model_fields[name].annotation
        if isinstance(old, bool):
            values[name] = True
        elif isinstance(old, dict):
            column, _, value = words.pop(0).partition("=")
            is_list = get_args(kind)[1] not in (str, int)
            values[name] = {**old, column: (*old.get(column, ()), value) if is_list else value}
        else:
            values[name] = (*old, words.pop(0)) if get_origin(kind) is tuple else words.pop(0)
    return options.parse(values)


def _size(source: Any) -> int:
    """Roughly the bytes of a file or a table, or of several."""
    if isinstance(source, str | os.PathLike):
        return path.stat().st_size if (path := Path(source).expanduser()).is_file() else 0
    if isinstance(source, list | tuple):
        return sum(map(_size, source))
    rows, columns = getattr(source, "shape", (0, 0))
    return 8 * rows * columns
