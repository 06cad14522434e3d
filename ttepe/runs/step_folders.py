"""The folder that a step writes. Its step.json names the stage, its stamp and its files."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ttepe.audit import atomic

LABEL = "step.json"


def write_label(folder: Path, **facts: str | None) -> None:
    files = sorted(path.name for path in folder.iterdir())
    text = json.dumps({**facts, "files": files}, indent=2)
    (folder / LABEL).write_text(text + "\n", "utf-8")


def label(folder: Path) -> dict[str, Any]:
    """Empty for a folder that no step wrote."""
    with suppress(OSError, ValueError):
        if isinstance(found := json.loads((folder / LABEL).read_bytes()), dict):
            return found
    return {}


def users_files(folder: Path) -> list[Path]:
    """What would be lost with the folder. Hidden files are Snakemake's or the system's."""
    if not folder.is_dir():
        return [folder] if folder.exists() else []
    ours = [*found["files"], LABEL] if "files" in (found := label(folder)) else []
    return [path for path in folder.iterdir() if path.name not in ours and path.name[0] != "."]


def remove_all(parent: Path, keep: frozenset[str] = frozenset()) -> None:
    """Remove the steps' results in `parent`, also unfinished ones, but no file of the user's."""
    for folder in list(parent.iterdir()) if parent.is_dir() else ():
        if folder.name.startswith(atomic.PARTIAL):
            atomic.remove(folder)
        elif folder.name not in keep and label(folder):
            theirs = users_files(folder)
            for path in [path for path in folder.iterdir() if path not in theirs]:
                atomic.remove(path)
            with suppress(OSError):
                folder.rmdir()
    with suppress(OSError):
        parent.rmdir()
