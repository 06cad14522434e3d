"""Runs of a user's config: what is rerun, what a kill leaves, and what splitting changes."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import nullcontext
from dataclasses import replace

import psutil

from tests.cli.invoke import ROOT, SNAKEMAKE, TTEPE, invoke, ok, refused, spawn, tables
from tests.workflow import small
from ttepe.birth.findings import combine
from ttepe.birth.method import METHOD
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.method import Stage
from ttepe.report import parallel
from ttepe.runs import direct, launch
from ttepe.runs.plan import Plan

SURVEY = "age,cases,population\n30,10,1000\n40,30,1000\n50,70,1000\n60,150,1000\n"


def quiet(*_):
    pass


def test_a_change_outdates_the_steps_that_depend_on_it_and_no_other(tmp_path):
    config, data = small.write(tmp_path), tmp_path / small.ANALYSIS["tables"]

    def stamps():
        entries = Plan(launch.configure(config, [])).entries.values()
        return {(e.section, *pair) for e in entries for pair in e.stamps().items()}

    def changed(**settings):
        if settings:
            small.write(tmp_path, **settings)
        return {step for _, step, _ in stamps() - before}

    def analysis(**settings):
        return changed(analyses={small.NAME: small.ANALYSIS | settings})

    before = stamps()
    data.touch()
    assert changed() == set()
    assert changed(shard_strata=1, shard_replicates=7) == set()
    assert changed(studies={"small": small.STUDY | {"seed": 2}}) == {"simulate", "report"}
    assert analysis(synthetic=True, figures=False) == {"report"}
    assert {"fit", "refit"} <= analysis(intervals="profile")
    assert not {"ingest", "eligibility", "select"} & changed()
    assert analysis() == set()
    times = data.stat()
    data.write_bytes(data.read_bytes().replace(b"200000", b"200001", 1))
    os.utime(data, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert changed() == {"report", *(stage.name for stage in METHOD.stages)}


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
    kill_when(command, out, "steps/analyses/*/ingest", group=True)
    kill_when(command, out, ".ttepe/jobs/analyses/*/logs/refit-*", group=False)
    kill_when(command, out, ".ttepe/jobs/analyses/*/report", group=True)
    assert invoke("verify", out).returncode == 2
    done = ok(spawn(*command))
    assert done.stdout.splitlines()[-1] == f"Index page: {out / 'report.html'}"
    ok(invoke("verify", out))
    assert (out / "notes.txt").read_text() == "mine"
    kept = {path.relative_to(out).parts[:2] for path in out.rglob("*.parquet")}
    assert kept == {("steps", "studies")}, "counts that are hidden must not outlast the run"
    for section, part, job in launch.configure(config, []).jobs():
        direct.run(section, job, tmp_path / section, 1, lambda: nullcontext(quiet), quiet)
        assert tables(out / part) == tables(tmp_path / section)


def test_stages_that_do_not_read_each_other_are_separate_branches():
    needs = {"a": (), "b": (), "c": (), "d": ("a", "c")}
    stages = [Stage(name, "", "", None, ("read", *own), "strata") for name, own in needs.items()]
    assert replace(METHOD, stages=tuple(stages)).branches() == [{"b"}, {"a", "c", "d"}]


def test_processes_change_no_finding(monkeypatch):
    monkeypatch.setattr(parallel, "_CAN_FORK", False)  # as on Windows; other tests fork
    table = read_diagnoses(small.strata_table("ab"), by="area")
    job = AnalyseJob.parse({"tables": "unused.csv", "detailed_strata": 0})
    monkeypatch.setattr(direct, "_STRATA_A_FRESH_PROCESS", 1)
    found = (direct.by_stratum(METHOD, job, table, cores, quiet) for cores in (1, 2))
    one, two = (combine(s for shards in stages.values() for s in shards) for stages in found)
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
    before = sorted(out.glob("[!.]*/**/*"))
    ok(invoke("run", config, "--out", out, "--", "--dry-run"))
    assert sorted(out.glob("[!.]*/**/*")) == before
    done = ok(invoke("run", config, "--out", out))
    (kept,) = out.glob("incidence/a/incidence.edited-*.csv")
    assert kept.name in done.stderr
    assert tables(out / "incidence" / "a") == first | {kept.name: b"my edit"}
    assert [path.name for path in (out / "incidence" / "b").iterdir()] == ["notes.txt"]
    assert [path.name for path in out.glob("steps/incidence/*")] == ["a"]
    ok(invoke("verify", out))

    shutil.rmtree(out / ".snakemake")  # with it go the params of every job
    config.write_text("incidence: {a: {tables: survey.csv, onset_age: 20}}")
    ok(invoke("run", config, "--out", out))
    assert tables(out / "incidence" / "a")["incidence.csv"] != first["incidence.csv"]
    ok(invoke("verify", out, "--rerun"))


def test_a_mistake_inside_a_rule_is_one_line(tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY.replace("40,30,", "40,3000,"))
    (tmp_path / "config.yaml").write_text("incidence: {my survey: {tables: survey.csv}}")
    said = refused(invoke("run", tmp_path / "config.yaml", "--out", tmp_path / "out"))
    assert said.startswith("ttepe: error: incidence/my survey: survey.csv")


def test_plain_snakemake_refuses_a_misspelt_key(tmp_path):
    where = ["--snakefile", ROOT / "Snakefile", "--directory", tmp_path]
    done = spawn(*SNAKEMAKE, *where, "--dry-run", "--config", "paper={replicats: 50}")
    assert "the nearest valid key is 'replicates'" in refused(done)


OWN_RULES = """
rule prepare:
    input: "raw.txt"
    output: "made/survey.csv"
    shell: "cp {input} {output}"

rule mine:
    input: "out/incidence/a/incidence.csv"
    output: "out/incidence/a/head.csv"
    shell: "head -1 {input} > {output}"
"""
WORKFLOW = str(ROOT / "workflow" / "Snakefile")


def test_a_workflow_imports_this_one_makes_its_table_and_reads_its_result(tmp_path):
    (tmp_path / "raw.txt").write_text(SURVEY)
    (out := tmp_path / "out/incidence/a").mkdir(parents=True)
    (out / "incidence.csv").write_text("mine")
    job = {"tables": "made/survey.csv", "figures": False}
    (tmp_path / "Snakefile").write_text(f"""{OWN_RULES}
module ttepe:
    snakefile: {WORKFLOW!r}
    config: {{"out": "out", "incidence": {{"a": {job!r}}}}}

use rule * from ttepe as ttepe_*

rule all:
    default_target: True
    input: rules.ttepe_all.input, rules.mine.output
""")
    run = [*SNAKEMAKE, "--cores", 2]
    assert "ttepe did not write" in spawn(*run, "--show-failed-logs", cwd=tmp_path).stderr
    assert (out / "incidence.csv").read_text() == "mine"
    (out / "incidence.csv").unlink()
    ok(spawn(*run, cwd=tmp_path))
    assert (out / "head.csv").read_text().startswith("stratum,")
    assert "1 input" in ok(invoke("verify", tmp_path / "out")).stdout
    assert "Nothing to be done" in ok(spawn(*run, cwd=tmp_path)).stderr


def test_a_config_file_named_before_the_include_is_the_one_that_runs(tmp_path):
    (tmp_path / "raw.txt").write_text(SURVEY)
    config = {"out": "out", "incidence": {"a": {"tables": "made/survey.csv"}}}
    (tmp_path / "mine.json").write_text(json.dumps(config))
    (tmp_path / "Snakefile").write_text(
        f"configfile: 'mine.json'\ninclude: {WORKFLOW!r}\n{OWN_RULES}"
    )
    rules = small.planned(ok(spawn(*SNAKEMAKE, "all", "--dry-run", cwd=tmp_path)))
    assert {"prepare", "compute"} <= rules
    assert not {"example", "monte_carlo"} & rules
