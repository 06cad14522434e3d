"""What the commands print. Users' text is never read as markup."""

import json
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_MOST_WARNINGS = 12
_SECONDS_BETWEEN_LINES = 15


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
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def notes(lines: Iterable[str], error: bool = True) -> None:
    for text in lines:
        say(f"Note: {text}", error)


def data(content: bytes) -> None:
    """UTF-8 on standard output, whatever the locale."""
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def answer(folder: Path) -> None:
    """The opening of the report, and where the rest is."""
    summary = json.loads((folder / "summary.json").read_bytes())
    if summary["synthetic"]:
        say("Synthetic data: these results describe a simulation and no real population.")
    for paragraph in summary["answer"]:
        say(paragraph)
    for warning in summary["warnings"][:_MOST_WARNINGS]:
        say(f"Warning ({warning['code']}): {warning['message']}")
    if (more := len(summary["warnings"]) - _MOST_WARNINGS) > 0:
        say(f"The report has {more} more.")
    say(f"Report: {folder / 'report.html'}")


@contextmanager
def progress() -> Iterator[Callable[[str, int, int | None], None]]:
    """A bar on a terminal, and elsewhere a line now and then, both on standard error."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def write(label: str, done: int, total: int | None) -> None:
            nonlocal last
            if total and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                say(f"{label}: {done:,} of {total:,}", error=True)

        yield write
        return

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
