"""The run that Snakemake's `config` describes, as its author wrote it.

Snakemake merges its config files, forgets their folders, and reads them as YAML 1.1, in which `NO`
is false and `0401` is 257. So each value is traced back to its file, and read from there again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ttepe.messages import InputError
from ttepe.runs import load_config
from ttepe.runs.config import RunConfig
from ttepe.runs.inputs import absolute

Keys = tuple[Any, ...]


@dataclass(frozen=True)
class _Written:
    """A value in a config file, with the keys that lead to it, by both readings."""

    their_keys: Keys
    their_value: Any
    keys: Keys
    value: Any
    folder: Path


def read(config: Mapping[str, Any], files: Sequence[str | Path], in_module: bool) -> RunConfig:
    """Paths start from their config file, or in a module from the working directory."""
    if not files and not in_module:
        own = Path("config", "config.yaml")
        default = own.absolute() if own.is_file() else load_config.DEFAULT
        return load_config.load([], _with_nulls(config), default)
    written: dict[Any, list[_Written]] = {}
    for file in map(Path, files):
        for entry in _read(file, in_module):
            written.setdefault(entry.their_keys[-1], []).append(entry)
    layers = []
    for keys, value in _leaves(config, ()):
        # A module may have been given any part of the config, so only the last keys must agree.
        same = (e for e in written.get(keys[-1], ()) if e.their_keys[-len(keys) :] == keys)
        found = next((entry for entry in same if entry.their_value == value), None)
        keys, value = (
            (found.keys[-len(keys) :], found.value) if found else (keys, _with_nulls(value))
        )
        for key in reversed(keys):
            value = {str(key): value}
        layers.append((value, found.folder if found and not in_module else Path.cwd()))
    source = "the config of the ttepe module" if in_module else ", ".join(map(str, files))
    return load_config.check(layers, source)


def spellings(config: Mapping[str, Any]) -> dict[Path, str]:
    """Each text in the config, by the file that it would name from the working directory.

    Snakemake matches a file to the rule that makes it by its spelling, and does not expand `~`.
    """
    values = (value if isinstance(value, list) else [value] for _, value in _leaves(config, ()))
    texts = (text for group in values for text in group if isinstance(text, str))
    return {absolute(Path(text), Path.cwd()): text for text in texts if not text.startswith("~")}


def _read(file: Path, in_module: bool) -> list[_Written]:
    try:
        ours = load_config.read(file)
        return list(_paired(yaml.safe_load(file.read_bytes()), ours, (), (), file))
    except (InputError, yaml.YAMLError) as error:
        # A module's host has its own rules for its files, and JSON has none of YAML's traps.
        if isinstance(error, InputError) and not in_module:
            raise
        return []


def _paired(theirs: Any, ours: Any, their_keys: Keys, keys: Keys, file: Path) -> Iterator[_Written]:
    if not isinstance(ours, dict) or (keys and not ours):
        yield _Written(their_keys, theirs, keys, ours, file.resolve().parent)
    elif len(theirs) != len(ours):
        raise InputError(f"{file}: Snakemake takes two of {list(ours)} for one key; quote them")
    else:
        for (their_key, their_value), (key, value) in zip(
            theirs.items(), ours.items(), strict=True
        ):
            yield from _paired(their_value, value, (*their_keys, their_key), (*keys, key), file)


def _leaves(values: Mapping[Any, Any], keys: Keys) -> Iterator[tuple[Keys, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from _leaves(value, (*keys, key))
        else:
            yield (*keys, key), value


def _with_nulls(value: Any) -> Any:
    """`--config` leaves null as text."""
    if isinstance(value, Mapping):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_nulls(item) for item in value]
    return None if isinstance(value, str) and value in ("null", "~") else value
