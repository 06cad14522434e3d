"""What the Snakefile needs around its rules: the config, the lock and users' mistakes."""

import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ttepe.audit import folder, hashes
from ttepe.messages import InputError
from ttepe.runs import load_config as load
from ttepe.runs import mistakes
from ttepe.runs.launch import HOLDS_LOCK, HOME
from ttepe.runs.plan import Plan

_held = ExitStack()


@contextmanager
def briefly() -> Iterator[None]:
    """End with one line and status 2, where Snakemake would print a traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        print(mistakes.line(error), file=sys.stderr, flush=True)
        raise SystemExit(2) from None


def read_plan(workflow: Any, config: Mapping[str, Any]) -> Plan:
    """The config files are read again, because Snakemake merges them and forgets their folders."""
    with briefly():
        if not workflow.modifier.is_main_snakefile():
            return Plan(load.check([(config, Path.cwd())], "the config of the ttepe module"))
        given = workflow.config_settings
        return Plan(load.load(given.configfiles, given.config, HOME / "config" / "config.yaml"))


def command(in_conda: bool) -> str:
    """The ttepe that planned the run, whatever is on PATH; a conda environment has none."""
    python = "python" if in_conda else shlex.quote(sys.executable)
    if in_conda or hashes.PACKAGE.parent == HOME:
        python = f"PYTHONPATH={shlex.quote(str(hashes.PACKAGE.parent))} {python}"
    return f"{python} -P -m ttepe"


def start(plan: Plan) -> None:
    with briefly():
        if HOLDS_LOCK not in os.environ:
            _held.enter_context(folder.locked(plan.out))
        for _, log, _ in _mistakes(plan):
            log.unlink()


def explain_failure(plan: Plan) -> None:
    """Repeat the mistakes that jobs found, which are otherwise only in their logs."""
    for part, _, message in _mistakes(plan):
        print(f"{mistakes.PREFIX}{part}{message}", file=sys.stderr, flush=True)


def _mistakes(plan: Plan) -> Iterator[tuple[str, Path, str]]:
    parts = {(entry.section, entry.name): f"{entry.part}: " for entry in plan.entries}
    for log in sorted(plan.work.glob("*/*/*/logs/*.log")):
        section, name = log.parts[-5:-3]
        for message in mistakes.find(log.read_text("utf-8", "replace").splitlines())[:1]:
            yield parts.get((section, name), ""), log, message
