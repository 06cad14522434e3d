"""How ttepe tells a user that something is wrong, or what it is busy with."""

import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from math import inf
from typing import TypeVar


class InputError(ValueError):
    """A mistake in the data or settings. The message names the cause and the remedy."""


@dataclass(frozen=True)
class Question:
    """Something that a file leaves open, and the `choices` that settle it, the likeliest first.

    Each choice is options as they are typed, with what they mean. If only the user can fill one in,
    as in `--dead CODES`, a `stand_in` lets the reader look ahead to its next question.
    """

    problem: str
    choices: Mapping[str, str]
    stand_in: str | None = None

    def __str__(self) -> str:
        ways = ", or ".join(f"{options} ({meaning})" for options, meaning in self.choices.items())
        return f"{self.problem} Give {ways}." if ways else self.problem


UNTRIED = ""
"""The stand-in of a question beyond which the reader cannot look."""


class Unsettled(InputError):
    """The reader has stopped to ask. Its `args` are the questions.

    >>> error = ask("Is 1,234 a thousand?", {"--decimal point": "yes", "--decimal comma": "no"})
    >>> print(error)
    Is 1,234 a thousand? Give --decimal point (yes), or --decimal comma (no).
    """

    def __str__(self) -> str:
        if len(self.args) == 1:
            return str(self.args[0])
        return self._numbered(map(str, self.args), f"The first choices are: {self._firsts()}")

    def with_command(self, command: str) -> str:
        """The questions, and last the `command` with the first choice of each."""
        command += f" {self._firsts()}"
        if len(self.args) == 1:
            return f"{self} To go on with the first choice, run: {command}"
        listed = (
            "\n    ".join([q.problem, *(f"{way}  ({why})" for way, why in q.choices.items())])
            for q in self.args
        )
        return self._numbered(listed, f"To go on with the first choice of each, run:\n  {command}")

    def _firsts(self) -> str:
        return " ".join(next(iter(question.choices)) for question in self.args if question.choices)

    def _numbered(self, questions: Iterable[str], ending: str) -> str:
        lines = (f"{i}. {text}" for i, text in enumerate(questions, start=1))
        return "\n".join([f"{len(self.args)} things must be settled.", *lines, ending])


def ask(problem: str, choices: Mapping[str, str], stand_in: str | None = None) -> Unsettled:
    """The error to raise for one question."""
    return Unsettled(Question(problem, choices, stand_in))


def typed(*words: object) -> str:
    """Words as a shell must be given them.

    >>> print(typed("--where", "State Name=Ohio"))
    --where 'State Name=Ohio'
    """
    return shlex.join(map(str, words))


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. Scripts match `code`; people read `message`."""

    code: str
    message: str

    @property
    def size(self) -> float:
        """How far it could move the answer: by any amount, unless a subclass has measured it."""
        return inf


AnyNotice = TypeVar("AnyNotice", bound=Notice)


def worst_first(
    notices: Iterable[AnyNotice], order: Sequence[str | None] = (None,)
) -> tuple[AnyNotice, ...]:
    """Warnings in a method's `order` of codes, then by size. None stands for all other codes.

    >>> found = [Notice(code, "") for code in ("overdispersed", "misread", "not_converged")]
    >>> [w.code for w in worst_first(found, ["not_converged", None, "overdispersed"])]
    ['not_converged', 'misread', 'overdispersed']
    """

    def rank(notice: Notice) -> tuple[int, float]:
        return order.index(notice.code if notice.code in order else None), -notice.size

    return tuple(sorted(notices, key=rank))


listeners: list[Callable[[str], object]] = []
"""Each is called with every step that `doing` names."""


def doing(step: str) -> None:
    """Name the step that a long fit has come to. Nothing is shown unless a command listens."""
    for listener in listeners:
        listener(step)


def nearest(word: str, valid: Iterable[str]) -> str:
    """The valid name most like a misspelt one."""
    return next(iter(get_close_matches(word, list(valid), n=1, cutoff=0)), "")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items as a phrase: 'a, b and c', or 'a, b and 5 more'."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
