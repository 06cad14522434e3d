import hashlib
import json
import ntpath
import os
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.cli.invoke import ROOT, invoke, ok, refused, spawn
from ttepe import __version__
from ttepe.audit.numbers import difference


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def edit_manifest(out, change):
    record = json.loads((out / "manifest.json").read_text())
    change(record)
    (out / "manifest.json").write_text(json.dumps(record))


def test_the_manifest_records_what_went_in_and_came_out(made):
    out = made / "out"
    record = json.loads((out / "manifest.json").read_text())
    files = {p.relative_to(out).as_posix() for p in out.glob("[!.]*/*")}
    files |= {p.name for p in out.glob("*.*") if p.is_file() and p.name != "manifest.json"}
    assert record["format"] == 1
    assert record["outputs"] == {name: sha256(out / name) for name in files}
    assert record["inputs"]["tables.0"]["sha256"] == sha256(made / "survey.csv")
    assert (record["config"]["onset_age"], record["config"]["level"]) == (20, 0.95)
    assert record["software"]["version"] == __version__
    assert record["software"]["libraries"]["numpy"] == np.__version__
    if (ROOT / ".git").exists():
        commit = record["software"]["git_commit"]
        assert ok(spawn("git", "-C", ROOT, "cat-file", "-t", commit)).stdout == "commit\n"


def test_verify_names_each_changed_or_missing_file(project):
    out = project / "out"
    (out / "my notes.txt").write_text("not ours, so not checked")
    ok(invoke("verify", out))
    (out / "incidence.csv").write_text("age\n")
    (out / "report.html").unlink()
    (project / "survey.csv").write_text("age\n")
    done = invoke("verify", out)
    assert done.returncode == 1
    assert done.stdout.splitlines() == [
        "changed: incidence.csv",
        "missing: report.html",
        f"changed input: {project / 'survey.csv'}",
    ]


def test_a_third_party_says_where_the_data_are(project):
    out = project / "out"
    edit_manifest(out, lambda m: m["inputs"]["tables.0"].update(path="/elsewhere/survey.csv"))
    (project / "downloads").mkdir()
    shutil.move(project / "survey.csv", project / "downloads")
    done = invoke("verify", out, "--rerun")
    assert (done.returncode, "missing input: /elsewhere/survey.csv" in done.stdout) == (1, True)
    ok(invoke("verify", out, "--outputs-only"))
    assert "agree" in ok(invoke("verify", out, "--rerun", "--inputs", project)).stdout


def test_a_rerun_finds_a_number_that_was_changed_along_with_its_hash(project):
    out, name = project / "out", "incidence.csv"
    table = pd.read_csv(out / name)
    table.loc[3, "estimate"] *= 1.001
    table.to_csv(out / name, index=False)
    edit_manifest(out, lambda m: m["outputs"].update({name: sha256(out / name)}))
    ok(invoke("verify", out))
    done = invoke("verify", out, "--rerun")
    assert done.returncode == 1
    assert "incidence.csv: 1 of" in done.stdout


@pytest.mark.parametrize(
    "change", [lambda m: m.update(format=2), lambda m: m["outputs"].update({"../survey.csv": ""})]
)
def test_a_manifest_that_cannot_be_trusted_is_refused(project, change):
    edit_manifest(project / "out", change)
    assert "not a ttepe manifest" in refused(invoke("verify", project / "out"))
    assert "has no manifest.json" in refused(invoke("compare", project, project))


def test_other_bytes_with_the_same_numbers_agree(project):
    (project / "crlf.csv").write_bytes(
        (project / "survey.csv").read_bytes().replace(b"\n", b"\r\n")
    )
    ok(invoke("incidence", project / "crlf.csv", "--onset-age", 20, "--out", project / "b"))
    edit_manifest(project / "b", lambda m: m["software"]["libraries"].update(numpy="1.0"))
    said = ok(invoke("compare", project / "out", project / "b")).stdout
    assert "tables.0: survey.csv" in said
    assert "Settings: the same." in said
    assert f"libraries.numpy: {np.__version__} -> 1.0" in said
    (project / "b" / "incidence.csv").unlink()
    assert invoke("compare", project / "b", project / "b").returncode == 1


def test_compare_says_which_setting_differs_and_how_far_estimates_moved(project):
    ok(invoke("incidence", project / "survey.csv", "--onset-age", 15, "--out", project / "b"))
    done = invoke("compare", project / "out", project / "b", "--all")
    a, b = (pd.read_csv(project / d / "incidence.csv", index_col="age") for d in ("out", "b"))
    first, second = a.loc[40, "estimate"], b.loc[40, "estimate"]
    assert done.returncode == 1
    assert "Inputs: the same.\nSettings:\n  onset_age: 20.0 -> 15.0\n" in done.stdout
    assert f"age 40, estimate: {first:.6g} -> {second:.6g} ({second - first:+.3g}" in done.stdout


HEAD = b"stratum,parameter,estimate,se\n"


@pytest.mark.parametrize(
    ("second", "moves", "shape"),
    [
        (HEAD + b"b,beta,2,1\nNA,beta,1.000000000001,0.5\n", [], 0),
        (HEAD + b"NA,beta,1.5,0.5\nb,beta,2,1\n", [("NA", "estimate", 1.0, 1.5)], 0),
        (HEAD + b"NA,beta,1,\nb,beta,2,1\n", [("NA", "se", 0.5, "")], 0),
        (HEAD + b"NA,beta,1,inf\nb,beta,2,1\n", [("NA", "se", 0.5, np.inf)], 0),
        (HEAD + b"NA,alpha,1,0.5\nb,beta,2,1\n", [("NA", "parameter", "beta", "alpha")], 0),
        (HEAD + b"NA,beta,1,0.5\n", [], 1),
        (b"stratum,parameter,estimate\nNA,beta,1\nb,beta,2\n", [], 1),
        (b"", [], 1),
    ],
)
def test_tables_are_matched_by_their_rows(second, moves, shape):
    found = difference("t.csv", HEAD + b"NA,beta,1,0.5\nb,beta,2,1\n", second, 1e-8)
    assert [(m.row, m.column, m.first, m.second) for m in found.moves] == moves
    assert len(found.shape + found.only_first) == shape


@pytest.mark.parametrize(
    ("key", "last", "size"), [("year", -8e-6, 8e-6), ("year", 8e-6, 6e-8), ("term", -8e-6, 6e-8)]
)
def test_only_a_series_that_passes_through_zero_is_sized_by_its_neighbours(key, last, size):
    texts = (f"{key},change\n1,2e-5\n2,{middle}\n3,{last}\n".encode() for middle in (5e-8, 6e-8))
    (move,) = difference("t.csv", *texts, 1e-8).moves
    assert move.relative == pytest.approx(1e-8 / size)


def test_a_warning_that_only_one_has_is_a_difference():
    warned = json.dumps({"warnings": [{"code": "poor_fit", "message": "Poor."}]}).encode()
    assert difference("summary.json", b'{"warnings": []}', warned, 1e-8)
    assert not difference("summary.json", warned.replace(b"Poor.", b"Bad."), warned, 1e-8)


def test_data_on_another_drive_than_the_results(project, monkeypatch):
    """Windows finds no relative path between drives; its own `relpath` is asked here."""
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", lambda *_: ntpath.relpath(r"D:\data.csv", r"C:\out"))
        ok(invoke("incidence", project / "survey.csv", "--no-figures", "--out", project / "b"))
    assert "1 input" in ok(invoke("verify", project / "b")).stdout
    on_windows = dict.fromkeys(("path", "relative"), r"D:\data\survey.csv")
    edit_manifest(project / "b", lambda m: m["inputs"]["tables.0"].update(on_windows))
    ok(invoke("verify", project / "b", "--inputs", project))
