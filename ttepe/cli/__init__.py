"""The `ttepe` command. Its modules import nothing heavy until a command needs it."""

import atexit
import gc
import os
import sys
from contextlib import suppress

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def program() -> None:
    """`main` in a process of its own, which is spared the tidying that only a long life needs."""
    # Seeking garbage among the libraries' own objects took a quarter of a short step's time, and
    # makes a forked worker copy their memory.
    gc.set_threshold(300_000)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=gc.freeze)
    status: list[int] = []
    atexit.register(_leave, status)  # the first to be registered is the last to be called
    try:
        main()
    except SystemExit as ending:
        if isinstance(ending.code, int):
            status.append(ending.code)
        raise


def _leave(status: list[int]) -> None:
    """After an orderly ending, Python need not take every module apart."""
    if status:
        with suppress(OSError):  # a full disk or a closed pipe is left for Python to report
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(status[0])


def main() -> None:
    # The matrices are tiny, so threads only slow them, and their number can change the rounding.
    os.environ.update(dict.fromkeys(_THREADS, "1"))

    from ttepe.cli.app import build
    from ttepe.messages import InputError, Unsettled, typed
    from ttepe.runs import mistakes

    try:
        build(sys.argv[1:])(prog_name="ttepe")
    except (InputError, OSError) as error:
        message = mistakes.line(error)
        # A workflow takes its options from a config, and finds each mistake by its one line.
        if isinstance(error, Unsettled) and sys.argv[1] not in ("run", "step", "verify"):
            message = mistakes.PREFIX + error.with_command(typed("ttepe", *sys.argv[1:]))
        print(message, file=sys.stderr)
        sys.exit(2)
