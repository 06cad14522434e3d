import io
import json
import re
import shlex
import subprocess
import sys
import time

import pandas as pd
import pytest
import typer.main

from tests.cli.invoke import TTEPE, invoke, ok, refused, spawn
from ttepe import __version__
from ttepe.cli import show
from ttepe.cli.app import build
from ttepe.cli.help import FIRST
from ttepe.messages import InputError, Notice
from ttepe.report.page import Report

COMMANDS = typer.main.get_command(build()).commands
EVERY = {(name,): command for name, command in COMMANDS.items()} | {
    ("step", name): command for name, command in COMMANDS["step"].commands.items()
}


@pytest.fixture(scope="module")
def diagnoses(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "it's {my} table.csv"
    path.write_text(ok(invoke("example", "diagnoses")).stdout)
    return path


@pytest.mark.parametrize("words", EVERY, ids=" ".join)
def test_help_has_an_example_with_options_that_exist(words):
    assert f"Example: ttepe {' '.join(words)} " in ok(invoke(*words, "--help")).stdout
    if words != ("step",):
        example = shlex.split(EVERY[words].epilog.partition(" -- ")[0])
        known = {name for option in EVERY[words].params for name in option.opts}
        assert {word for word in example if word.startswith("--")} <= known


@pytest.mark.parametrize("words", [(), *EVERY], ids=" ".join)
def test_help_shows_no_python_type(words):
    assert not re.search(r"<(bool|str|path|list|int)", ok(invoke(*words, "--help")).stdout)


@pytest.mark.parametrize("name", FIRST)
def test_help_explains_a_dozen_options_and_names_the_rest(name):
    short, whole = (ok(invoke(name, flag)).stdout for flag in ("--help", "--help-all"))
    assert 8 <= len(re.findall(r"^  --", short, re.MULTILINE)) <= 12
    for option in COMMANDS[name].params:
        assert " ".join(option.help.split()) in " ".join(whole.split())
        assert option.name == "tables" or option.opts[0] in short


def test_help_loads_no_heavy_library():
    loaded = ok(spawn(sys.executable, "-X", "importtime", "-m", "ttepe", "--help")).stderr
    names = {line.rpartition("|")[2].strip() for line in loaded.splitlines()}
    assert "typer" in names
    assert not names & {"numpy", "pandas", "matplotlib", "snakemake", "pydantic"}


def test_the_results_are_written_although_nobody_reads_the_answer(diagnoses, tmp_path):
    words = [*TTEPE, "analyse", diagnoses, "--no-figures", "--out", tmp_path / "out"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as command:
        command.stdout.close()  # as `head` does
    assert command.returncode == 0
    ok(invoke("verify", tmp_path / "out"))


def test_version():
    assert ok(invoke("--version")).stdout == f"ttepe {__version__}\n"


def test_examples_follow_their_seed():
    first, again, other = (invoke("example", "diagnoses", "--seed", n).stdout for n in (1, 1, 2))
    assert first == again != other


def test_ingest_filters_by_age_and_says_so(diagnoses):
    done = ok(invoke("ingest", diagnoses, "--max-age", 3))
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table) == ["stratum", "birth_year", "age", "diagnoses", "population"]
    assert set(table["age"]) == {0, 1, 2, 3}
    assert "above 3" in done.stderr
    assert "end at age 10" in ok(invoke("ingest", diagnoses, "--max-age", 12)).stderr


def test_ingest_hides_small_counts(diagnoses):
    whole, shown = (
        pd.read_csv(io.StringIO(invoke("ingest", diagnoses, "--hide-below", n).stdout))["diagnoses"]
        for n in (0, 40)
    )
    assert whole.between(1, 39).any()
    assert shown.isna().equals(whole.between(1, 39))


def test_ingest_writes_utf8_in_any_locale(tmp_path):
    rows = "".join(f"Île,2000,{age},5,1000\n" for age in range(3))
    (tmp_path / "t.csv").write_bytes(f"area,birth_year,age,diagnoses,population\n{rows}".encode())
    words = ["ingest", tmp_path / "t.csv", "--by", "area"]
    done = ok(spawn("env", "PYTHONIOENCODING=ascii", *TTEPE, *words, encoding="utf-8"))
    assert "Île,2000,0,5,1000" in done.stdout


def test_a_command_prints_its_answer_and_where_the_report_is(tmp_path):
    out = tmp_path / "my {results}"
    done = ok(invoke("incidence", "example:incidence", "--out", out))
    summary = json.loads((out / "summary.json").read_text())
    assert done.stdout.splitlines()[0] == summary["answer"][0]
    assert done.stdout.splitlines()[-1] == f"Report: {out / 'report.html'}"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["analyse", "absent.csv"], "absent.csv does not exist"),
        (["analyze", "."], "is a folder"),
        (["analyse", "TABLE", "--max-age", "ten"], "--max-age (given 'ten')"),
        (["analyse", "TABLE", "--by", "region"], "region"),
        (["registry", "TABLE"], "--index-date: this is required"),
        (["incidence", "example:miners"], "the examples are"),
        (["run", "absent.yaml"], "cannot read the config absent.yaml"),
        (["step", "compute", "TABLE"], "is not a job.json"),
    ],
)
def test_a_mistake_is_one_line(words, said, diagnoses, tmp_path):
    words = [diagnoses if word == "TABLE" else word for word in words]
    assert said in refused(invoke(*words, "--out", tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_an_output_folder_that_cannot_be_made(diagnoses):
    assert "a file is in the place" in refused(invoke("analyse", diagnoses, "--out", diagnoses))


def test_the_answer_and_every_warning_come_before_the_figures(tmp_path, monkeypatch):
    def fail(*_):
        raise InputError("no drawing today")

    def describe(job, result):
        return Report("Title", ["The answer."], [Notice("odd", f"No. {i}.") for i in range(40)])

    monkeypatch.setattr("ttepe.incidence.chain.describe", describe)
    monkeypatch.setattr("ttepe.report.render.render", fail)
    done = invoke("incidence", "example:incidence", "--out", tmp_path)
    assert "no drawing today" in refused(done)
    warnings = [f"Warning (odd): No. {i}." for i in range(40)]
    assert done.stdout.splitlines() == ["The answer.", *warnings]


def test_no_figures_leaves_the_rest(tmp_path):
    ok(invoke("incidence", "example:incidence", "--no-figures", "--out", tmp_path))
    assert not (tmp_path / "figures").exists()
    ok(invoke("verify", tmp_path))


def test_a_log_shows_work_that_cannot_count_its_steps(monkeypatch, capsys):
    monkeypatch.setattr(show, "SECONDS_BETWEEN_LINES", 0.01)
    with show.progress() as progress:
        progress("Estimating", 0, None)
        said, deadline = "", time.monotonic() + 30
        while "Estimating" not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert re.search(r"^\[0:00:\d\d\] Estimating", said, re.MULTILINE)
