"""The jobs of a run as the rules see them: their paths, their shards and what each step uses.

    OUT/SECTION/NAME/                 the results
    OUT/steps/SECTION/NAME/STAGE/     what each stage wrote
    OUT/.ttepe/jobs/SECTION/NAME/     job.json, logs, and the report before it is published

Nothing here writes a file, so a dry run changes none.
"""

import json
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ttepe.audit import code, folder, hashes, manifest, software, verify
from ttepe.config.base import Job
from ttepe.messages import InputError, listing
from ttepe.method import Method
from ttepe.methods import EXAMPLES, METHODS
from ttepe.runs import inputs, resources, step_folders
from ttepe.runs.config import RunConfig
from ttepe.runs.task import Task

INDEX = "index"
"""The job that writes the page at the top of the results."""
_PRESENTATION = set(Job.model_fields) - {"tables"}  # such as `synthetic`; only the report uses them


@dataclass(frozen=True)
class Entry:
    """A job of the config. `part` is its folder within the results."""

    section: str
    part: str
    job: Any

    @property
    def method(self) -> Method:
        return METHODS[self.section]

    @property
    def place(self) -> str:
        """`part` in characters that neither Snakemake nor a cluster reads as a pattern."""
        section, slash, name = self.part.partition("/")
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:40]
        return (
            section + slash + (name if plain == name else f"{plain}-{hashes.of_values(name)[:8]}")
        )

    def settings(self, step: str) -> str:
        """The settings that a stage uses, as JSON. The report records them all."""
        values = self.job.model_dump(mode="json")
        if step != "report":
            options = self.method.stage(step).options
            keys = resolve_name(options).model_fields if options else values.keys() - _PRESENTATION
            values = {key: value for key, value in values.items() if key in keys}
        return json.dumps(values)

    def data(self) -> dict[str, str]:
        """The hash of each of the user's files, once it exists; another rule may yet make it."""
        files = inputs.own_files(self.job).items()
        return {role: _file_hash(path, *_state(path)) for role, path in files if path.is_file()}

    def code(self, step: str) -> str:
        """The report depends on all code, since its manifest records the hash of all of it."""
        if step == "report":
            return hashes.of_values(hashes.of_code(), software.libraries())[:16]
        stage = self.method.stage(step)
        own = code.of_functions(stage.function, stage.options or self.method.job, "ttepe.store")
        return hashes.of_values(own, software.libraries())[:16]

    def stamps(self) -> dict[str, str]:
        """For each step, one hash of all that it and the steps before it depend on."""
        kinds = map(inputs.example_of, inputs.input_files(self.job).values())
        sources = self.data(), [example_code(kind) for kind in kinds if kind]
        needs = {stage.name: stage.needs for stage in self.method.stages}
        found: dict[str, str] = {}
        for step, earlier in (needs | {"report": self.method.report_needs}).items():
            before = [found[name] for name in earlier] or sources
            found[step] = hashes.of_values(self.settings(step), self.code(step), before)[:16]
        return found


class Plan:
    def __init__(self, run: RunConfig, out: Path | None = None) -> None:
        if set(run.out) & set("{}"):
            raise InputError("out: Snakemake reads braces as a pattern; use `ttepe run --out`")
        self.run, self.out = run, out or Path(run.out)
        self.steps, self.work = self.out / "steps", self.out / folder.PRIVATE / "jobs"
        self.entries = {entry.place: entry for entry in (Entry(*job) for job in run.jobs())}
        for entry in self.entries.values():
            for path in inputs.input_files(entry.job).values():
                if inputs.example_of(path) is not None:
                    inputs.check_input(path)

    def results(self, place: str) -> Path:
        return self.out if place == INDEX else self.out / self.entries[place].part

    def declared(self, place: str) -> list[str]:
        """The files that the rules declare as a job's results, and Snakemake therefore deletes."""
        method = None if place == INDEX else self.entries[place].method
        tables = [*(t for s in method.stages for t in s.tables), *method.tables] if method else []
        return [*(f"{table}.csv" for table in tables), *folder.ALWAYS]

    def job_file(self, place: str) -> str:
        """The text of job.json."""
        if place == INDEX:
            config = self.run.model_dump(mode="json", exclude={"out"})
            parts = {entry.part: place for place, entry in self.entries.items()}
            return json.dumps({"config": config, "parts": parts})
        entry = self.entries[place]
        return Task(entry.section, entry.job, entry.data(), entry.stamps()).to_json()

    def shards(self, place: str, stage: str, strata: int = 0) -> list[Path]:
        """The folders of one stage. Those of the first strata do not depend on their number."""
        entry = self.entries[place]
        kind = entry.method.stage(stage).shards
        if kind == "strata":
            size = self.run.shard_strata
            spans = [(start, start + size) for start in range(0, max(strata, 1), size)]
        elif kind == "replicates":
            size = self.run.shard_replicates or resources.replicates_a_shard(entry.job)
            spans = resources.spans(entry.job.size, size)
        else:
            return [self.steps / place / stage]
        return [self.steps / place / f"{stage}-{start}-{stop}" for start, stop in spans]

    def strata_shards(self, place: str, strata: int) -> list[Path]:
        """The folders of every stage that works on strata."""
        stages = (stage for stage in self.entries[place].method.stages if stage.shards == "strata")
        return [path for stage in stages for path in self.shards(place, stage.name, strata)]

    def strata(self, place: str) -> int:
        """How many the table has, or 0 until it has been read with today's settings and data."""
        entry = self.entries[place]
        first = entry.method.stages[0].name
        stamp = step_folders.label(self.steps / place / first).get("stamp")
        return self.counted(place) if stamp and stamp == entry.stamps()[first] else 0

    def counted(self, place: str) -> int:
        """How many strata `ingest` found when it last ran."""
        count = self.work / place / "strata.txt"
        return int(count.read_text()) if count.exists() else 0

    def partly_done(self) -> list[str]:
        """The jobs in which some stage has been run for its first shard and not for the rest."""
        found = []
        for place, entry in self.entries.items():
            for stage in (stage for stage in entry.method.stages if stage.shards == "strata"):
                first, *rest = self.shards(place, stage.name, self.strata(place))
                found += [entry.part] if first.exists() and not all(map(Path.exists, rest)) else []
        return list(dict.fromkeys(found))

    def refuse_clashes(self) -> None:
        """Stop before any work is done if a file of the user's has the name of a result."""
        for place in (INDEX, *self.entries):
            folder.refuse_clashes(self.results(place), dict.fromkeys(self.declared(place)))

    def is_outdated(self, place: str, step: str, output: Path) -> bool:
        """Whether what a step left was made from other settings, data or code, or is damaged."""
        if theirs := step_folders.users_files(output):
            raise InputError(
                f"a step would delete {listing(theirs)}, which ttepe did not write; move that away"
            )
        if not (label := step_folders.label(output)):
            return False
        damaged = step == "report" and not is_whole(output)
        return damaged or label["stamp"] != self.entries[place].stamps()[step]

    def needs_publishing(self, place: str) -> bool:
        """Whether the results have to be written again, although Snakemake may think them done.

        It does not look inside results, and knows nothing of them once `.snakemake` is gone.
        """
        work, results = self.work / place, self.results(place)
        job, report, record = work / "job.json", work / "report", results / manifest.NAME
        cleared = work / "cleared"
        if cleared.exists() and not (record.exists() and _written(cleared) <= _written(record)):
            return True  # publishing began and did not end
        if report.exists() and not is_whole(report):
            return True
        if job.exists() and job.read_text() != self.job_file(place):
            return True
        if not record.is_file():
            return (work / "published").exists()
        ours = place == INDEX or hashes.holds(report / manifest.NAME, hashes.of_file(record))
        return not (job.exists() and ours and is_whole(results))


def example_code(kind: str) -> str:
    own = code.of_functions(EXAMPLES[kind], "ttepe.report.formats:to_csv")
    return hashes.of_values(own, software.libraries())[:16]


def is_whole(results: Path) -> bool:
    record = manifest.read_if_ours(results)
    return record is not None and not verify.outputs(results, record)


def _written(path: Path) -> int:
    return path.stat().st_mtime_ns


def _state(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _file_hash(path: Path, *state: int) -> str:
    """Asked again just before a job runs, by when another rule may have remade the file."""
    return hashes.of_file(path)
