"""How long work says where it has got to."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], object]
"""Called with what is being done, how much of it is done, and how much there is, if known."""


def counter(progress: Progress, label: str, total: int) -> Callable[[int], None]:
    """A function to call with each further amount that is done."""
    done = 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        progress(label, done, total)

    advance(0)
    return advance
