"""The default run, once, and what can be asked of its results."""

import json
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.cli.invoke import ROOT, invoke, ok, refused, spawn
from tests.report import browser
from tests.workflow.small import planned
from ttepe.methods import METHODS

PARTS = [
    "paper",
    "analyses/example",
    "incidence/coal-miners",
    "registry/example",
    "partition/example",
]


def snakemake(out, *words):
    """Plain snakemake in a clone, with no ttepe and no Python of ours on PATH."""
    program = Path(sys.executable).with_name("snakemake")
    return ok(spawn(program, *words, cwd=out.parent, env=os.environ | {"PATH": os.defpath}))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    clone = tmp_path_factory.mktemp("clone")
    for name in ("ttepe", "workflow", "config", "Snakefile", "environment.yml"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, clone / name)
    out = clone / "results"
    first = snakemake(out, "--cores", 1, "results/paper/table3.csv")
    assert planned(first) == {"settings", "clear", "ae_sensitivity", "tables"}
    assert "ae_sensitivity" not in planned(snakemake(out, "--cores", "all"))
    return out


def test_each_stage_has_its_rule_and_its_tables_are_kept(out):
    for part in PARTS:
        for stage in METHODS[part.partition("/")[0]].stages:
            (folder,) = (out / "steps" / part).glob(f"{stage.name}*")
            assert json.loads((folder / "step.json").read_text())["stage"] == stage.name
            assert any(folder.glob("*.parquet"))


REPORTS = {"analysis_report", "companion_report", "comparison"}
STAGES = {stage.name for method in METHODS.values() for stage in method.stages}


def test_an_edit_to_the_template_reruns_the_reports_and_no_stage(out):
    template = out.parent / "ttepe/report/templates/report.html"
    original = template.read_bytes()
    try:
        template.write_bytes(original + b"\n")
        rules = planned(snakemake(out, "--dry-run"))
    finally:
        template.write_bytes(original)
    assert rules >= REPORTS
    assert not rules & STAGES


def test_a_setting_reruns_only_the_steps_that_use_it(out):
    changes = ["analyses={example: {ae: 4}}", "incidence={coal-miners: {synthetic: true}}"]
    rules = planned(snakemake(out, "--dry-run", "--config", *changes))
    assert rules >= {"fit", "refit", "analysis_report", "companion_report"}
    assert not rules & {"ingest", "example", "compute", "monte_carlo", "comparison"}


def test_one_rule_can_be_forced_and_stopped_at(out):
    assert planned(snakemake(out, "-n", "--forcerun", "select", "--until", "fit")) == {
        "select",
        "fit",
    }


def test_every_folder_has_the_promised_files(out):
    for part in ["", *PARTS]:
        for name in ("summary.json", "manifest.json"):
            assert json.loads((out / part / name).read_text())["format"] == 1
    for name in ("table1", "table2", "table3", "table4", "comparison"):
        assert (out / "paper" / f"{name}.csv").is_file()
    jobs = json.loads((out / "summary.json").read_text())["jobs"]
    assert [jobs[part]["synthetic"] for part in PARTS[1:]] == [True, False, True, True]
    assert json.loads((out / "manifest.json").read_text())["seeds"]["paper.seed"] == 1


def test_the_index_leads_to_every_file_and_no_link_is_dead(out):
    reached, pages = set(), [out / "report.html"]
    while pages:
        page = pages.pop()
        for target in re.findall(r'(?:href|src)="(?!data:|#)([^"]*)"', page.read_text("utf-8")):
            path = page.parent / unquote(target)
            assert path.is_file(), f"{page} links to {target}"
            pages += [path] if path.suffix == ".html" and path not in reached else []
            reached.add(path)
    outputs = json.loads((out / "manifest.json").read_text())["outputs"]
    assert reached >= {out / name for name in outputs} - {out / "report.html"}


def test_an_unchanged_run_does_nothing(out):
    assert "Nothing to be done" in snakemake(out, "--cores", 1).stderr


def test_recomputing_in_one_process_gives_the_same_numbers(out):
    assert "numbers agree" in ok(invoke("verify", out, "--rerun", "--tolerance", 0)).stdout


def test_a_single_analysis_cannot_replace_a_run(out):
    assert "results of `ttepe run`" in refused(invoke("analyse", "example:diagnoses", "--out", out))


def test_snakemakes_own_report_has_captions_and_categories(out, tmp_path):
    snakemake(out, "--report", tmp_path / "report.zip")
    with zipfile.ZipFile(tmp_path / "report.zip") as archive:
        names = {Path(name).name for name in archive.namelist()}
        page = archive.read("report/report.html").decode()
    assert {"comparison.csv", "estimates.csv", "incidence.png"} <= names
    for text in (*PARTS, "From the estimate of prevalence from a registry"):
        assert text in page


@pytest.mark.parametrize("part", ["", *PARTS])
def test_a_browser_shows_each_report_by_itself(out, tmp_path, part):
    seen = browser.measure((out / part / "report.html").read_bytes(), tmp_path)
    pictures = (json.loads((out / p / "summary.json").read_text())["picture"] for p in PARTS)
    figures = (out / part).glob("figures/*.png") if part else filter(None, pictures)
    assert seen.pop("first_screen") > 0
    assert seen.pop("images") == len(list(figures)) > 0
    assert seen == {"broken": 0, "overflow": False, "fetched": 0}
