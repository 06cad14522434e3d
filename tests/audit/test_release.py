"""`ttepe release` gives a folder that holds the results and nothing of their data."""

import hashlib
import json

from tests.cli.invoke import TTEPE, invoke, ok, refused, spawn, tables

SURVEY = "age,cases,population\n30,3,1000\n40,30,1000\n50,70,1000\n60,150,1000\n"
CONFIG = "incidence:\n  one: {tables: survey.csv, hide_below: 5, figures: false}\n"


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_runs_that_differ_only_in_a_hidden_count_are_released_as_the_same_bytes(tmp_path):
    for name, count in (("a", "3"), ("b", "2")):
        (home := tmp_path / name).mkdir()
        (home / "survey.csv").write_text(SURVEY.replace("30,3,", f"30,{count},"))
        (home / "config.yaml").write_text(CONFIG)
        ok(spawn(*TTEPE, "run", "config.yaml", "--out", "results", cwd=home))
        said = ok(invoke("release", home / "results", "--out", home / "public"))
        assert "not hidden" not in said.stdout + said.stderr
    assert contents(tmp_path / "a/public") == contents(tmp_path / "b/public")

    secret = hashlib.sha256(SURVEY.encode()).hexdigest().encode()
    assert any(secret in content for content in contents(tmp_path / "a/results").values())
    for content in contents(tmp_path / "a/public").values():
        assert secret not in content and str(tmp_path).encode() not in content
    assert tables(tmp_path / "a/public") == tables(tmp_path / "a/results")
    ok(invoke("verify", tmp_path / "a/public"))
    assert "released copy" in refused(invoke("verify", tmp_path / "a/public", "--rerun"))


def test_it_leaves_out_the_users_files_and_says_if_nothing_was_hidden(project):
    (project / "out/notes.txt").write_text("mine")
    done = ok(invoke("release", project / "out", "--out", project / "public"))
    assert "Small counts were not hidden" in done.stdout + done.stderr
    outputs = json.loads((project / "out/manifest.json").read_text())["outputs"]
    assert {name.as_posix() for name in contents(project / "public")} == {*outputs, "manifest.json"}
    assert "not empty" in refused(invoke("release", project / "out", "--out", project / "public"))
    (project / "out/incidence.csv").write_text("edited")
    assert "incidence.csv" in refused(invoke("release", project / "out", "--out", project / "new"))
