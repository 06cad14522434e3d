"""A copy of some results that holds nothing from which their data could be guessed.

Whoever knows all of a file but a few small counts can try values until its hash matches. That hash
is in each manifest, in the hash of each manifest, and in the folders of working files.
"""

from pathlib import Path
from typing import Any

from ttepe.audit import atomic, folder, hashes, manifest, verify
from ttepe.audit.manifest import Manifest
from ttepe.messages import InputError, listing


def release(results: Path, out: Path) -> list[str]:
    """Copy the results alone, with manifests that name no input. Returns notes for the user."""
    record = manifest.read(results)
    if faults := verify.outputs(results, record):
        raise InputError(
            f"{results} is not as its manifest records ({listing(faults, 3)}); run the analysis "
            "again, and release that"
        )
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty; give a new folder, so that it holds nothing else")
    files = {name: (results / name).read_bytes() for name in record.outputs}
    jobs = {f"{part}/": manifest.read(results / part) for part in record.parts}
    for prefix, job in (jobs | {"": record}).items():
        files[f"{prefix}{manifest.NAME}"] = _without_inputs(job, files, prefix).to_bytes()
    folder.publish(out, files)
    atomic.remove(out / folder.PRIVATE)
    unhidden = [
        prefix.rstrip("/") or "these results"
        for prefix, job in (jobs or {"": record}).items()
        if job.config.get("hide_below") == 0 and not job.config.get("synthetic")
    ]
    return [f"Small counts were not hidden in {listing(unhidden)}; see --hide-below."] * bool(
        unhidden
    )


def _without_inputs(record: Manifest, files: dict[str, bytes], prefix: str) -> Manifest:
    names = {source.path: source.name for source in record.inputs.values()}

    def without_paths(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_paths(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(without_paths, value))
        return names.get(value, value)

    outputs = {name: hashes.of_bytes(files[prefix + name]) for name in record.outputs}
    changes = {"inputs": {}, "config": without_paths(record.config), "outputs": outputs}
    return record.model_copy(update=changes)
