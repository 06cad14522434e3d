"""Sharing work among the cores. No worker outlives its parent, even if that is killed."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# A forked process has the libraries and the data already, and starts in milliseconds. Windows
# cannot fork, and on macOS it is unsafe; a fresh process there spends seconds on its imports.
_CAN_FORK = sys.platform == "linux"
_worker: dict[str, Any] = {}


def on_cores(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    cores: int,
    meanwhile: Callable[[], object] | None = None,
    items_a_fresh_process: int | None = None,
) -> Iterator[Result]:
    """`map(work, items)`, with the same results in the same order on any number of cores.

    Parameters
    ----------
    work
        Its results and errors must be picklable, and it must have no other effect.
    items
        What it is called with.
    cores
        The most workers. With 1, no process is started.
    meanwhile
        Called in this process while forked workers work, and otherwise not at all. It is for
        getting ahead with something that will be needed next, such as an import.
    items_a_fresh_process
        On systems that cannot fork, how many items repay the start of a process; `work` and
        `items` must then be picklable. By default those systems use one process.
    """
    pool = _pool(work, items, cores, meanwhile is not None, items_a_fresh_process)
    if pool is None:
        yield from map(work, items)
        return
    others = set(multiprocessing.active_children())
    try:
        results = pool.map(_work_on, range(len(items)))
        if meanwhile and _CAN_FORK:
            meanwhile()
        yield from results
    except BaseException:  # Ctrl-C or an error should not wait for the items under way
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _pool(
    work: Callable, items: Sequence, cores: int, parent_busy: bool, items_a_process: int | None
) -> ProcessPoolExecutor | None:
    """None where one process is as quick, or the only choice."""
    if _CAN_FORK:
        workers, start = min(cores, len(items)), "fork"
        busy = min(cores, workers + parent_busy)
    else:
        start = "spawn"
        busy = workers = min(cores, -(-len(items) // items_a_process)) if items_a_process else 1
    if busy < 2 or multiprocessing.current_process().daemon:
        return None
    context = multiprocessing.get_context(start)
    try:
        return ProcessPoolExecutor(workers, context, _start_worker, (work, items))
    except (OSError, NotImplementedError):  # a container without shared memory has no semaphores
        return None


def _start_worker(work: Callable, items: Sequence) -> None:
    _worker.update(work=work, items=items)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to report
    # The thread of a progress bar may have held the lock of either stream when the parent forked.
    sys.stdout = sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work_on(index: int) -> Any:
    return _worker["work"](_worker["items"][index])
