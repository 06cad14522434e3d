"""How long work says where it has got to."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ttepe.messages import listeners
from ttepe.method import Announce, Stage, unannounced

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


def announcing(progress: Progress) -> Announce:
    """Shows each stage as it starts, and counts its replicates."""

    def announce(stage: Stage, replicates: int | None) -> Callable[[int], object]:
        if replicates is not None:
            return counter(progress, "Replicates", replicates)
        progress(stage.summary.removesuffix("."), 0, None)
        return unannounced(stage, replicates)

    return announce


@contextmanager
def hearing(show: Callable[[str], object]) -> Iterator[None]:
    """Pass on the steps that this process names, and those of the workers that it forks."""
    reading, writing = os.pipe()

    def pass_on() -> None:
        with open(reading, encoding="utf-8") as lines:  # noqa: PTH123
            while step := lines.readline().strip():
                show(step)

    thread = threading.Thread(target=pass_on, daemon=True)
    thread.start()
    listeners.append(lambda step: os.write(writing, f"{step}\n".encode()))
    try:
        yield
    finally:
        listeners.pop()
        os.write(writing, b"\n")  # a worker may still hold the pipe open
        os.close(writing)
        thread.join()
