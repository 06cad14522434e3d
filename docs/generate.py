"""Write the files that follow from others: `make generated`. A test holds them in step."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typer.main
from pydantic.json_schema import GenerateJsonSchema

from ttepe.birth.options import ModelOptions
from ttepe.birth.simulation.options import Truth
from ttepe.cli import flags
from ttepe.cli.app import build
from ttepe.cli.help import panels
from ttepe.config.base import Options
from ttepe.methods import METHODS
from ttepe.runs.config import JOBS, RunConfig

ROOT = Path(__file__).resolve().parents[1]
_LEFT_OUT = {"default", "settings", "clear", "clear_index"}
SECTIONS = {m.command.name: section for section, m in METHODS.items() if m.command}


@cache
def files() -> dict[str, str]:
    return {
        "docs/options.md": "\n".join(options()),
        "docs/workflow.md": workflow(),
        "workflow/schemas/config.schema.json": schema(),
        "environment.yml": environment(),
    }


def environment() -> str:
    pins = (ROOT / "requirements.lock").read_text().split()
    return (
        "# Written from requirements.lock by `make generated`.\n"
        "name: ttepe\nchannels:\n  - conda-forge\n  - nodefaults\n"
        "variables:\n  TTEPE_PYTHON: python # the rules then use this environment's Python\n"
        "dependencies:\n  - python=3.11\n  - pip\n  - pip:\n"
    ) + "".join(f"      - {pin}\n" for pin in pins)


@cache
def rule_graph() -> set[tuple[str, str]]:
    """The edges of `snakemake --rulegraph` for the default config, before any run."""
    with TemporaryDirectory() as empty:
        words = ["--snakefile", str(ROOT / "Snakefile"), "--directory", empty, "--rulegraph"]
        done = subprocess.run(
            [sys.executable, "-m", "snakemake", *words], capture_output=True, text=True, check=True
        )
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', done.stdout))
    return {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", done.stdout)}


def workflow() -> str:
    edges = {edge for edge in rule_graph() if not _LEFT_OUT & set(edge)}
    arrows = "".join(f"    {a} --> {b}\n" for a, b in sorted(edges - _implied(edges)))
    text = "".join(path.read_text() for path in sorted(ROOT.glob("workflow/rules/*.smk")))
    rules = re.findall(r'^(?:rule|checkpoint) (\w+):\n +"""(.*)"""', text, re.MULTILINE)
    return (
        "# The workflow\n\n"
        "Written by `make generated` from `snakemake --rulegraph` of the default config.\n"
        "Left out are `settings` and the two `clear` rules, which serve every job, and arrows\n"
        "that a longer path implies, such as that from `ingest` to `fit`.\n\n"
        f"```mermaid\nflowchart TB\n{arrows}```\n\n"
        + _table(("Rule", "What it does"), [(f"`{name}`", what) for name, what in rules])
        + "\n`publish`, and `publish_SECTION` for the other methods, put a finished report\n"
        "among the results. [Configuration](configuration.md#asking-for-one-result-or-step)\n"
        "shows how to ask for one result or step.\n"
    )


def _implied(edges: set[tuple[str, str]]) -> set[tuple[str, str]]:
    """The pairs of rules that are joined by two arrows or more."""
    found: set[tuple[str, str]] = set()
    while more := {(a, d) for a, b in edges | found for c, d in edges if b == c} - found:
        found |= more
    return found


class _Spellings(GenerateJsonSchema):
    """Lists and mappings may also be written as on the command line."""

    def function_before_schema(self, schema: Any) -> Any:
        found = super().function_before_schema(schema)
        if found.get("type") not in ("array", "object"):
            return found
        if "." in schema["function"]["function"].__qualname__:  # a model's own check
            return found
        words = {"type": "array", "items": {"type": "string"}}
        return {"anyOf": [found, {"type": ["string", "number", "boolean"]}, words]}


def schema() -> str:
    found = RunConfig.model_json_schema(schema_generator=_Spellings)
    return json.dumps({"$schema": _Spellings.schema_dialect, **found}, indent=2) + "\n"


def options() -> Iterator[str]:
    yield "# Commands and options\n"
    yield (
        "Written from the code by `make generated`. An option of an analysis command is also a\n"
        "key of the [config](configuration.md) and a keyword in Python: `--max-age` is `max_age`.\n"
        "A mistake ends a command with one line and exit status 2.\n"
    )
    commands = {n: c for n, c in typer.main.get_command(build()).commands.items() if not c.hidden}
    own = {name: panels(command.params) for name, command in commands.items()}
    users: dict[tuple[str, tuple[str, str]], list[str]] = {}
    for name in SECTIONS:
        for title, rows in own[name].items():
            for row in rows:
                users.setdefault((title, row), []).append(name)
    shared = {key: names for key, names in users.items() if len(names) > 1}
    yield "## Shared options\n\nEvery analysis command takes these, unless some are named.\n"
    for title in dict.fromkeys(title for title, _ in shared):
        rows = [
            (f"`{spelling}`", text + f" ({', '.join(names)})" * (len(names) < len(SECTIONS)))
            for (panel, (spelling, text)), names in shared.items()
            if panel == title
        ]
        yield _table((title, "Meaning"), rows)
    for name, command in commands.items():
        examples = re.sub(r"(?m)^(Example:)? +", "", command.epilog)
        yield f"## ttepe {name}\n\n{command.help}\n\n```text\n{examples}\n```\n"
        if name in SECTIONS:
            yield (
                f"It also takes the [shared options](#shared-options). In a config, its jobs stand "
                f"under `{SECTIONS[name]}`.\n"
            )
        if name == "step":
            yield "The [rules](workflow.md) are its steps, and `ttepe step -h` lists them.\n"
        elif name == "ingest":
            yield "It takes `--max-age`, and the options of `analyse` that concern reading.\n"
            continue
        for title, rows in own[name].items():
            rest = [row for row in rows if name not in shared.get((title, row), ())]
            if rest:
                yield _table((title, "Meaning"), [(f"`{flag}`", text) for flag, text in rest])
    for title, model in {
        "The top of a config": RunConfig,
        "`paper`": JOBS["paper"],
        "A job under `studies`": JOBS["studies"],
        "`truth`, `scenarios` and `grid` of a study": Truth,
    }.items():
        yield f"## {title}\n\n{_keys(model)}"
    keys = ", ".join(f"`{key}`" for key in ModelOptions.model_fields)
    yield f"## `fits` of a study\n\nEach takes these options of `analyse`: {keys}.\n"


def _keys(model: type[Options]) -> str:
    rows = [(f"`{key}`", flags.describe(field)) for key, field in model.model_fields.items()]
    return _table(("Key", "Meaning"), rows)


def _table(heads: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    lines = [heads, ("---", "---"), *rows]
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in lines)


if __name__ == "__main__":
    for name, text in files().items():
        (ROOT / name).write_text(text, encoding="utf-8")
