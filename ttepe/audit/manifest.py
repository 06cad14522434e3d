"""manifest.json: what went into a folder of results, and what came out."""

import json
import os
from collections.abc import Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from ttepe.messages import InputError

NAME = "manifest.json"
FORMAT = 1


def _inside(name: str) -> str:
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts or "\\" in name:
        raise ValueError("not a path within the folder")
    return name


Inside = Annotated[str, AfterValidator(_inside)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Input(_Record):
    """`relative` leads from the results to the file, so that the two can be moved together."""

    path: str
    relative: str | None = None
    sha256: str

    @property
    def name(self) -> str:
        """The file's own name, also from a manifest that was written on another system."""
        return (PurePosixPath if self.path.startswith("/") else PureWindowsPath)(self.path).name


class Manifest(_Record):
    """`kind` is a section of the config, or `run` for an index, whose jobs are its `parts`.

    `inputs` and `seeds` are keyed by the setting that names them, and `outputs` by file.
    """

    format: int = FORMAT
    kind: str
    config: dict[str, Any]
    seeds: dict[str, int]
    inputs: dict[str, Input]
    outputs: dict[Inside, str]
    parts: tuple[Inside, ...] = ()
    software: dict[str, Any]

    def to_bytes(self) -> bytes:
        return (json.dumps(self.model_dump(mode="json"), indent=2) + "\n").encode()


def path_from(results: Path, file: Path) -> str:
    """`Input.relative`, with slashes on any system. To another drive only the full path leads."""
    try:
        return os.path.relpath(file, results.resolve()).replace(os.sep, "/")
    except ValueError:
        return str(file)


def read(folder: Path) -> Manifest:
    path = folder / NAME
    if not path.is_file():
        raise InputError(
            f"{folder} has no {NAME}, so it holds no finished results; "
            "give the folder that was --out, or run that command again"
        )
    try:
        values = json.loads(path.read_bytes())
        if isinstance(values, dict) and values.get("format") == FORMAT:
            return Manifest.model_validate(values)
    except (ValueError, ValidationError):
        pass
    raise InputError(
        f"{path} is damaged, or is not a ttepe manifest of format {FORMAT}; "
        "restore it, or use the version of ttepe that wrote it"
    )


def read_if_ours(folder: Path) -> Manifest | None:
    try:
        return read(folder)
    except InputError:
        return None


def flatten(values: Any, prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with keys such as `truth.population`."""
    if not isinstance(values, Mapping):
        return {prefix.removesuffix("."): values}
    return {
        path: leaf
        for key, value in values.items()
        for path, leaf in flatten(value, f"{prefix}{key}.").items()
    }
