"""Whether the files of a result are still those that its manifest records."""

from collections.abc import Iterator
from pathlib import Path

from ttepe.audit import hashes
from ttepe.audit.manifest import Input, Manifest


def outputs(folder: Path, record: Manifest) -> dict[str, str]:
    """`changed` or `missing`, for each output that is."""
    return {
        name: "changed" if (folder / name).exists() else "missing"
        for name, sha256 in record.outputs.items()
        if not hashes.holds(folder / name, sha256)
    }


def inputs(folder: Path, record: Manifest, data: Path | None) -> dict[str, str]:
    """The same for the user's files. Examples are made anew, so there is no file to check."""
    faults = {}
    for source in {(s.path, s.sha256): s for s in record.inputs.values() if s.relative}.values():
        if locate(folder, source, data) is None:
            found = next((path for path in _places(folder, source, data) if path.exists()), None)
            faults[str(found or source.path)] = "changed" if found else "missing"
    return faults


def locate(folder: Path, source: Input, data: Path | None) -> Path | None:
    """The input with the recorded content."""
    return next((p for p in _places(folder, source, data) if hashes.holds(p, source.sha256)), None)


def _places(folder: Path, source: Input, data: Path | None) -> Iterator[Path]:
    """Only one place counts unless the user names a folder, or a changed copy could pass."""
    if data is not None:
        yield from sorted(path for path in data.rglob("*") if path.name == source.name)
    else:
        beside = folder.resolve() / (source.relative or source.path)
        yield beside.parent.resolve() / beside.name if beside.exists() else Path(source.path)
