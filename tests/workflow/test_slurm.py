"""The workflow through a real SLURM of one node: `make slurm`."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.cli.invoke import TTEPE, invoke, need, need_programs, ok, spawn, tables
from tests.workflow import small
from ttepe.birth.method import METHOD

pytestmark = pytest.mark.slurm

# This cluster has no accounting database, without which the plugin's sacct waits for ever.
QUICKLY = [
    *("--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", 1),
    *("--seconds-between-status-checks", 1),
]


def through_slurm(config, out, *wrapper):
    """The finished command, and SLURM's record of each job."""
    need(os.geteuid() == 0, "root")
    need_programs("sbatch", "munge", "unshare")
    script = Path(__file__).with_name("with_slurm.sh")
    with TemporaryDirectory() as scratch:  # pytest's folders are too long for a socket's name
        run = [*TTEPE, "run", config, "--out", out, "--profile", "slurm", "--", *QUICKLY]
        done = spawn("bash", script, scratch, *wrapper, *run, timeout=1500)
        jobs = Path(scratch, "jobs.txt")
        return done, jobs.read_text().splitlines() if jobs.exists() else []


def test_tables_are_the_same_through_slurm_as_on_one_core_in_other_shards(tmp_path):
    more = {"incidence": {"miners": {"tables": "example:incidence"}}}
    config = small.write(tmp_path, shard_strata=2, shard_replicates=70, **more)
    done, jobs = through_slurm(config, tmp_path / "on cluster")
    ok(done)
    # Ingest, 2 shards of each other stage and a report; 2 shards and a report; compute, a report.
    assert len(jobs) == 2 * len(METHOD.stages) + 3 + 2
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


# A job of the user's own fills the node, so the first run's job is still queued when it is killed.
KILL_AND_RESUME = """
set -eu
ours() { squeue --noheader --format '%i %j' | awk '$2 ~ /^ttepe-/ { print $1 }'; }
own=$(sbatch --parsable --cpus-per-task 2 --mem 100 --output /dev/null --wrap 'sleep 1500')
"$@" & first=$!
until [ -n "$(ours)" ]; do kill -0 $first; sleep 0.2; done
kill -KILL $first
wait $first || true
left=$(ours)
"$@" & second=$!
until ours | grep -qvx "$left"; do kill -0 $second; sleep 0.2; done
echo "queued: $(ours | wc -l), the user's own: $(squeue --noheader --job $own --format %T)"
scancel $own
wait $second
"""


def test_a_job_that_a_killed_run_left_in_the_queue_is_not_there_twice(tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("incidence: {a: {tables: 'example:incidence', figures: false}}")
    done, jobs = through_slurm(config, tmp_path / "out", "bash", "-c", KILL_AND_RESUME, "bash")
    assert "queued: 1, the user's own: RUNNING" in ok(done).stdout
    states = [re.search(r"JobState=(\w+)", job)[1] for job in jobs if "Name=ttepe-" in job]
    assert states == ["CANCELLED", "COMPLETED", "COMPLETED"]
    ok(invoke("verify", tmp_path / "out"))
