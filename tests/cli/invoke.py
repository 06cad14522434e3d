"""Running ttepe as a user does: in this process where that will do, since it is much quicker."""

import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import pytest

from ttepe.cli import main

ROOT = Path(__file__).resolve().parents[2]
TTEPE = [sys.executable, "-P", "-m", "ttepe"]
SNAKEMAKE = [sys.executable, "-P", "-m", "snakemake"]


def invoke(*words):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["ttepe", *map(str, words)]),
        mock.patch.dict(os.environ, COLUMNS="200"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    texts = (stream.buffer.getvalue().decode() for stream in (out, err))
    return subprocess.CompletedProcess(words, ended.value.code, *texts)


def spawn(*words, **options):
    return subprocess.run([*map(str, words)], capture_output=True, text=True, **options)


def ok(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def refused(done):
    """The message of a command that ended as a user's mistake should, apart from progress."""
    assert done.returncode == 2, done.stdout + done.stderr
    (line,) = (line for line in done.stderr.splitlines() if not re.match(r"\[\d+:", line))
    assert line.startswith("ttepe: error: ")
    return line


def tables(folder):
    """The bytes of every published table."""
    found = {p.relative_to(folder): p for p in folder.rglob("*.csv")}
    working = {".ttepe", "steps"}
    own = {str(name): p.read_bytes() for name, p in found.items() if not working & {*name.parts}}
    assert own
    return own


def need(available, what):
    """Skip without a tool, except in CI, which installs them all."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need_programs(*names):
    need(all(map(shutil.which, names)), ", ".join(names))
