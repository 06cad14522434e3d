"""What users' scripts can depend on, read from whichever ttepe is imported.

`record.py` stores this list for a release, and the tests make it again for today's code.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import typer.main

import ttepe
from ttepe.cli.app import build

FUNCTIONS = [
    *(f"ttepe.{name}" for name in ttepe.__all__ if name.islower()),
    *("ttepe.birth.result.fit", "ttepe.birth.batch.fit_many", "ttepe.birth.stages.analyse"),
    *("ttepe.birth.simulate.simulate", "ttepe.birth.study.run_study"),
    *("ttepe.tables.diagnoses.read_diagnoses", "ttepe.tables.surveys.read_prevalence"),
    *("ttepe.tables.mortality.read_mortality", "ttepe.tables.registry.read_registry"),
    *("ttepe.tables.partition.read_partition", "ttepe.incidence.estimate_incidence"),
    *("ttepe.incidence.estimate.estimate_incidence", "ttepe.registry.estimate_prevalence"),
    *("ttepe.registry.estimate.estimate_prevalence", "ttepe.registry.check_survival"),
    *("ttepe.registry.survival_checks.check_survival", "ttepe.partition.partition_trend"),
    *("ttepe.partition.trend.partition_trend", "ttepe.partition.simulate.simulate"),
    *("ttepe.birth.model.flexible.result.fit_flexible", "ttepe.birth.model.result.fit"),
]
CLASSES = {
    "ttepe.messages": "Notice",
    "ttepe.birth.result": "Fit",
    "ttepe.birth.model.flexible.result": "FlexibleFit",
    "ttepe.birth.options": "FlexibleOptions AnalyseOptions AnalyseJob",
    "ttepe.birth.simulation.options": "Truth StudyFit StudyJob",
    "ttepe.birth.batch": "Batch",
    "ttepe.birth.findings": "Findings",
    "ttepe.incidence.result": "IncidenceResult",
    "ttepe.registry.results": "Prevalence SurvivalFit",
    "ttepe.registry.survival_checks": "SurvivalChecks",
    "ttepe.partition.trend": "Partition",
    "ttepe.tables.checked": "Diagnoses",
    "ttepe.tables.surveys": "Surveys",
    "ttepe.tables.registry": "Registry",
    "ttepe.tables.partition_checked": "PartitionTable Records",
    "ttepe.config.birth": "ModelOptions FitOptions AnalyseOptions AnalyseJob",
    "ttepe.config.incidence": "SurveyOptions IncidenceOptions IncidenceJob",
    "ttepe.config.paper": "PaperJob",
    "ttepe.config.partition": "PartitionReading PartitionOptions PartitionJob",
    "ttepe.config.reading": "ReadOptions MortalityFile DiagnosesOptions",
    "ttepe.config.registry": "RegistryReading RegistryOptions RegistryJob",
    "ttepe.config.run": "RunConfig",
    "ttepe.config.study": "Truth StudyJob",
}


def describe() -> dict[str, dict[str, list[str]]]:
    root = Path(ttepe.__file__).parents[1]
    classes = [f"{module}.{name}" for module, names in CLASSES.items() for name in names.split()]
    rules = "".join(path.read_text() for path in root.glob("workflow/**/*.smk"))
    rules += (root / "Snakefile").read_text() + (root / "workflow/Snakefile").read_text()
    return {
        "flags": dict(_flags("ttepe", typer.main.get_command(build()))),
        "arguments": {path: _arguments(_find(path)) for path in FUNCTIONS},
        "fields": {path: _fields(_find(path)) for path in classes},
        "names": {
            "ttepe": list(ttepe.__all__),
            "rules": sorted(re.findall(r'(?:^rule |^checkpoint |name:\s+")(\w+)[:"]', rules, re.M)),
        },
    }


def _find(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def _flags(words, command):
    options = (p for p in command.params if p.param_type_name == "option")
    yield words, sorted(flag for option in options for flag in option.opts + option.secondary_opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{words} {name}", inner)


def _arguments(function):
    """Such as `1:ae='auto'`. Only an argument that can be given by position has its position."""
    found = []
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        place = f"{position}:" if p.kind == p.POSITIONAL_OR_KEYWORD else ""
        default = "" if p.default is p.empty else f"={p.default!r}"
        found.append("**" if p.kind == p.VAR_KEYWORD else f"{place}{p.name}{default}")
    return found


def _fields(kind):
    """A result's attributes, or the keys of some settings, which are those of the config too."""
    if dataclasses.is_dataclass(kind):
        methods = (name for name in dir(kind) if not name.startswith("_"))
        return sorted({*(field.name for field in dataclasses.fields(kind)), *methods})
    return sorted(kind.model_fields)
