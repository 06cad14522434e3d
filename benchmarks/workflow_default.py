"""The default run: its time, and that neither cores, shards nor kills change its tables."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workflow_measure import command, measure

RUN_SECONDS, HELP_SECONDS = 45, 0.5
KILLS = (0.03, 0.1, 0.15, 0.2, 0.25, 0.25)  # each as a share of the time of a whole run


def tables(folder: Path) -> dict[Path, bytes]:
    names = (path.relative_to(folder) for path in folder.rglob("*.csv"))
    return {n: (folder / n).read_bytes() for n in names if not {".ttepe", "steps"} & set(n.parts)}


def killed(out: Path, seconds: float) -> bool:
    words = command("run", "--out", out, "--cores", 2)
    with subprocess.Popen(words, start_new_session=True, stdout=subprocess.DEVNULL) as run:
        with suppress(subprocess.TimeoutExpired):
            run.wait(seconds)
            return False
        os.killpg(run.pid, signal.SIGKILL)
    return True


def main() -> bool:
    helped = min((measure("--help") for _ in range(5)), key=lambda cost: cost.seconds)
    print(f"ttepe --help, best of 5: {helped}; target {HELP_SECONDS} s")
    with TemporaryDirectory() as scratch:
        two, one, resumed = (Path(scratch, name) for name in ("two", "one", "resumed"))
        whole = measure("run", "--out", two, "--cores", 2)
        print(f"Default run on 2 cores: {whole}; target {RUN_SECONDS} s")
        print(f"The same again, with nothing to do: {measure('run', '--out', two)}")
        other = measure("run", "--out", one, "--cores", 1, "--", "-C", "shard_replicates=1700")
        print(f"On 1 core, in shards of 1,700 replicates: {other}")
        kills = sum(killed(resumed, share * whole.seconds) for share in KILLS)
        measure("run", "--out", resumed, "--cores", 2)
        measure("verify", resumed)
        same = bool(tables(two)) and tables(two) == tables(one) == tables(resumed)
        print(f"{len(tables(two))} tables identical in those, and after {kills} SIGKILLs: {same}")
    return same and whole.seconds < RUN_SECONDS and helped.seconds < HELP_SECONDS


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
