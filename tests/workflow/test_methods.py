"""What the workflow takes from a method's declaration, and which code it counts as a stage's."""

import os
import shutil
import sys
from itertools import pairwise

import pytest

from docs import generate
from tests.cli.invoke import ROOT, SNAKEMAKE, TTEPE, ok, spawn
from tests.workflow.small import planned
from ttepe.audit import code, hashes
from ttepe.methods import METHODS

STAGES = [stage for method in METHODS.values() for stage in method.stages]


def reached(function):
    return {path.relative_to(hashes.PACKAGE).as_posix() for path in code.files_of(function)}


def test_the_rule_graph_of_a_fresh_clone_is_the_list_of_stages():
    edges = generate.rule_graph()
    for stage in (s for s in STAGES if s.name != "simulate"):  # the default config has no study
        assert {a for a, b in edges if b == stage.name} - {"example"} == {"settings", *stage.needs}
    assert edges >= set(pairwise(["ingest", "eligibility", "select", "fit", "refit"]))


@pytest.mark.parametrize("stage", STAGES, ids=lambda stage: stage.function)
def test_no_stage_depends_on_how_a_report_looks(stage):
    assert not [name for name in reached(stage.function) if "templates/" in name or "draw" in name]


def test_a_stage_depends_on_the_code_that_it_imports_however_deep():
    fit, ingest = (reached(METHODS["analyses"].stage(name).function) for name in ("fit", "ingest"))
    assert {"numerics/solver.py", "birth/model/recursion.py"} <= fit - ingest
    assert "tables/files/delimited.py" in ingest  # imported inside a function
    assert "paper/macinnis_published.csv" in reached("ttepe.paper.comparison:compare")


@pytest.mark.parametrize(
    ("rule", "module"),
    [("eligibility", "eligibility"), ("select", "selection"), ("fit", "plateau")],
)
def test_each_rule_of_the_papers_method_depends_on_its_own_module(rule, module):
    found = reached(METHODS["analyses"].stage(rule).function)
    assert f"birth/{module}.py" in found
    assert ("birth/plateau.py" in found) == (rule == "fit")


def test_the_snakefile_needs_no_library_that_snakemake_does_not_bring(tmp_path):
    """`make wheel` also runs the workflow from a real environment of this kind."""
    absent = ["numpy", "pandas", "scipy", "pyarrow", "matplotlib", "typer", "rich", "filelock"]
    script = "import sys, snakemake.cli; "  # its SLURM plugin, if installed, imports pandas
    script += f"sys.modules.update(dict.fromkeys({absent})); snakemake.cli.main()"
    where = ["--snakefile", ROOT / "Snakefile", "--directory", tmp_path]
    done = ok(spawn(sys.executable, "-P", "-c", script, *where, "--dry-run", "--printshellcmds"))
    assert "|| echo python)" in done.stdout + done.stderr
    assert "PYTHONPATH" not in done.stdout + done.stderr


NEW_METHOD = """
from dataclasses import dataclass

from ttepe.method import Command, Method, Stage

METHOD = Method(
    section="lines",
    command=Command("lines", "Count lines.", "ttepe lines a.csv", "lines", "ttepe.lines:example"),
    job="ttepe.config.base:Job",
    stages=(Stage("compute", "Count.", "ttepe.lines.method:compute"),),
    describe="ttepe.lines.method:describe",
    tables=("lines",),
)


@dataclass
class Count:
    lines: int


def compute(job):
    return Count(job.tables[0].read_text().count("\\n"))


def describe(job, count):
    import pandas as pd

    from ttepe.report.page import Report

    return Report("Lines", [f"{count.lines} lines."], tables={"lines": pd.DataFrame([vars(count)])})
"""


def test_a_new_method_is_one_folder_and_one_line(tmp_path):
    for name in ("ttepe", "workflow", "config", "environment.yml"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    (tmp_path / "ttepe/lines").mkdir()
    (tmp_path / "ttepe/lines/__init__.py").touch()
    (tmp_path / "ttepe/lines/method.py").write_text(NEW_METHOD)
    listed = tmp_path / "ttepe/methods.py"
    listed.write_text(listed.read_text().replace('    "paper",\n', '    "paper",\n    "lines",\n'))
    (tmp_path / "a.csv").write_text("a\nb\nc\n")

    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    assert ok(spawn(*TTEPE, "lines", "a.csv", "--out", "direct", **there)).stdout.startswith("3 ")
    target, config = "results/lines/a/lines.csv", "lines={a: {tables: a.csv}}"
    done = ok(spawn(*SNAKEMAKE, target, "--cores", 1, "--config", config, cwd=tmp_path))
    assert {"compute", "publish_lines"} <= planned(done)
    assert (tmp_path / target).read_text() == "lines\n3\n"
