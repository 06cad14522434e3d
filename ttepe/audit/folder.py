"""Writing into a folder that may also hold the user's own files.

A ledger lists each file that we put there, with its hash. It is extended before a file is written,
so after a kill at any point the next run still knows which files are ours.
"""

import errno
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath

from pydantic import TypeAdapter

from ttepe.audit import atomic, hashes, manifest
from ttepe.messages import InputError, listing

PRIVATE = ".ttepe"
"""The folder within the results that holds the lock, the ledger and work in progress."""
ALWAYS = ("report.html", "summary.json", manifest.NAME)
COPIES = f"{PRIVATE}/copies"
"""A rule that publishes one table by itself leaves a copy here, which marks that table as ours."""
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)


@contextmanager
def locked(folder: Path, name: str = "busy", wait: float = 0.5) -> Iterator[None]:
    """A lock that the system holds for this process, so it cannot outlive a kill.

    On a disk without such locks it is a file that names the process, which a later run on the same
    machine removes if that process is gone.
    """
    from filelock import FileLock, SoftFileLock, Timeout

    path, remedy = folder / PRIVATE / f"{name}.lock", "wait, or choose another folder"
    with ExitStack() as held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                held.enter_context(FileLock(path, timeout=wait, fallback_to_soft=False))
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                path = path.with_suffix(".pid")
                remedy += f"; if that run was killed on another machine, delete {path}"
                held.enter_context(SoftFileLock(path, timeout=wait))
        except Timeout:
            raise InputError(f"{folder} is busy: another run is writing to it; {remedy}") from None
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(folder)) from error
        yield


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder for one command, and leave no new empty folder if the command fails."""
    new = not folder.exists()
    with locked(folder):
        try:
            yield
        except Exception:
            if new and list(folder.iterdir()) == [folder / PRIVATE]:
                atomic.remove(folder)
            raise


def refuse_clashes(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Stop if writing these files would replace something that is not ours."""
    ours, clashes = _ledger(folder), []
    for name, content in files.items():
        path = folder / name
        above = (folder / parent for parent in PurePosixPath(name).parents)
        clashes += [p for p in above if os.path.lexists(p) and not p.is_dir()]
        if not os.path.lexists(path) or (name in ours and path.is_file()):
            continue
        if content is None or not hashes.holds(path, hashes.of_bytes(content)):
            clashes.append(path)
    if clashes:
        raise InputError(
            f"the results would replace {listing(dict.fromkeys(clashes))}, which ttepe did not "
            "write; move that away, or choose another folder"
        )


def publish(folder: Path, files: Mapping[str, bytes], inputs: Iterable[Path] = ()) -> list[str]:
    """Make these files ours in the folder, the manifest last, and remove our stale ones.

    Returns notes on files of ours that the user had edited, which are kept.
    """
    protected = _refuse_inputs(folder, files, inputs)
    with locked(folder, "write", wait=600):
        refuse_clashes(folder, files)
        for partial in (folder / PRIVATE).glob(f"{atomic.PARTIAL}*"):
            atomic.remove(partial)
        # Everything is written before anything is replaced, so a full disk spares the old results.
        staged = folder / PRIVATE / "staged"
        atomic.write_folder(staged, files)
        old = _ledger(folder)
        new = {name: [hashes.of_bytes(content)] for name, content in files.items()}
        _record(folder, {n: [*old.get(n, ()), *new.get(n, ())] for n in old | new})
        notes = []
        for name in sorted(old, key=lambda name: name != manifest.NAME):
            path = folder / name
            if not path.is_file() or path.resolve() in protected:
                continue
            found = hashes.of_file(path)
            if found not in (*old[name], *new.get(name, ())):
                notes.append(_set_aside(path, found))
            elif name == manifest.NAME or name not in new:
                path.unlink()
                _remove_if_empty(folder, path.parent)
        for name in sorted(files, key=lambda name: name == manifest.NAME):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(staged / name, folder / name)
        _record(folder, new)
        atomic.remove(staged)
    return notes


def clear(folder: Path, names: Collection[str], inputs: Iterable[Path]) -> list[str]:
    """See to it that under these names there are only files of ours, as we wrote them."""
    _refuse_inputs(folder, names, inputs)
    with locked(folder, "write", wait=600):
        refuse_clashes(folder, dict.fromkeys(names))
        _record(folder, ours := _ledger(folder))  # a copy of the results has only its manifest
        found = {name: hashes.of_file(folder / name) for name in names if (folder / name).is_file()}
        return [_set_aside(folder / n, sha) for n, sha in found.items() if sha not in ours[n]]


def _refuse_inputs(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> set[Path]:
    protected = {path.resolve() for path in inputs}
    for name in names:
        if (folder / name).resolve() in protected:
            raise InputError(f"the results would replace the input {name}; choose another folder")
    return protected


def _set_aside(path: Path, sha256: str) -> str:
    kept = path.with_stem(f"{path.stem}.edited-{sha256[:8]}")
    path.replace(kept)
    return f"{path} had been edited, and is kept as {kept.name}."


def withdraw(results: Path, part: str) -> list[str]:
    """Remove what we published for a job that a run no longer has."""
    folder = results / part
    if not _ledger(folder):
        return []
    notes = publish(folder, {})
    atomic.remove(folder / PRIVATE)
    _remove_if_empty(results, folder)
    return notes


def _ledger(folder: Path) -> dict[str, list[str]]:
    """The hashes that each file of ours may have."""
    ours = _recorded(folder)
    for copy in (folder / COPIES).glob("*"):
        ours[copy.name] = list({*ours.get(copy.name, ()), hashes.of_file(copy)})
    return ours


def _recorded(folder: Path) -> dict[str, list[str]]:
    """A copy of the results may lack the ledger, and then the manifest serves."""
    with suppress(OSError, ValueError):
        content = (folder / PRIVATE / "written.json").read_bytes()
        return TypeAdapter(dict[manifest.Inside, list[str]]).validate_json(content)
    record = manifest.read_if_ours(folder)
    if record is None:
        return {}
    of_parts = tuple(f"{part}/" for part in record.parts)
    own = {name: [sha] for name, sha in record.outputs.items() if not name.startswith(of_parts)}
    return own | {manifest.NAME: [hashes.of_file(folder / manifest.NAME)]}


def _record(folder: Path, ledger: dict[str, list[str]]) -> None:
    atomic.write(folder / PRIVATE / "written.json", json.dumps(ledger).encode())


def _remove_if_empty(top: Path, folder: Path) -> None:
    with suppress(OSError):
        while folder != top:
            folder.rmdir()
            folder = folder.parent
