"""`ttepe run`: the workflow that ships with the package, started from any folder."""

import errno
import io
import json
import os
import re
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ttepe.audit import atomic, folder
from ttepe.messages import InputError
from ttepe.runs import inputs, load_config, mistakes, slurm
from ttepe.runs.config import RunConfig
from ttepe.runs.hooks import HOLDS_LOCK
from ttepe.runs.load_config import HOME
from ttepe.runs.plan import INDEX, Plan, is_whole
from ttepe.runs.progress import Progress
from ttepe.tables import limits

_OURS = {
    "--configfile": "give the config as the first argument",
    "--configfiles": "give the config as the first argument",
    "--directory": "use --out",
    "-d": "use --out",
}
_ELSEWHERE = {"--executor", "-e", "--profile", "--workflow-profile"}
_STEPS_DONE = re.compile(r"(\d+) of (\d+) steps")


@dataclass(frozen=True)
class Outcome:
    """`output` is the end of what Snakemake wrote, unless that was shown as it came."""

    status: int
    finished: bool
    output: list[str]
    notes: list[str]


def split_config(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The entries after `--config`, and the other arguments for Snakemake."""
    entries, rest, queue = [], [], list(words)
    while queue:
        word = queue.pop(0)
        option, _, attached = word.partition("=")
        if option in _OURS:
            raise InputError(f"{option} cannot be passed on to Snakemake; {_OURS[option]}")
        if option in ("--config", "-C"):
            found = list(takewhile(lambda entry: not entry.startswith("-"), queue))
            entries += [attached, *found] if attached else found
            del queue[: len(found)]
        else:
            rest.append(word)
    return entries, rest


def configure(config: Path | None, entries: Sequence[str]) -> RunConfig:
    files = [config] if config else []
    return load_config.load(files, load_config.entries(entries)).model_copy(update={"out": "."})


def profile_arguments(profile: str | None) -> list[str]:
    if profile is None:
        return []
    bundled = HOME / "workflow" / "profiles" / profile
    own = Path(profile).exists() or not bundled.is_dir()
    return ["--profile", profile if own else str(bundled)]


def run(
    config: RunConfig, out: Path, cores: int | None, extra: Sequence[str], progress: Progress | None
) -> Outcome:
    """Without `progress`, Snakemake's own output is shown. A mistake raises `InputError`."""
    if os.name == "nt":
        raise InputError(
            "the workflow needs Linux or macOS; use WSL, or a command such as `ttepe analyse`"
        )
    plan = Plan(config, out)
    for entry in plan.entries.values():
        for path in inputs.own_files(entry.job).values():
            inputs.check_input(path)
    with folder.locked(out):
        plan.refuse_clashes()
        # Cluster jobs read the config again, so they get a copy that no edit can change.
        snapshot = out.resolve() / folder.PRIVATE / "config.json"
        atomic.write(snapshot, json.dumps(config.model_dump(mode="json"), indent=2).encode())
        # With another executor, --cores would cap the cores of the whole cluster.
        elsewhere, has_cores = _where(extra)
        own = [] if (elsewhere or has_cores) and not cores else ["--cores", str(cores or "all")]
        variables = {HOLDS_LOCK: "1", "PYTHONIOENCODING": "utf-8"}
        if elsewhere and (prefix := slurm.prefix(out)):
            own += ["--slurm-jobname-prefix", prefix]
            variables[slurm.PREFIX_VARIABLE] = prefix
        status, lines = _follow([*_arguments(snapshot, out), *own, *extra], variables, progress)
        if status:
            _raise_if_the_users(lines, out)
        stale = (plan.needs_publishing(place) for place in (INDEX, *plan.entries))
        finished = status == 0 and is_whole(out) and not any(stale)
    notes = [line.removeprefix("Note: ").strip() for line in lines if line.startswith("Note: ")]
    if any(line.startswith("Nothing to be done") for line in lines):
        notes.append("Nothing to be done, as the results are up to date.")
    return Outcome(status, finished, *((lines, notes) if progress else ([], [])))


def _where(extra: Sequence[str]) -> tuple[bool, bool]:
    """Whether the jobs run on other machines, and whether Snakemake has been told the cores.

    Its own parser knows every way of saying so, but takes half a second to load.
    """
    named = any(word.partition("=")[0] in _ELSEWHERE for word in extra)
    if not (named or os.environ.get("SNAKEMAKE_PROFILE")):
        return False, False
    from snakemake.cli import parse_args

    try:
        with redirect_stderr(io.StringIO()):
            given = parse_args(["--workflow-profile", "none", *extra])[1]
    except (Exception, SystemExit):  # Snakemake meets the same mistake, and says what it is
        return True, False
    return given.executor not in (None, "local", "dryrun", "touch"), given.cores is not None


def _arguments(snapshot: Path, out: Path) -> list[str]:
    return [
        *("--snakefile", str(HOME / "workflow" / "Snakefile")),
        *("--directory", str(out.resolve())),
        *("--configfile", str(snapshot)),
        *("--max-checksum-file-size", str(limits.FILE_BYTES)),  # so a new date alone reruns nothing
        *("--scheduler", "greedy"),
        *("--workflow-profile", "none"),  # or one in the folder where the user stands would apply
        "--nolock",  # the folder's lock is held, and unlike Snakemake's it ends with a kill
        *("--rerun-incomplete", "--show-failed-logs"),
    ]


def _follow(
    arguments: list[str], variables: dict[str, str], progress: Progress | None
) -> tuple[int, list[str]]:
    lines: deque[str] = deque(maxlen=200)
    kept = []
    snakemake = subprocess.Popen(
        [sys.executable, "-P", "-m", "ttepe.runs.watchdog", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE if progress else None,
        stderr=subprocess.STDOUT if progress else subprocess.PIPE,
        env=os.environ | variables,
        encoding="utf-8",
        errors="replace",
    )
    with snakemake, _passing_on_interrupts(snakemake):
        if progress:
            progress("Planning", 0, None)
        for line in snakemake.stdout or snakemake.stderr or ():
            if line.startswith((mistakes.PREFIX, "Note: ")):
                kept.append(line)
            else:
                lines.append(line)
            if not progress and not line.startswith(mistakes.PREFIX):
                print(line, end="", file=sys.stderr, flush=True)
            elif progress and (steps := _STEPS_DONE.match(line)):
                progress("Steps", int(steps[1]), int(steps[2]))
        return snakemake.wait(), [*lines, *kept]


@contextmanager
def _passing_on_interrupts(snakemake: subprocess.Popen[str]) -> Iterator[None]:
    """When interrupted, Snakemake cancels its cluster jobs, so we stop only after it has."""
    received = []

    def pass_on(number: int, _: object) -> None:
        received.append(number)
        snakemake.send_signal(signal.SIGINT)

    before = {stop: signal.signal(stop, pass_on) for stop in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)
    if received:
        raise KeyboardInterrupt


def _raise_if_the_users(lines: list[str], out: Path) -> None:
    for code in (errno.ENOSPC, errno.EDQUOT, errno.EROFS):
        if any(os.strerror(code) in line for line in lines):
            raise OSError(code, os.strerror(code), str(out))
    if found := mistakes.find(lines):
        # A job's log has the message too, without the job's name before it.
        named = (m for m in found if not any(other.endswith(f": {m}") for other in found))
        raise InputError(" Also: ".join(named))
    # On a full disk a job cannot even write its log.
    atomic.write(probe := out / folder.PRIVATE / "probe", bytes(2**20))
    probe.unlink()
