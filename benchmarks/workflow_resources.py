"""What each rule uses with shards of the default size, against what it asks a cluster for."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.workflow_measure import measure, write_strata
from ttepe.runs import chains, launch, needs, task
from ttepe.runs.config import JOBS, RunConfig

SNAKEMAKE_MB = 250  # on a node, a job runs under two Snakemake processes


class Chain:
    """The steps of one job, each run by hand as its rule runs it."""

    def __init__(self, scratch: str, section: str, job: Any, strata: int = 0) -> None:
        self.folder, self.section = Path(scratch, section), section
        self.job, self.strata, self.fits = job, strata, True
        self.folder.mkdir()
        (self.folder / "job.json").write_text(task.of_job(section, job).to_json())
        chains.write_examples(job, self.folder)

    def step(self, rule: str, *words: object, shard: int = 0) -> Path:
        out, name = self.folder / rule, rule.rpartition("_")[2]
        words += ("--start", 0, "--stop", shard) if shard else ()
        words += ("--results", self.folder) if name == "report" else ()
        used = measure("step", name, self.folder / "job.json", *words, "--out", out)
        asked = needs.of(rule, self.job, shard, self.strata)
        print(f"{self.section:9} {rule:17} {used}; asks {asked.minutes} min, {asked.megabytes} MB")
        self.fits &= used.megabytes + SNAKEMAKE_MB < asked.megabytes
        self.fits &= used.seconds < 60 * asked.minutes
        return out


def main() -> bool:
    done = []
    with TemporaryDirectory() as scratch:
        strata, table = RunConfig().shard_strata, Path(scratch, "areas.csv")
        write_strata(table, strata)
        job = JOBS["analyses"].parse({"tables": table, "by": "area"})
        done.append(chain := Chain(scratch, "analyses", job, strata))
        cells = chain.step("ingest", "--count", Path(scratch, "strata.txt"))
        parts = [chain.step(stage, cells, shard=strata) for stage in ("eligibility", "select")]
        for stage in ("fit", "refit"):
            parts.append(chain.step(stage, cells, "--selection", parts[1], shard=strata))
        chain.step("analysis_report", cells, *parts)

        study = JOBS["studies"].parse({})
        study = study.but(replicates=needs.replicates_a_shard(study))
        default = [(section, job) for section, _, job in launch.configure(None, []).jobs()]
        for section, job in [("studies", study), *default]:
            if section in ("paper", "studies"):
                done.append(chain := Chain(scratch, section, job))
                chain.step("simulation_report", chain.step("simulate", shard=job.size))
            elif section != "analyses":
                done.append(chain := Chain(scratch, section, job))
                chain.step("companion_report", chain.step("compute"))
    return all(chain.fits for chain in done)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
