import errno
import os
import shutil
import subprocess
import sys
from itertools import count

import pytest

from tests.cli.invoke import TTEPE, invoke, need, ok, refused, spawn, tables
from ttepe.audit import folder
from ttepe.messages import InputError
from ttepe.runs import step_folders

OLD = {"a.csv": b"old a", "figures/stale.png": b"stale", "manifest.json": b"old manifest"}
NEW = {"a.csv": b"new a", "b.csv": b"new b", "manifest.json": b"new manifest"}


def visible(out):
    names = (p.relative_to(out).as_posix() for p in out.rglob("*") if p.is_file())
    return {name: (out / name).read_bytes() for name in names if not name.startswith(".ttepe")}


def test_our_stale_files_go_and_the_users_stay(tmp_path):
    folder.publish(tmp_path, OLD)
    (tmp_path / "figures" / "mine.png").write_bytes(b"mine")
    assert folder.publish(tmp_path, NEW) == []
    assert visible(tmp_path) == NEW | {"figures/mine.png": b"mine"}


@pytest.mark.parametrize("name", ["a.csv", "manifest.json", "figures"])
def test_a_users_file_of_the_same_name_stops_everything(tmp_path, name):
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=name):
        folder.publish(tmp_path, OLD)
    assert visible(tmp_path) == {name: b"mine"}


def test_a_file_of_ours_that_the_user_edited_is_kept(tmp_path):
    folder.publish(tmp_path, OLD)
    (tmp_path / "a.csv").write_bytes(b"my notes")
    (note,) = folder.publish(tmp_path, NEW)
    (kept,) = tmp_path.glob("a.edited-*.csv")
    assert kept.name in note
    assert visible(tmp_path) == NEW | {kept.name: b"my notes"}


def test_an_earlier_output_that_is_now_an_input_is_safe(tmp_path):
    folder.publish(tmp_path, OLD)
    with pytest.raises(InputError, match=r"the input a\.csv"):
        folder.publish(tmp_path, NEW, [tmp_path / "a.csv"])
    folder.publish(tmp_path, {"b.csv": b"b"}, [tmp_path / "a.csv"])
    assert visible(tmp_path) == {"a.csv": b"old a", "b.csv": b"b"}


class Killed(BaseException):
    pass


def test_a_stop_at_any_point_is_never_taken_as_done_and_can_be_resumed(tmp_path, monkeypatch):
    for point in count():
        out, calls = tmp_path / str(point), count()
        folder.publish(out, OLD)

        def dying(real, calls=calls, point=point):
            def call(*args, **options):
                if next(calls) >= point:  # from here on nothing happens, not even cleaning up
                    raise Killed
                return real(*args, **options)

            return call

        with monkeypatch.context() as patch:
            for name in ("rename", "replace", "unlink", "rmdir", "fsync"):
                patch.setattr(os, name, dying(getattr(os, name)))
            try:
                folder.publish(out, NEW)
                break
            except Killed:
                pass
        assert visible(out) in (OLD, NEW) or "manifest.json" not in visible(out)
        assert folder.publish(out, NEW) == []
        assert visible(out) == NEW
    assert point > 10


def test_a_command_spares_a_users_report(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert "report.html" in refused(invoke("incidence", "example:incidence", "--out", tmp_path))
    assert visible(tmp_path) == {"report.html": b"mine"}


def test_results_copied_without_their_hidden_folder_are_still_ours(project):
    before = tables(project / "out")
    shutil.rmtree(project / "out" / ".ttepe")
    ok(invoke("incidence", project / "survey.csv", "--out", project / "out"))
    assert tables(project / "out").keys() == before.keys()
    assert tables(project / "out") != before


@pytest.mark.parametrize("words", [["run"], ["incidence", "example:incidence"]])
def test_a_busy_folder_is_refused(tmp_path, words):
    with folder.locked(tmp_path):
        assert "is busy" in refused(invoke(*words, "--out", tmp_path))


@pytest.mark.parametrize(
    ("mount", "command", "said"),
    [
        ("size=64k", "incidence", "No space left on device; free some space"),
        ("size=64k", "run", "No space left on device; free some space"),
        ("ro", "incidence", "Read-only file system; choose a folder"),
    ],
)
def test_a_disk_that_cannot_take_the_results(tmp_path, mount, command, said):
    private = ["unshare", "--map-root-user", "--mount"]  # the small disk exists only in there
    need(shutil.which("unshare") and spawn(*private, "true").returncode == 0, "mount namespaces")
    config = tmp_path / "config.yaml"
    config.write_text("incidence: {a: {tables: 'example:incidence'}}")
    (disk := tmp_path / "disk").mkdir()
    script = f'mount -t tmpfs -o {mount} small "$0" && exec "$@"'
    words = [command, config if command == "run" else "example:incidence", "--out", disk / "out"]
    done = spawn(*private, "sh", "-c", script, disk, *TTEPE, *words)
    assert said in refused(done)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_disk_without_locks_works_refuses_a_second_run_and_survives_a_kill(tmp_path, code):
    script = f"""
import fcntl, os, sys
from pathlib import Path
from ttepe.audit import folder

def refuse(*_):
    raise OSError({code}, "no locks here")

fcntl.flock = refuse
with folder.locked(Path(sys.argv[1])):
    folder.publish(Path(sys.argv[1]), {{"a.csv": b"a"}})
    print(flush=True)
    input()
"""
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        assert "is busy" in spawn(*command, input="\n").stderr
        first.kill()
    ok(spawn(*command, input="\n"))
    assert visible(tmp_path) == {"a.csv": b"a"}


def test_before_snakemake_deletes_a_result_it_is_known_to_be_ours(tmp_path):
    folder.publish(tmp_path, OLD)
    (tmp_path / "a.csv").write_bytes(b"my notes")
    (note,) = folder.clear(tmp_path, ["a.csv", "b.csv", "manifest.json"], ())
    assert visible(tmp_path)[note.split()[-1].removesuffix(".")] == b"my notes"
    (tmp_path / "b.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"b\.csv, which ttepe did not write"):
        folder.clear(tmp_path, ["b.csv"], ())
    with pytest.raises(InputError, match="the input manifest"):
        folder.clear(tmp_path, ["manifest.json"], [tmp_path / "manifest.json"])


def test_a_users_file_among_a_steps_tables_is_never_removed(tmp_path):
    (step := tmp_path / "fit-0-25").mkdir()
    (step / "estimates.parquet").touch()
    step_folders.write_label(step, stage="fit")
    assert step_folders.users_files(step) == []
    (step / "notes.txt").write_bytes(b"mine")
    assert step_folders.users_files(step) == [step / "notes.txt"]
    step_folders.remove_all(tmp_path)
    assert visible(tmp_path) == {"fit-0-25/notes.txt": b"mine"}
