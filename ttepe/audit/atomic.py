"""Files and folders that appear under their names only when they are whole."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".partial-"


@contextmanager
def creating(target: Path) -> Iterator[Path]:
    """A path to write a file or folder to, which then replaces `target`."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # The name is unique because a job that outlived a killed run may still be writing.
    partial, old = (target.with_name(f"{PARTIAL}{uuid.uuid4().hex}") for _ in range(2))
    try:
        yield partial
        if partial.is_dir() and target.is_dir():
            target.rename(old)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(target)) from error
    finally:
        remove(partial)
        remove(old)


def write(target: Path, content: bytes) -> None:
    with creating(target) as partial:
        _write(partial, content)


def write_folder(target: Path, files: Mapping[str, bytes]) -> None:
    with creating(target) as partial:
        write_files(partial, files)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Fill a new folder, such as the one that `creating` gives."""
    folder.mkdir()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        _write(folder / name, content)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    elif os.path.lexists(path):
        path.unlink()


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # network disks may report that they are full only now
