"""How ttepe tells a user that something is wrong, or what it is busy with."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from math import inf
from typing import TypeVar


class InputError(ValueError):
    """A mistake in the data or settings. The message names the cause and the remedy."""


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
