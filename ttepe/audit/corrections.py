"""Why two versions' results differ: rounding, a listed correction, or nothing that we know of."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from ttepe.audit import manifest
from ttepe.audit.manifest import Manifest
from ttepe.audit.numbers import Difference, Move

SHARE_OF_SE, SHARE_OF_SIZE = 0.01, 1e-5
"""A fit stops within 0.003 SE of its optimum, and just where depends on the order of its sums."""
PRECISION = f"{SHARE_OF_SE:g} of an estimate's SE, and otherwise {SHARE_OF_SIZE:g} of a value"
_DIGITS_OF_A_FINGERPRINT = 9  # two values that agree in so many are the same quantity


@dataclass(frozen=True)
class Correction:
    """One entry of corrections.toml, whose opening explains the fields."""

    name: str
    version: str
    kind: str
    reason: str
    files: dict[str, list[str]]
    when: dict[str, Any] = field(default_factory=dict)
    said: str = ""
    warnings: list[str] = field(default_factory=list)
    unset: dict[str, Any] = field(default_factory=dict)

    def concerns(self, job: Manifest, notes: str) -> bool:
        settings = manifest.flatten(job.config)

        def holds(key: str, wanted: Any) -> bool:
            values = [value for name, value in settings.items() if fnmatchcase(name, key)]
            return any(values) == wanted if isinstance(wanted, bool) else wanted in values

        conditions = (holds(key, wanted) for key, wanted in self.when.items())
        return fnmatchcase(job.kind, self.kind) and self.said in notes and all(conditions)

    def covers(self, file: str, what: str) -> bool:
        """`what` is a column, a key of a summary, or something that one side lacks."""
        patterns = [p for name, own in self.files.items() if fnmatchcase(file, name) for p in own]
        if what.startswith("the warning "):
            patterns = self.warnings
        return any(fnmatchcase(re.sub("^the (warning|entries) ", "", what), p) for p in patterns)


@dataclass(frozen=True)
class Explanation:
    """`corrected` has the files that each correction changed, and `rounded` counts values."""

    unexplained: dict[str, Difference]
    corrected: list[tuple[Correction, list[str]]] = field(default_factory=list)
    rounded: int = 0


@cache
def listed() -> list[Correction]:
    text = Path(__file__).with_suffix(".toml").read_text("utf-8")
    return [Correction(**entry) for entry in tomllib.loads(text)["correction"]]


def version_of(software: Mapping[str, Any]) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", str(software.get("version")))[:3]))


def between(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[Correction]:
    """The corrections that one of two versions has, and the other has not."""
    earlier, later = sorted(map(version_of, (first, second)))
    return [c for c in listed() if earlier < version_of({"version": c.version}) <= later]


def explain(
    found: Mapping[str, Difference],
    folder: Path,
    later: Mapping[str, bytes],
    candidates: list[Correction],
    *,
    earlier_is_first: bool = True,
    rounding: bool = True,
) -> Explanation:
    """`folder` holds the earlier result, and `later` has the later one's files by name."""
    record, rest, rounded = manifest.read(folder), {}, 0
    jobs = {f"{part}/": manifest.read(folder / part) for part in record.parts} or {"": record}
    changed: dict[str, list[str]] = {}
    for prefix, job in jobs.items():
        notes = json.dumps(json.loads(later.get(f"{prefix}summary.json", b"{}")).get("reading"))
        own = [correction for correction in candidates if correction.concerns(job, notes)]
        files = {name: d for name, d in found.items() if name.startswith(prefix)}
        odd = set(_at_odds(files, earlier_is_first))
        for name, difference in files.items():
            moves = [move for move in difference.moves if not (rounding and _is_rounding(move))]
            rounded += len(difference.moves) - len(moves)
            rest[name] = replace(difference, moves=moves)
            for correction in own:
                before = rest[name]
                rest[name] = _without(before, correction, name.removeprefix(prefix), odd)
                if rest[name] != before:
                    changed.setdefault(correction.name, []).append(name)
    corrected = [(c, changed[c.name]) for c in candidates if c.name in changed]
    unexplained = {name: left for name in found if (left := rest.get(name, found[name]))}
    return Explanation(unexplained, corrected, rounded)


def _is_rounding(move: Move) -> bool:
    if move.se > 0 and move.relative < float("inf"):
        return abs(move.second - move.first) <= SHARE_OF_SE * move.se
    return move.relative <= SHARE_OF_SIZE


def _without(found: Difference, correction: Correction, file: str, odd: set[int]) -> Difference:
    def stays(move: Move) -> bool:
        what = move.row if file.endswith(".json") else move.column
        return id(move) in odd or not correction.covers(file, what)

    lists: dict[str, Any] = {
        name: [text for text in getattr(found, name) if not correction.covers(file, text)]
        for name in ("shape", "only_first", "only_second")
    }
    return replace(found, moves=list(filter(stays, found.moves)), **lists)


def _at_odds(files: Mapping[str, Difference], earlier_is_first: bool) -> Iterator[int]:
    """The moves of a quantity that the earlier result gives differently in a table and its summary.

    A corrected value cannot be computed again, but an edit to one of its copies still shows.
    """
    copies: dict[str, dict[bool, list[tuple[Any, Move]]]] = {}
    for name, difference in files.items():
        for move in difference.moves:
            old, new = (move.first, move.second) if earlier_is_first else (move.second, move.first)
            if _is_fingerprint(new) and isinstance(old, float):
                is_summary = name.endswith(".json")
                column = move.row.rpartition(".")[2] if is_summary else move.column
                places = copies.setdefault(f"{column} {new:.{_DIGITS_OF_A_FINGERPRINT}g}", {})
                places.setdefault(is_summary, []).append((old, move))
    for places in copies.values():
        if len(places) == 2:
            olds = [{f"{old:.6g}" for old, _ in pairs} for pairs in places.values()]
            if not olds[0] & olds[1]:
                yield from (id(move) for pairs in places.values() for _, move in pairs)


def _is_fingerprint(value: Any) -> bool:
    """A round value, such as a bound, can be shared by quantities that have nothing in common."""
    return isinstance(value, float) and float(f"{value:.6g}") != value
