"""The `ttepe` command. Its modules import nothing heavy until a command needs it."""

import atexit
import gc
import os
import sys

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    # The matrices are tiny, so threads only slow them, and their number can change the rounding.
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    # A quarter of a short step's time went on seeking garbage among the libraries' own objects.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

    from ttepe.cli.app import build
    from ttepe.messages import InputError
    from ttepe.runs import mistakes

    try:
        build(sys.argv[1:])(prog_name="ttepe")
    except (InputError, OSError) as error:
        print(mistakes.line(error), file=sys.stderr)
        sys.exit(2)
