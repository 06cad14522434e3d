"""What each rule uses with shards of the default size, against what it asks a cluster for."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.workflow_measure import measure, write_strata
from ttepe.methods import METHODS
from ttepe.runs import inputs, launch, resources, task
from ttepe.runs.config import JOBS, RunConfig

SNAKEMAKE_MB = 250  # on a node, a job runs under two Snakemake processes
REPORTS = {"analyses": "analysis_report", "paper": "comparison", "studies": "simulation_report"}


def within_requests(folder: Path, section: str, job: Any, strata: int = 0) -> bool:
    """Run the steps of one job by hand, as their rules run them."""
    method, fits = METHODS[section], []
    folder.mkdir()
    (folder / "job.json").write_text(task.of_job(section, job).to_json())
    inputs.write_examples(job, folder)

    def step(name: str, rule: str, needs: tuple[str, ...], shard: int, *words: object) -> None:
        earlier = (folder / stage for stage in needs)
        used = measure("step", name, folder / "job.json", *earlier, *words, "--out", folder / name)
        asked = resources.of(rule, job, shard, strata)
        print(f"{section:9} {rule:25} {used}; asks {asked.minutes} min, {asked.megabytes} MB")
        fits.append(used.megabytes + SNAKEMAKE_MB < asked.megabytes)
        fits.append(used.seconds < 60 * asked.minutes)

    for stage in method.stages:
        shard = {None: 0, "strata": strata, "replicates": getattr(job, "size", 0)}[stage.shards]
        span = ("--start", 0, "--stop", shard) if shard else ()
        step(stage.name, stage.name, stage.needs, shard, *span)
    rule = REPORTS.get(section, "companion_report")
    step("report", rule, method.report_needs, 0, "--results", folder)
    return all(fits)


def main() -> bool:
    with TemporaryDirectory() as scratch:
        strata, table = RunConfig().shard_strata, Path(scratch, "areas.csv")
        write_strata(table, strata)
        jobs = {section: job for section, _, job in launch.configure(None, []).jobs()}
        jobs["analyses"] = JOBS["analyses"].parse({"tables": table, "by": "area"})
        study = JOBS["studies"].parse({})
        jobs["studies"] = study.but(replicates=resources.replicates_a_shard(study))
        fits = [within_requests(Path(scratch, s), s, job, strata) for s, job in jobs.items()]
    return all(fits)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
