"""Snakemake, ending with the `ttepe run` that started it: `python -m ttepe.runs.watchdog ARGS`.

The lock on the results dies with `ttepe run`, so nothing that writes to them may outlive it.
Standard input is a pipe from that process, and closes however it ends.
"""

import atexit
import gc
import os
import runpy
import signal
import threading
import time
from contextlib import suppress


def _watch() -> None:
    os.read(0, 1)
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)


def _interrupt(*_: object) -> None:
    """One Ctrl-C arrives twice, from the terminal and from `ttepe run`.

    The second is ignored, or it would stop Snakemake from cancelling its jobs.
    """
    first = time.monotonic()

    def again(*_: object) -> None:
        if time.monotonic() - first > 1:
            _interrupt()

    signal.signal(signal.SIGINT, again)
    raise KeyboardInterrupt


if __name__ == "__main__":
    signal.signal(signal.SIGINT, _interrupt)
    threading.Thread(target=_watch, daemon=True).start()

    # As in ttepe.cli, these shorten the start and the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

    try:
        runpy.run_module("snakemake", run_name="__main__")
    finally:
        # Snakemake's scheduler leaves a timer running, for which Python would wait a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
