"""Recomputing published results from what their manifests record."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ttepe.audit import compare, manifest, numbers, verify
from ttepe.audit.numbers import Difference
from ttepe.messages import InputError
from ttepe.report.render import data_files
from ttepe.runs import chains
from ttepe.runs import task as tasks
from ttepe.runs.config import JOBS, example_of, input_files, with_files


def rerun(
    folder: Path, data: Path | None, tolerance: float, cores: int, progress: chains.Progress
) -> dict[str, Difference]:
    """How the files in the folder differ from new ones. Nothing is written there."""
    record = manifest.read(folder)
    if record.kind == "run":
        return {
            f"{part}/{name}": difference
            for part in record.parts
            for name, difference in rerun(folder / part, data, tolerance, cores, progress).items()
        }
    try:
        job = JOBS[record.kind].parse(record.config)
    except InputError as error:
        raise InputError(f"{folder / manifest.NAME}: {error}") from None
    found = {}
    for role, path in input_files(job).items():
        if example_of(path) is None:
            source = record.inputs.get(role)
            if not source or not (place := verify.locate(folder, source, data)):
                raise InputError(f"{path} is not as recorded; name its folder with --inputs")
            found[role] = place
    job = with_files(job, found)
    with TemporaryDirectory() as scratch:
        chains.write_examples(job, Path(scratch))
        report = chains.compute(record.kind, tasks.readable(job, Path(scratch)), cores, progress)
    files = data_files(report, chains.is_synthetic(job))
    again = {name: content for name, content in files.items() if name.endswith(numbers.SUFFIXES)}
    return compare.differences(compare.read_numbers(folder, record), again, tolerance)
