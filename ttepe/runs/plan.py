"""The paths of a run, for the workflow's rules.

A job works in a folder named by a hash of its settings, its data, our code and the libraries, and
every file appears there whole. So a file that exists is up to date, and no record has to survive a
kill for the next run to know it.
"""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ttepe.audit import atomic, folder, hashes, manifest, software, verify
from ttepe.messages import InputError
from ttepe.runs import task as tasks
from ttepe.runs.config import RunConfig, example_of, input_files

RECEIPT = "published"
INDEX = "run"


@dataclass(frozen=True)
class Entry:
    """A job of the config. `part` is its folder within the results."""

    section: str
    part: str
    job: Any

    @property
    def name(self) -> str:
        """The job's name in characters that neither Snakemake nor a cluster reads as a pattern."""
        name = self.part.rpartition("/")[2]
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:40]
        return name if plain == name else f"{plain}-{hashes.of_values(name)[:8]}"

    @cached_property
    def settings(self) -> str:
        """The text of job.json. Only the process that plans the run asks, so only it hashes."""
        return tasks.of_job(self.section, self.job).to_json()

    @property
    def place(self) -> str:
        return f"{self.section}/{self.name}/{_key(self.settings)}"


class Plan:
    def __init__(self, run: RunConfig) -> None:
        if set(run.out) & set("{}"):
            raise InputError("out: Snakemake reads braces as a pattern; use `ttepe run --out`")
        self.run, self.out = run, Path(run.out)
        self.work = jobs_folder(self.out)
        self.entries = [Entry(*job) for job in run.jobs()]
        self._by_name = {(entry.section, entry.name): entry for entry in self.entries}

    def entry(self, wildcards: Any) -> Entry:
        return self._by_name[wildcards.section, wildcards.name]

    def files(self) -> list[Path]:
        """The user's files."""
        paths = (path for entry in self.entries for path in input_files(entry.job).values())
        return [path for path in dict.fromkeys(paths) if example_of(path) is None]

    def settings(self, wildcards: Any) -> str:
        return (
            self._index_settings if wildcards.section == INDEX else self.entry(wildcards).settings
        )

    def receipts(self) -> list[str]:
        return [str(self.work / entry.place / RECEIPT) for entry in self.entries]

    def target(self) -> str:
        """The receipt of the index. Where results are damaged, what vouched for them is removed."""
        for place, part in self._places().items():
            if not self._stands(place, part):
                atomic.remove(self.work / place / RECEIPT)
                if (report := self.work / place / "report").exists() and not _is_whole(report):
                    atomic.remove(report)
        return str(self.work / self._index_place / RECEIPT)

    def is_finished(self) -> bool:
        return all(self._stands(place, part) for place, part in self._places().items())

    @cached_property
    def _index_settings(self) -> str:
        config = self.run.model_dump(mode="json", exclude={"out"})
        return json.dumps({"config": config, "parts": {e.part: e.place for e in self.entries}})

    @property
    def _index_place(self) -> str:
        return f"{INDEX}/index/{_key(self._index_settings)}"

    def _places(self) -> dict[str, str]:
        return {entry.place: entry.part for entry in self.entries} | {self._index_place: ""}

    def _stands(self, place: str, part: str) -> bool:
        """A receipt holds the hash of the manifest that was published."""
        receipt, results = self.work / place / RECEIPT, self.out / part
        ours = receipt.is_file() and hashes.holds(results / manifest.NAME, receipt.read_text())
        return ours and _is_whole(results)


def _is_whole(results: Path) -> bool:
    record = manifest.read_if_ours(results)
    return record is not None and not verify.outputs(results, record)


def jobs_folder(out: Path) -> Path:
    return out / folder.PRIVATE / "jobs"


def give_receipt(work: Path, files: dict[str, bytes]) -> None:
    atomic.write(work / RECEIPT, hashes.of_bytes(files[manifest.NAME]).encode())


def _key(settings: str) -> str:
    return hashes.of_values(settings, hashes.of_code(), software.libraries())[:16]
