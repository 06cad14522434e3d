"""Snakemake, ending with the `ttepe run` that started it: `python -m ttepe.runs.watchdog ARGS`.

The lock on the results dies with `ttepe run`, so nothing that writes to them may outlive it.
Standard input is a pipe from that process, and closes however it ends.
"""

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

    gc.set_threshold(100_000)  # as in ttepe.cli, it shortens the start

    runpy.run_module("snakemake", run_name="__main__")
