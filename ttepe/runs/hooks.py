"""What the Snakefile needs around its rules: the command, the lock and users' mistakes."""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ttepe.audit import folder, hashes
from ttepe.messages import InputError
from ttepe.runs import mistakes, slurm
from ttepe.runs.plan import Plan

HOLDS_LOCK = "TTEPE_RUN_HOLDS_LOCK"

_held = ExitStack()


@contextmanager
def briefly() -> Iterator[None]:
    """End with one line and status 2, where Snakemake would print a traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        print(mistakes.line(error), file=sys.stderr, flush=True)
        raise SystemExit(2) from None


@cache
def command() -> str:
    """The shell words that start the ttepe which planned the run, whatever is installed.

    The package is named by its path, so a job's PYTHONPATH stays as the user set it. The Python is
    the one in TTEPE_PYTHON, which environment.yml sets; else this one, if it has the libraries.
    """
    has_libraries = all(map(find_spec, ("pandas", "scipy", "matplotlib", "typer")))
    python = shlex.quote(sys.executable) if has_libraries else "python"
    main = shlex.quote(str(hashes.PACKAGE / "__main__.py"))
    return f'"$(printenv TTEPE_PYTHON || echo {python})" -P {main}'


def start(plan: Plan) -> None:
    with briefly():
        # Snakemake's own lock keeps out another Snakemake; this one also keeps out `ttepe run`.
        if HOLDS_LOCK not in os.environ and find_spec("filelock"):
            _held.enter_context(folder.locked(plan.out))
        plan.refuse_clashes()
        slurm.begin(plan.out)
        for _, log, _ in _mistakes(plan):
            log.unlink()


def finish(plan: Plan) -> None:
    slurm.finish(plan.out)
    for part in plan.partly_done():
        print(
            f"Note: {part} has more strata than one shard, which was not known at the start. "
            "To run the steps for them too, give the same command again.",
            file=sys.stderr,
        )


def explain_failure(plan: Plan) -> None:
    """Repeat the mistakes that jobs found, which are otherwise only in their logs."""
    for part, _, message in _mistakes(plan):
        print(f"{mistakes.PREFIX}{part}{message}", file=sys.stderr, flush=True)


def _mistakes(plan: Plan) -> Iterator[tuple[str, Path, str]]:
    parts = {name: f"{e.part}: " for place, e in plan.entries.items() for name in (place, e.part)}
    for log in sorted([*plan.work.glob("*/logs/*.log"), *plan.work.glob("*/*/logs/*.log")]):
        place = log.parent.parent.relative_to(plan.work).as_posix()
        for message in mistakes.find(log.read_text("utf-8", "replace").splitlines())[:1]:
            yield parts.get(place, ""), log, message
