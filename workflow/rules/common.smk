# The plan of the run, and the functions that the rules share.

import os
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

# In a clone, the code beside the workflow is the one to run, whether or not it is installed.
CLONE = Path(str(workflow.current_basedir)).parent.parent
if (CLONE / "ttepe" / "__init__.py").is_file():
    sys.path.insert(0, str(CLONE))

from ttepe.runs.config import JOBS
from ttepe.runs import hooks
from ttepe.runs import needs
from ttepe.runs.chains import spans
from ttepe.runs.plan import INDEX
from ttepe.runs.task import example_files

PLAN = hooks.read_plan(workflow, config)
JOB = f"{PLAN.work}/{{section}}/{{name}}/{{key}}"
IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
ENVIRONMENT = "../../environment.yml"
STAGES = ("eligibility", "select", "fit", "refit")


def ttepe(wildcards):
    return hooks.command(IN_CONDA)


def made_by_other_rules(wildcards):
    """The user's tables that a workflow which imports this one makes itself."""
    spellings = (s for path in PLAN.files() for s in (os.path.relpath(path), str(path)))
    plain = (name for name in spellings if not set(name) & set("{}"))
    return [name for name in plain if any(r.is_producer(name) for r in workflow.rules)]


def target(wildcards):
    if made_by_other_rules(wildcards):
        checkpoints.tables.get()  # their hashes are part of the paths
    with hooks.briefly():
        return PLAN.target()


def folder_of(wildcards):
    return PLAN.work / wildcards.section / wildcards.name / wildcards.key


def results_of(wildcards):
    return str(PLAN.out / PLAN.entry(wildcards).part)


def examples_of(wildcards):
    return list(example_files(PLAN.entry(wildcards).job, folder_of(wildcards)).values())


def findings_of(wildcards):
    count = Path(checkpoints.ingest.get(**wildcards).output.strata).read_text()
    return [
        folder_of(wildcards) / f"{stage}-{start}-{stop}"
        for start, stop in spans(int(count), PLAN.run.shard_strata)
        for stage in STAGES
    ]


def draws_of(wildcards):
    job = PLAN.entry(wildcards).job
    shards = spans(job.size, PLAN.run.shard_replicates or needs.replicates_a_shard(job))
    return [folder_of(wildcards) / f"draws-{start}-{stop}" for start, stop in shards]


def job_report(caption):
    """A job's files, as `snakemake --report` shows them."""
    return report(
        directory(f"{JOB}/report"),
        patterns=["{page}.html", "{table}.csv", "figures/{figure}.png"],
        caption=f"../report/{caption}.rst",
        category=lambda wildcards: PLAN.entry(wildcards).part,
        subcategory=lambda wildcards: f"{shown_as(wildcards).capitalize()}s",
        labels=lambda wildcards: {"name": wildcards.get(shown_as(wildcards))},
    )


def shown_as(wildcards):
    return next(kind for kind in ("page", "table", "figure") if wildcards.get(kind))


def needs_of(rule, wildcards):
    shard = int(wildcards.get("stop", 0)) - int(wildcards.get("start", 0))
    count = folder_of(wildcards) / "strata.txt"
    strata = int(count.read_text()) if count.exists() else 0
    return needs.of(rule, PLAN.entry(wildcards).job, shard, strata)


def memory(rule):
    return lambda wildcards, attempt: attempt * needs_of(rule, wildcards).megabytes


def minutes(rule):
    return lambda wildcards, attempt: attempt * needs_of(rule, wildcards).minutes
