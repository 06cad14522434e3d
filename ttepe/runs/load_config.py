"""From config files and `--config` entries to a checked run."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import yaml

from ttepe.audit.hashes import PACKAGE
from ttepe.config.base import Options
from ttepe.messages import InputError
from ttepe.runs.config import JOBS, NAMED, RunConfig
from ttepe.runs.inputs import absolute, input_files, with_files

HOME = next(path for path in (PACKAGE / "bundled", PACKAGE.parent) if path.is_dir())
"""The folder that holds workflow/ and config/: in a wheel `bundled`, else the clone."""
DEFAULT = HOME / "config" / "config.yaml"


class _Loader(yaml.SafeLoader):
    """YAML without its traps: `NO` and `0401` are text, `1e-10` is a number, no key repeats."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                problem = f"the key {key.value!r} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": "~|null|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "-?(0|[1-9][0-9_]*)",
    "float": r"-?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?",
    "merge": "<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def load(files: Sequence[Path], changes: Mapping[str, Any], default: Path = DEFAULT) -> RunConfig:
    """The files merged in order, then `changes`, with every path made absolute.

    The default config applies only if the user names neither a file nor a job of their own.
    """
    layers = [(read(file), file.resolve().parent) for file in files]
    if not files and set(_job_names(changes)) <= set(_job_names(bundled := read(default))):
        layers = [(bundled, default.parent)]
    source = ", ".join([*map(str, files), *(["--config"] if changes else [])]) or str(default)
    return check([*layers, (changes, Path.cwd())], source)


def check(layers: Sequence[tuple[Mapping[str, Any], Path]], source: str) -> RunConfig:
    """Merge and check settings. Each layer comes with the folder that its paths start from."""
    merged: dict[str, Any] = {}
    for values, _ in layers:
        merged = _merge(merged, values)
    try:
        run = RunConfig.parse(merged)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if not any(run.jobs()):
        raise InputError(f"{source}: nothing to run; add a job under one of {', '.join(JOBS)}")

    def anchor(section: str, name: str, job: Options) -> Options:
        files = {}
        for role, path in input_files(job).items():
            key = role.partition(".")[0]
            bases = [base for values, base in layers if key in _jobs(values, section).get(name, ())]
            files[role] = absolute(path, bases[-1])
        return with_files(job, files)

    return run.model_copy(
        update={s: {n: anchor(s, n, job) for n, job in getattr(run, s).items()} for s in NAMED}
    )


def entries(words: Sequence[str]) -> dict[str, Any]:
    """The words that follow `--config`, each KEY=VALUE with the value in YAML."""
    found: dict[str, Any] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"--config {word}: write KEY=VALUE")
        found = _merge(found, {key: _parse(value, f"--config {key}")})
    return found


def read(file: Path) -> dict[str, Any]:
    try:
        values = _parse(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"cannot read the config {file}: {error.strerror}") from None
    if not isinstance(values, dict):
        raise InputError(f"{file}: a config is YAML with keys such as {', '.join(JOBS)}")
    return values


def _parse(text: str | bytes, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: {error.problem}; correct the YAML") from None
    except yaml.YAMLError:
        raise InputError(f"{source} is not text in UTF-8; give a YAML config") from None


def _merge(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for key, value in new.items():
        if isinstance(value, Mapping):
            value = _merge(merged[key] if isinstance(merged.get(key), dict) else {}, value)
        merged[key] = value
    return merged


def _jobs(values: Mapping[str, Any], section: str) -> dict[str, Any]:
    jobs = values.get(section)
    return {str(name): job for name, job in jobs.items()} if isinstance(jobs, Mapping) else {}


def _job_names(values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    return ((s, name) for s in NAMED for name in _jobs(values, s))
