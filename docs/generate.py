"""Write the files that follow from others: `make generated`. A test holds them in step."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typer.main
from pydantic.json_schema import GenerateJsonSchema

from ttepe.birth.simulation.options import Truth
from ttepe.cli import flags
from ttepe.cli.app import build
from ttepe.cli.help import panels
from ttepe.config.base import Options
from ttepe.methods import METHODS
from ttepe.runs.config import JOBS, RunConfig

ROOT = Path(__file__).resolve().parents[1]
_LEFT_OUT = {"default", "settings", "clear", "clear_index"}
_FOR_ANOTHER_FILE = re.compile(r"--[a-z-]+-(column|where|sheet|sum-over|across|age-unit)")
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
        "Left out are arrows that a longer path implies, and the rules that serve every job:\n"
        "`settings`, which records them, and `clear` and `clear_index`, which\n"
        "[keep your files](audit.md#the-output-folder).\n\n"
        f"```mermaid\nflowchart TB\n{arrows}```\n\n"
        + _table(
            ("Rule", "What it does"),
            [(f"`{name}`", what) for name, what in rules if name not in _LEFT_OUT],
        )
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
        "The default is the first of several choices, unless another is named. A mistake ends a\n"
        "command with exit status 2.\n"
    )
    commands = {n: c for n, c in typer.main.get_command(build()).commands.items() if not c.hidden}
    own = {name: _panels(command) for name, command in commands.items()}
    users = defaultdict(list)
    for name in SECTIONS:
        for row in chain(*own[name].values()):
            users[row].append(name)
    every = [row for row, names in users.items() if len(names) == len(SECTIONS)]
    yield "## Shared options\n\n" + _table(("Every analysis", "Meaning"), every)
    some = [row for row, names in users.items() if 1 < len(names) < len(SECTIONS)]
    yield _table(
        ("Some analyses", "Meaning"),
        [(f, f"{text} ({', '.join(users[f, text])})") for f, text in some],
    )
    spellings = (flag for name in SECTIONS for p in commands[name].params for flag in p.opts)
    further = ", ".join(
        f"`{f}`" for f in sorted(set(filter(_FOR_ANOTHER_FILE.fullmatch, spellings)))
    )
    yield f"These do for a further file what their namesakes do for the first: {further}.\n"
    for name, command in commands.items():
        yield f"## ttepe {name}\n\n{command.help}\n"
        if name == "step":
            yield "The [rules](workflow.md) are its steps, and `ttepe step -h` lists them.\n"
        elif name == "ingest":
            yield "It takes `--max-age`, and the options of `analyse` that concern reading.\n"
            continue
        for title, rows in own[name].items():
            if rest := [row for row in rows if name not in SECTIONS or len(users[row]) == 1]:
                yield _table((title, "Meaning"), rest)
    for title, model in {
        "The top of a config": RunConfig,
        "`paper`": JOBS["paper"],
        "A job under `studies`": JOBS["studies"],
        "A truth": Truth,
    }.items():
        yield f"## {title}\n\n{_keys(model)}"


def _panels(command: Any) -> dict[str, list[tuple[str, str]]]:
    """A command's options, but for those that only repeat another for a further file."""
    return {
        title: [_row(*row) for row in rows if not _FOR_ANOTHER_FILE.fullmatch(row[0].split()[0])]
        for title, rows in panels(command.params).items()
    }


def _row(spelling: str, text: str) -> tuple[str, str]:
    """Choices stand beside their flag."""
    if found := re.search(r" One of: (.*?)\.(?= |$)", text):
        choices = found[1].split(", ")
        spelling = f"{spelling.removesuffix(' NAME')} {'/'.join(choices)}"
        text = text.replace(found[0], "").removesuffix(f" Default: {choices[0]}.")
    return f"`{spelling}`", text


def _keys(model: type[Options]) -> str:
    hidden = (*JOBS.keys() - {"paper"},) if model is RunConfig else ()  # configuration.md has them
    fields = {key: field for key, field in model.model_fields.items() if key not in hidden}
    rows = [(f"`{key}`", flags.describe(field)) for key, field in fields.items()]
    return _table(("Key", "Meaning"), rows)


def _table(heads: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    lines = [heads, ("---", "---"), *rows]
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in lines)


if __name__ == "__main__":
    for name, text in files().items():
        (ROOT / name).write_text(text, encoding="utf-8")
