"""What differs between two folders of results."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ttepe.audit import corrections, manifest, numbers, verify
from ttepe.audit.corrections import Explanation
from ttepe.audit.manifest import Manifest
from ttepe.audit.numbers import Difference

Changes = dict[str, tuple[Any, Any]]
_NO_EFFECT = ("figures", "synthetic", "shard_strata", "shard_replicates")  # on any number
_SIDES = ("only_first", "only_second")


@dataclass(frozen=True)
class Comparison:
    """`damaged` lists files that are not as their manifest says, and `files` counts those compared.

    `added` is what only the later version of ttepe wrote, which is no disagreement. Nor is what
    the `explanation` of a difference between two versions accounts for.
    """

    inputs: Changes
    settings: Changes
    software: Changes
    results: dict[str, Difference]
    added: dict[str, Difference]
    damaged: list[str]
    files: int
    explanation: Explanation | None = None

    @property
    def agree(self) -> bool:
        return not self.results and not self.damaged


def compare(
    first: Path,
    second: Path,
    tolerance: float,
    settings_of: Callable[[Manifest], dict[str, Any]],
    rounding: bool = True,
) -> Comparison:
    """`settings_of` gives a manifest's config as this version reads it, new defaults included.

    `rounding` says whether two versions may differ by more than `tolerance` where a fit stops.
    """
    records = manifest.read(first), manifest.read(second)
    a, b = (record.model_copy(update={"config": settings_of(record)}) for record in records)
    files_a, files_b = read_numbers(first, a), read_numbers(second, b)
    same_data = {k for k in a.inputs if k in b.inputs and a.inputs[k].sha256 == b.inputs[k].sha256}
    inputs = changes(*({k: _source(i) for k, i in m.inputs.items()} for m in (a, b)))
    inputs = {role: change for role, change in inputs.items() if role not in same_data}
    settings = changes(_settings(a, b), _settings(b, a))
    results, added = differences(files_a, files_b, tolerance), dict[str, Difference]()
    # With the same data and settings, only the version can explain why one side has more.
    candidates, explanation = corrections.between(a.software, b.software), None
    unset = {key: {old, None} for c in candidates for key, old in c.unset.items()}
    same_job = not inputs and a.parts == b.parts
    for key, pair in settings.items():
        name = key.rpartition(".")[2]
        same_job &= name in _NO_EFFECT or (name in unset and set(pair) == unset[name])
    one_sided = not all(any(getattr(d, side) for d in results.values()) for side in _SIDES)
    versions = [corrections.version_of(record.software) for record in records]
    if same_job and versions[0] != versions[1]:
        is_first = versions[0] < versions[1]
        results, added = without_additions(results, _SIDES[is_first])
        folder, later = (first, files_b) if is_first else (second, files_a)
        explanation = corrections.explain(
            results, folder, later, candidates, earlier_is_first=is_first, rounding=rounding
        )
        results = explanation.unexplained
    elif same_job and one_sided and not same_code(a.software, b.software):
        results, added = without_additions(results, *_SIDES)
    return Comparison(
        inputs=inputs,
        settings=settings,
        software=changes(manifest.flatten(a.software), manifest.flatten(b.software)),
        results=results,
        added=added,
        damaged=[
            f"{fault}: {folder / name}"
            for folder, record in ((first, a), (second, b))
            for name, fault in verify.outputs(folder, record).items()
        ],
        files=len(files_a.keys() & files_b.keys() if added else files_a | files_b),
        explanation=explanation,
    )


def same_code(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return first.get("code_sha256") == second.get("code_sha256")


def without_additions(
    found: Mapping[str, Difference], *sides: str
) -> tuple[dict[str, Difference], dict[str, Difference]]:
    """The differences that remain when these sides may have more, and what they have more."""
    none: dict[str, Any] = {side: [] for side in sides}
    rest = {name: replace(difference, **none) for name, difference in found.items()}
    added = {n: Difference(**{s: getattr(d, s) for s in sides}) for n, d in found.items()}
    return {n: d for n, d in rest.items() if d}, {n: d for n, d in added.items() if d}


def read_numbers(folder: Path, record: Manifest) -> dict[str, bytes]:
    """The files that hold the numbers. An index only repeats its jobs' summaries."""
    names = (name for name in record.outputs if name.endswith(numbers.SUFFIXES))
    own = (name for name in names if record.kind != "run" or name != "summary.json")
    return {name: (folder / name).read_bytes() for name in own if (folder / name).is_file()}


def differences(
    first: Mapping[str, bytes], second: Mapping[str, bytes], tolerance: float
) -> dict[str, Difference]:
    found = {}
    for name in sorted({*first, *second}):
        if name in first and name in second:
            found[name] = numbers.difference(name, first[name], second[name], tolerance)
        elif name in first:
            found[name] = Difference(only_first=["this file"])
        else:
            found[name] = Difference(only_second=["this file"])
    return {name: difference for name, difference in found.items() if difference}


def _source(source: manifest.Input) -> str:
    return f"{source.name} (SHA-256 {source.sha256[:12]})"


def _settings(record: Manifest, other: Manifest) -> dict[str, Any]:
    """Those that name files are compared as inputs, and a job that only one has is one line."""
    files = {re.sub(r"\.\d+$", "", role) for role in (*record.inputs, *other.inputs)}
    alone = [part.replace("/", ".") for part in record.parts if part not in other.parts]
    within = tuple(f"{job}." for job in alone)
    flat = manifest.flatten({"kind": record.kind, **record.config})
    shared = {key: value for key, value in flat.items() if not key.startswith(within)}
    return {k: v for k, v in shared.items() if k not in files} | dict.fromkeys(alone, "a job")


def changes(a: Mapping[str, Any], b: Mapping[str, Any]) -> Changes:
    """A key that only one has counts even if its value is None, as in `--criteria 2013`."""
    pairs = {key: (a.get(key, "(not set)"), b.get(key, "(not set)")) for key in {**a, **b}}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}
