"""Cancelling the jobs that a killed run left in SLURM's queue, before they are submitted again."""

import getpass
import os
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from ttepe.audit import atomic, folder, hashes
from ttepe.messages import InputError

PREFIX_VARIABLE = "TTEPE_SLURM_PREFIX"
"""Set by `ttepe run` to what the names of its SLURM jobs start with."""
_SECONDS_TO_END = 300  # SLURM gives a cancelled job 30 s by default before it kills it


def prefix(out: Path) -> str | None:
    """A start for job names that no other folder's run has, if SLURM can be used here."""
    if shutil.which("sbatch") and find_spec("snakemake_executor_plugin_slurm"):
        return f"ttepe-{hashes.of_values(str(out.resolve()))[:16]}"
    return None


def begin(out: Path) -> None:
    """Cancel the jobs of an earlier run that did not finish, and note that this one has begun."""
    if _note(out).is_file() and shutil.which("squeue"):
        _cancel(out, _note(out).read_text())
    if own := os.environ.get(PREFIX_VARIABLE):
        atomic.write(_note(out), own.encode())


def finish(out: Path) -> None:
    _note(out).unlink(missing_ok=True)


def _note(out: Path) -> Path:
    return out / folder.PRIVATE / "slurm-job-names"


def _cancel(out: Path, start: str) -> None:
    if not (jobs := _queued(out, start)):
        return
    message = f"Note: Cancelling SLURM jobs that an earlier run left: {', '.join(jobs)}."
    print(message, file=sys.stderr, flush=True)
    subprocess.run(["scancel", *jobs], capture_output=True)  # one may have ended meanwhile
    deadline = time.monotonic() + _SECONDS_TO_END
    while jobs := _queued(out, start):
        if time.monotonic() > deadline:
            raise InputError(
                f"SLURM jobs {', '.join(jobs)} of an earlier run have not ended; try again later"
            )
        time.sleep(2)


def _queued(out: Path, start: str) -> list[str]:
    words = ["squeue", "--noheader", "--all", "--user", getpass.getuser(), "--format", "%i %j"]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode:
        raise InputError(
            f"squeue cannot say whether an earlier run left jobs ({done.stderr.strip()}); "
            f"if it left none, delete {_note(out)}"
        )
    pairs = (line.partition(" ") for line in done.stdout.splitlines())
    return [number for number, _, name in pairs if name.startswith(f"{start}_")]
