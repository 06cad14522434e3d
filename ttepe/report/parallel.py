"""Drawing several figures at once, on systems where a process can be copied cheaply."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# A forked process has the libraries and the data already. Windows cannot fork, and on macOS it is
# unsafe; a fresh process there spends longer on its imports than it would save.
_CAN_FORK = sys.platform == "linux"
_tasks: Sequence[Callable[[], object]] = ()


def run_all(tasks: Sequence[Callable[[], T]], cores: int) -> list[T]:
    """The result of each task, in order, from at most `cores` processes.

    The tasks need not be picklable, but their results must be. No process outlives this one, even
    if it is killed.
    """
    processes = min(cores, len(tasks))
    if processes < 2 or not _CAN_FORK or multiprocessing.current_process().daemon:
        return [task() for task in tasks]
    try:
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start, (tasks,))
    except (OSError, NotImplementedError):  # a container without shared memory has no semaphores
        return [task() for task in tasks]
    try:
        return list(pool.map(_run, range(len(tasks))))  # type: ignore[arg-type]
    finally:
        pool.shutdown(cancel_futures=True)


def _start(tasks: Sequence[Callable[[], object]]) -> None:
    global _tasks
    _tasks = tasks
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to report
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(index: int) -> object:
    return _tasks[index]()
