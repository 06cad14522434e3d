"""The files that a job names: the user's own, and bundled examples such as `example:diagnoses`."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ttepe.config.base import Options
from ttepe.messages import InputError, listing
from ttepe.methods import EXAMPLES
from ttepe.tables import limits

EXAMPLE_SEED = 1


def example_of(path: Path) -> str | None:
    """The kind of bundled table that a path such as `example:diagnoses` stands for."""
    return str(path).removeprefix("example:") if str(path).startswith("example:") else None


def input_files(job: Options) -> dict[str, Path]:
    """Each file that a job reads, by the setting that names it, such as `tables.0`."""
    found = {}
    for key, value in job:
        if isinstance(value, Path):
            found[key] = value
        elif isinstance(value, tuple):
            found |= {f"{key}.{i}": path for i, path in enumerate(value) if isinstance(path, Path)}
    return found


def with_files(job: Options, files: dict[str, Path]) -> Options:
    """The job with some of its `input_files` replaced."""
    changes: dict[str, Any] = {}
    for role, path in (input_files(job) | files).items():
        key, _, position = role.partition(".")
        changes[key] = (*changes.get(key, ()), path) if position else path
    return job.model_copy(update=changes)


def absolute(path: Path, base: Path) -> Path:
    """A file's full path. Its own name stays even if it is a link, since reports show the name."""
    if example_of(path) is not None:
        return path
    path = base / path.expanduser()
    return path.parent.resolve() / path.name


def anchored(job: Options, base: Path) -> Options:
    """The job with its relative paths taken from `base`."""
    return with_files(job, {role: absolute(path, base) for role, path in input_files(job).items()})


def check_input(path: Path) -> None:
    if (kind := example_of(path)) is not None:
        if kind not in EXAMPLES:
            raise InputError(f"{path}: the examples are {listing(EXAMPLES)}")
    elif not path.exists():
        raise InputError(f"{path} does not exist; check the path")
    elif not path.is_file():
        raise InputError(f"{path} is a folder or a pipe; name a file, whose hash can be recorded")
    elif path.stat().st_size > limits.FILE_BYTES:
        raise InputError(limits.too_large(str(path), limits.FILE_BYTES))


def example_files(job: Options, folder: Path) -> dict[str, Path]:
    """Where the examples that a job names are to be found, by setting."""
    kinds = {role: example_of(path) for role, path in input_files(job).items()}
    return {role: folder / f"example-{kind}.csv" for role, kind in kinds.items() if kind}


def readable(job: Options, examples: Path) -> Any:
    """The job as its stages take it: with real files in place of examples."""
    return with_files(job, example_files(job, examples))


def own_files(job: Options) -> dict[str, Path]:
    """Those of `input_files` that are no examples."""
    return {role: path for role, path in input_files(job).items() if example_of(path) is None}


def example(kind: str, seed: int = EXAMPLE_SEED) -> bytes:
    from ttepe.report.formats import to_csv

    check_input(Path(f"example:{kind}"))
    return to_csv(resolve_name(EXAMPLES[kind])(seed)).encode()


def write_examples(job: Options, folder: Path) -> None:
    for path in example_files(job, folder).values():
        path.write_bytes(example(path.stem.removeprefix("example-")))
