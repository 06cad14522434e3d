"""The workflow through a real SLURM of one node: `make slurm`."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.cli.invoke import TTEPE, invoke, need, need_programs, ok, spawn, tables
from tests.workflow import small

pytestmark = pytest.mark.slurm

# This cluster has no accounting database, without which the plugin's sacct waits for ever.
QUICKLY = [
    *("--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", 1),
    *("--seconds-between-status-checks", 1),
]


def through_slurm(config, out):
    """The finished command, and SLURM's record of each job."""
    need(os.geteuid() == 0, "root")
    need_programs("sbatch", "munge", "unshare")
    script = Path(__file__).with_name("with_slurm.sh")
    with TemporaryDirectory() as scratch:  # pytest's folders are too long for a socket's name
        run = [*TTEPE, "run", config, "--out", out, "--profile", "slurm", "--", *QUICKLY]
        done = spawn("bash", script, scratch, *run, timeout=1500)
        jobs = Path(scratch, "jobs.txt")
        return done, jobs.read_text().splitlines() if jobs.exists() else []


def test_tables_are_the_same_through_slurm_as_on_one_core_in_other_shards(tmp_path):
    more = {"incidence": {"miners": {"tables": "example:incidence"}}}
    config = small.write(tmp_path, shard_strata=2, shard_replicates=70, **more)
    done, jobs = through_slurm(config, tmp_path / "on cluster")
    ok(done)
    # Ingest, 2 shards of 4 stages and a report; 2 shards and a report; compute and a report.
    assert len(jobs) == 10 + 3 + 2
    assert all("JobState=COMPLETED" in job for job in jobs)
    assert all(re.search(r"TimeLimit=\d\d .*mem=\d{3,4}M", job) for job in jobs)
    ok(invoke("verify", tmp_path / "on cluster"))

    ok(invoke("run", small.write(tmp_path, **more), "--out", tmp_path / "here", "--cores", 1))
    assert tables(tmp_path / "on cluster") == tables(tmp_path / "here")
    ok(invoke("compare", tmp_path / "on cluster", tmp_path / "here"))


def test_a_mistake_found_on_a_node_reaches_the_user(tmp_path):
    (tmp_path / "survey.csv").write_text("age,cases\n30,10\n")
    (tmp_path / "config.yaml").write_text("incidence: {a: {tables: survey.csv}}")
    done, jobs = through_slurm(tmp_path / "config.yaml", tmp_path / "out")
    assert done.returncode == 2
    assert re.search(r"^ttepe: error: incidence/a: .*population", done.stderr, re.MULTILINE)
    assert jobs
    assert all("JobState=FAILED" in job for job in jobs)
