"""Recomputing published results from what their manifests record."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ttepe.audit import compare, manifest, numbers, verify
from ttepe.audit.numbers import Difference
from ttepe.messages import InputError
from ttepe.methods import METHODS
from ttepe.report.render import data_files
from ttepe.runs import direct
from ttepe.runs.inputs import own_files, with_files
from ttepe.runs.progress import Progress
from ttepe.runs.task import parse_job


def rerun(
    folder: Path, data: Path | None, tolerance: float, cores: int, progress: Progress
) -> dict[str, Difference]:
    """How the files in the folder differ from new ones. Nothing is written there."""
    return against(folder, recomputed(folder, data, cores, progress), tolerance)


def against(folder: Path, again: dict[str, bytes], tolerance: float) -> dict[str, Difference]:
    return compare.differences(
        compare.read_numbers(folder, manifest.read(folder)), again, tolerance
    )


def recomputed(folder: Path, data: Path | None, cores: int, progress: Progress) -> dict[str, bytes]:
    """The files that hold the numbers, as this version gives them."""
    record = manifest.read(folder)
    if record.kind == "run":
        return {
            f"{part}/{name}": content
            for part in record.parts
            for name, content in recomputed(folder / part, data, cores, progress).items()
        }
    try:
        job = parse_job(record.kind, record.config)
    except InputError as error:
        raise InputError(f"{folder / manifest.NAME}: {error}") from None
    found = {}
    for role, path in own_files(job).items():
        if not (source := record.inputs.get(role)):
            raise InputError(
                f"{folder} is a released copy, which does not record its data; rerun the folder "
                "that it was made from, or compare it with an analysis of your own"
            )
        if not (place := verify.locate(folder, source, data)):
            raise InputError(f"{path} is not as recorded; name its folder with --inputs")
        found[role] = place
    with TemporaryDirectory() as scratch:
        method, job = METHODS[record.kind], with_files(job, found)
        report = direct.compute(method, job, Path(scratch), cores, progress)
    files = data_files(report, getattr(job, "synthetic", False))
    return {name: content for name, content in files.items() if name.endswith(numbers.SUFFIXES)}
