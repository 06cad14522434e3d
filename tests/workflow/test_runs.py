"""Runs of a user's config: what is rerun, what a kill leaves, and what splitting changes."""

import json
import os
import shutil
import signal
import subprocess
import time

import psutil

from tests.cli.invoke import ROOT, SNAKEMAKE, TTEPE, invoke, ok, refused, spawn, tables
from tests.workflow import small
from ttepe.audit import hashes
from ttepe.birth.findings import combine
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.runs import chains, launch
from ttepe.runs.plan import Plan

SURVEY = "age,cases,population\n30,10,1000\n40,30,1000\n50,70,1000\n60,150,1000\n"


def places(config):
    return {e.section: e.place for e in Plan(launch.configure(config, [])).entries}


def test_a_change_reruns_the_job_that_depends_on_it_and_no_other(tmp_path, monkeypatch):
    config = small.write(tmp_path)
    before, data = places(config), tmp_path / small.ANALYSIS["tables"]

    def changed():
        return [section for section, place in places(config).items() if place != before[section]]

    data.touch()
    assert changed() == []
    small.write(tmp_path, shard_strata=1, shard_replicates=7)
    assert changed() == []
    small.write(tmp_path, studies={"small": small.STUDY | {"seed": 2}})
    assert changed() == ["studies"]
    small.write(tmp_path)
    times = data.stat()
    data.write_bytes(data.read_bytes().replace(b"200000", b"200001", 1))
    os.utime(data, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert changed() == ["analyses"]
    monkeypatch.setattr(hashes, "of_code", lambda: "other code")
    assert changed() == ["analyses", "studies"]


def test_the_code_hash_follows_sources_and_templates(tmp_path, monkeypatch):
    copy = shutil.copytree(hashes.PACKAGE, tmp_path / "ttepe")
    original = hashes.of_code.__wrapped__()
    monkeypatch.setattr(hashes, "PACKAGE", copy)
    seen = [hashes.of_code.__wrapped__()]
    for name in ("numerics/solver.py", "report/templates/report.html"):
        (copy / name).write_bytes((copy / name).read_bytes() + b"\n")
        seen.append(hashes.of_code.__wrapped__())
    assert seen[0] == original
    assert len(set(seen)) == 3


def kill_when(command, out, pattern, group):
    """SIGKILL a run once a file appears: its whole process group, or its first process alone."""
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as run:
        while not any(out.glob(pattern)):
            assert run.poll() is None, f"the run ended before {pattern} appeared"
            time.sleep(0.01)
        children = psutil.Process(run.pid).children(recursive=True)
        (os.killpg if group else os.kill)(run.pid, signal.SIGKILL)
    _, alive = psutil.wait_procs(children, timeout=1)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_a_sharded_run_killed_three_times_ends_with_the_tables_of_one_process(tmp_path):
    config = small.write(tmp_path / "{my} project", shard_strata=2, shard_replicates=70)
    out = tmp_path / "{my} results"
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    command = [*TTEPE, "run", config, "--out", out, "--cores", "2"]
    kill_when(command, out, ".ttepe/jobs/analyses/*/*/table", group=True)
    kill_when(command, out, ".ttepe/jobs/analyses/*/*/logs/refit-*", group=False)
    kill_when(command, out, ".ttepe/jobs/analyses/*/*/report", group=True)
    assert invoke("verify", out).returncode == 2
    done = ok(spawn(*command))
    assert done.stdout.splitlines()[-1] == f"Index page: {out / 'report.html'}"
    ok(invoke("verify", out))
    assert (out / "notes.txt").read_text() == "mine"
    assert not list(out.rglob("*.parquet")), "true counts must not outlast the run"
    for section, part, job in launch.configure(config, []).jobs():
        chains.run(section, job, tmp_path / section, 1, lambda *_: None)
        assert tables(out / part) == tables(tmp_path / section)


def test_processes_change_no_finding():
    table = read_diagnoses(small.strata_table("ab"), by="area")
    job = AnalyseJob.parse({"tables": "unused.csv", "detailed_strata": 0})
    one, two = (combine(chains.findings(job, table, n, lambda *_: None)) for n in (1, 2))
    assert one.tables.keys() == two.tables.keys()
    assert all(frame.equals(two.tables[name]) for name, frame in one.tables.items())


def test_the_results_follow_the_config_and_spare_the_users_files(tmp_path):
    config, out = tmp_path / "config.yaml", tmp_path / "out"
    (tmp_path / "survey.csv").write_text(SURVEY)
    config.write_text("incidence: {a: {tables: survey.csv}, b: {tables: survey.csv}}")
    ok(invoke("run", config, "--out", out))
    first = tables(out / "incidence" / "a")
    (out / "incidence/a/incidence.csv").write_text("my edit")
    (out / "incidence/b/notes.txt").write_text("mine")
    for figure in out.rglob("*.png"):  # also the copies in the work folder
        figure.unlink()

    config.write_text("incidence: {a: {tables: survey.csv}}")
    done = ok(invoke("run", config, "--out", out))
    (kept,) = out.glob("incidence/a/incidence.edited-*.csv")
    assert kept.name in done.stderr
    assert tables(out / "incidence" / "a") == first | {kept.name: b"my edit"}
    assert [path.name for path in (out / "incidence" / "b").iterdir()] == ["notes.txt"]
    assert [path.name for path in out.glob(".ttepe/jobs/incidence/*")] == ["a"]
    ok(invoke("verify", out))


def test_a_mistake_inside_a_rule_is_one_line(tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY.replace("40,30,", "40,3000,"))
    (tmp_path / "config.yaml").write_text("incidence: {my survey: {tables: survey.csv}}")
    said = refused(invoke("run", tmp_path / "config.yaml", "--out", tmp_path / "out"))
    assert said.startswith("ttepe: error: incidence/my survey: survey.csv")


def test_plain_snakemake_refuses_a_misspelt_key(tmp_path):
    where = ["--snakefile", ROOT / "Snakefile", "--directory", tmp_path]
    done = spawn(*SNAKEMAKE, *where, "--dry-run", "--config", "paper={replicats: 50}")
    assert "the nearest valid key is 'replicates'" in refused(done)


def test_another_workflow_imports_this_one_and_makes_its_table(tmp_path):
    (tmp_path / "raw.txt").write_text(SURVEY)
    settings = {"out": "ttepe-results", "incidence": {"a": {"tables": "made/survey.csv"}}}
    (tmp_path / "Snakefile").write_text(f"""
rule prepare:
    input: "raw.txt"
    output: "made/survey.csv"
    shell: "cp {{input}} {{output}}"

module ttepe:
    snakefile: {str(ROOT / "workflow" / "Snakefile")!r}
    config: {json.dumps(settings)}

use rule * from ttepe as ttepe_*
""")
    ok(spawn(*SNAKEMAKE, "ttepe_all", "--cores", 1, cwd=tmp_path))
    assert "1 input" in ok(invoke("verify", tmp_path / "ttepe-results")).stdout
