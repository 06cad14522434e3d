"""The one order in which the reader believes what it is told about a column."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

T = TypeVar("T")
Guess = Callable[[], T | None]
"""Looks at one kind of evidence, and gives None if that does not tell."""


@dataclass(frozen=True)
class Finding(Generic[T]):
    value: T
    evidence: Literal["option", "header", "numbers", "title", "default"]


def decide(
    option: T | None,
    *,
    header: Guess[T] | None = None,
    numbers: Guess[T] | None = None,
    title: Guess[T] | None = None,
    default: T,
) -> Finding[T]:
    """The first answer, from the strongest evidence down. Weaker evidence is then not looked at.

    Parameters
    ----------
    option
        What the user said, or None.
    header
        The column's own words: its header, its label, its cells or its column of units.
    numbers
        The pattern of its numbers.
    title
        The titles and footnotes of the file, which may be about another column.
    default
        What holds if nothing tells.

    Examples
    --------
    >>> decide(None, header=lambda: None, numbers=lambda: 5, title=lambda: 10, default=1)
    Finding(value=5, evidence='numbers')
    """
    if option is not None:
        return Finding(option, "option")
    for evidence, guess in (("header", header), ("numbers", numbers), ("title", title)):
        if guess and (value := guess()) is not None:
            return Finding(value, evidence)  # type: ignore[arg-type]
    return Finding(default, "default")
