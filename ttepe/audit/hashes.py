"""Content hashes of files, settings and the package's own code."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]


def of_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def of_values(*values: Any) -> str:
    """Order counts, since the order of a study's grid is the order of its scenarios."""
    return of_bytes(json.dumps(values).encode())


def holds(path: Path, sha256: str) -> bool:
    return path.is_file() and of_file(path) == sha256


@cache
def of_code() -> str:
    """The same for a clone and for the wheel built from it, which adds only `bundled`."""
    names = (p.relative_to(PACKAGE) for p in PACKAGE.rglob("*") if p.is_file())
    kept = sorted(
        name.as_posix()
        for name in names
        if not any(
            part.startswith(".") or part in ("__pycache__", "bundled") for part in name.parts
        )
    )
    return of_values([(name, of_file(PACKAGE / name)) for name in kept])
