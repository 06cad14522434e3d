"""What the commands print. Users' text is never read as markup."""

import os
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from ttepe.runs.progress import Progress

if TYPE_CHECKING:
    from ttepe.report.page import Report

SECONDS_BETWEEN_LINES = 10.0


def say(text: str = "", error: bool = False) -> None:
    """A paragraph, wrapped for a terminal and left as one line for a pipe."""
    stream = sys.stderr if error else sys.stdout
    text = "".join(c if c.isprintable() else " " for c in text)
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        indent = " " * (len(text) - len(text.lstrip()) + 2)
        text = textwrap.fill(
            text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has had enough, but the results are still to be written.
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def notes(lines: Iterable[str], error: bool = True) -> None:
    for text in lines:
        say(f"Note: {text}", error)


def data(content: bytes) -> None:
    """UTF-8 on standard output, whatever the locale."""
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def answer(report: "Report", synthetic: bool) -> None:
    """The opening of the report: the answer, what was read, and every warning."""
    if synthetic:
        say("Synthetic data: these results describe a simulation and no real population.")
    for paragraph in report.answer:
        say(paragraph)
    if report.read:
        say("What was read:")
    for label, value in report.read:
        say(f"  {label}: {value}")
    for notice in report.warnings:
        warning(notice.code, notice.message)
    for section in (section for section in report.sections if section.spoken):
        say(f"{section.title}:")
        for paragraph in (block for block in section.blocks if isinstance(block, str)):
            say(f"  {paragraph}")
        for notice in section.warnings:
            warning(notice.code, notice.message, "  ")


def warning(code: str, message: str, indent: str = "", error: bool = False) -> None:
    say(f"{indent}Warning ({code}): {message}", error)


def progress() -> AbstractContextManager[Progress]:
    """A bar on a terminal, and elsewhere a line now and then, both on standard error."""
    return _bar() if sys.stderr.isatty() else _lines()


@contextmanager
def _lines() -> Iterator[Progress]:
    """A thread writes them, so that a log also shows work that cannot count its steps."""
    state, ended, start = "Working", threading.Event(), time.monotonic()

    def update(label: str, done: int, total: int | None) -> None:
        nonlocal state
        state = f"{label}: {done:,} of {total:,}" if total else label

    def write() -> None:
        while not ended.wait(SECONDS_BETWEEN_LINES):
            say(f"[{timedelta(seconds=round(time.monotonic() - start))}] {state}", error=True)

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield update
    finally:
        ended.set()
        writer.join()


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[count]}"),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:

        def draw(label: str, done: int, total: int | None) -> None:
            if [task.description for task in bar.tasks] != [label]:
                for task_id in bar.task_ids:
                    bar.remove_task(task_id)
                bar.add_task(label, total=total, count="")
            count = f"{done:,} of {total:,}" if total else ""
            bar.update(bar.task_ids[0], completed=done, total=total, count=count)

        yield draw
