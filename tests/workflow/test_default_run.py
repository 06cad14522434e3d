"""The default run, once, and what can be asked of its results."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.cli.invoke import ROOT, invoke, need_programs, ok, refused, spawn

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
    where = ["--snakefile", ROOT / "Snakefile", "--directory", out.parent]
    return ok(spawn(program, *where, *words, env=os.environ | {"PATH": os.defpath}))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("clone") / "results"
    snakemake(out, "--cores", "all")
    return out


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


# A report forbids scripts, so the measuring is done by a page that holds it in a frame.
PROBE = """<body><iframe id="frame" src="{url}" width="1100" height="800"></iframe><script>
onload = () => {{
  const page = frame.contentDocument, images = [...page.images];
  document.body.textContent = JSON.stringify({{
    answer: page.querySelector("#answer").offsetHeight > 0,
    images: images.length,
    broken: images.filter(image => !image.naturalWidth).length,
    overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  }});
}};
</script></body>"""


def chromium(scratch, *words):
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", "--allow-file-access-from-files"]
    flags += [f"--disable-{feature}" for feature in quiet]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    flags += [f"--user-data-dir={scratch / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    return ok(spawn("chromium", *flags, *words, timeout=180, stdin=subprocess.DEVNULL)).stdout


@pytest.mark.parametrize("part", ["", *PARTS])
def test_a_browser_shows_each_report_by_itself(out, tmp_path, part):
    need_programs("chromium")
    alone = tmp_path / "report.html"
    alone.write_bytes((out / part / "report.html").read_bytes())
    (tmp_path / "probe.html").write_text(PROBE.format(url=alone.as_uri()))
    shown = chromium(tmp_path, "--dump-dom", (tmp_path / "probe.html").as_uri())
    assert json.loads(re.search(r"<body>(\{.*\})", shown)[1]) == {
        "answer": True,
        "images": len(list((out / part).glob("figures/*.png"))),
        "broken": 0,
        "overflow": False,
        "fetched": 0,
    }
