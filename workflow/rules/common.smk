# The plan of the run, and the functions that the rules share.

import re
import shlex
import sys
import time
from importlib.util import find_spec
from pathlib import Path

# In a clone, the code beside the workflow is the one to run, whether or not it is installed.
CLONE = Path(str(workflow.current_basedir)).parent.parent
if (CLONE / "ttepe" / "__init__.py").is_file():
    sys.path.insert(0, str(CLONE))

# These rules are written for one version of the package, which a remote module does not bring.
VERSION = "0.3.0"
INSTALLED = find_spec("ttepe") and getattr(__import__("ttepe"), "__version__", None)
if INSTALLED != VERSION:
    SOURCE = workflow.current_basedir
    PACKAGE = f"PATH-OF-A-CLONE-OF-TTEPE-{VERSION}"
    if hasattr(SOURCE, "repo"):
        PACKAGE = f"git+https://{SOURCE.host}/{SOURCE.repo}@{SOURCE.ref}"
    elif hasattr(SOURCE, "repo_path"):
        PACKAGE = f"git+{Path(SOURCE.repo_path).resolve().as_uri()}@{SOURCE.ref}"
    print(
        f"ttepe: error: this workflow needs the package ttepe {VERSION} beside Snakemake, which "
        f"has {INSTALLED or 'none'}. Install it with:\n"
        f"{shlex.join([sys.executable, '-m', 'pip', 'install', PACKAGE])}",
        file=sys.stderr,
    )
    raise SystemExit(2)

from ttepe.audit.folder import COPIES
from ttepe.methods import METHODS
from ttepe.runs import hooks, inputs, snakemake_config
from ttepe.runs import resources as requests
from ttepe.runs.plan import INDEX, Plan, example_code

with hooks.briefly():
    # Only a module has a name.
    PLAN = Plan(snakemake_config.read(config, workflow.configfiles, in_module=bool(__name__)))

ENVIRONMENT = "../../environment.yml"

# `results/steps/analyses/NAME` holds what the steps wrote, and WORK a job's settings and logs.
STEPS = f"{PLAN.steps}/{{section}}/{{name}}"
WORK = f"{PLAN.work}/{{section}}/{{name}}"
SHARD = "{start}-{stop}"
NOTHING = "(?!)"  # a wildcard constraint that no path meets


wildcard_constraints:
    section="|".join(METHODS),
    name=r"[\w-]+",
    job=r"\w+|\w+/[\w-]+",
    start=r"\d+",
    stop=r"\d+",


def ttepe(wildcards, output):
    """Snakemake does not track a param that takes `output`, so moving Python reruns nothing."""
    return hooks.command()


def job_of(wildcards):
    """Such as analyses/NAME. The paper's rules serve one job, so they have no wildcard for it."""
    if wildcards.get("folder"):
        return next(k for k, e in PLAN.entries.items() if e.part == wildcards.folder)
    if wildcards.get("section"):
        return f"{wildcards.section}/{wildcards.name}"
    return wildcards.get("job", "paper")


def entry_of(wildcards):
    return PLAN.entries[job_of(wildcards)]


def is_plain(path):
    """Snakemake takes braces for a wildcard, so it cannot be told of a path that has any."""
    return not set(str(path)) & set("{}")


# What a step reads


def job_file(step):
    """job.json, whose date counts only if the step's result was made from something else.

    So a step is not run again for a setting that it does not use. And it is run again for one that
    it does use even if `.snakemake`, where Snakemake remembers params, has been deleted.
    """

    def find(wildcards):
        job, shard = job_of(wildcards), [wildcards.get(end) for end in ("start", "stop")]
        home = PLAN.work if step == "report" else PLAN.steps
        output = home / job / "-".join(filter(None, [step, *shard]))
        with hooks.briefly():
            outdated = PLAN.is_outdated(job, step, output)
        path = str(PLAN.work / job / "job.json")
        return path if outdated else ancient(path)

    return find


def users_tables(wildcards):
    """As the config spells them, since that is how the rule that makes one will spell it."""
    if job_of(wildcards) == INDEX:
        return []
    spelt = snakemake_config.spellings(config)
    files = inputs.own_files(entry_of(wildcards).job).values()
    return list(filter(is_plain, dict.fromkeys(spelt.get(path, str(path)) for path in files)))


def example_tables(wildcards):
    folder = PLAN.work / job_of(wildcards)
    return list(inputs.example_files(entry_of(wildcards).job, folder).values())


def shards_of(stage):
    return lambda wildcards: PLAN.shards(job_of(wildcards), stage)


def known_shards(wildcards):
    """These need no checkpoint, which would hide their rules from `--rulegraph` and `--until`."""
    return PLAN.strata_shards(job_of(wildcards), PLAN.strata(job_of(wildcards)))


def later_shards(wildcards):
    """Those that turn out to be needed, once `ingest` has counted the strata."""
    strata = int(Path(checkpoints.count_strata.get(**wildcards).output[0]).read_text())
    known = set(known_shards(wildcards))
    return [path for path in PLAN.strata_shards(job_of(wildcards), strata) if path not in known]


# What runs a step again


def settings_of(step):
    return lambda wildcards: entry_of(wildcards).settings(step)


def code_of(step):
    return lambda wildcards: entry_of(wildcards).code(step)


def data_hashes(wildcards):
    return " ".join(entry_of(wildcards).data().values())


def recheck(wildcards):
    """An input that is new if a job's results are damaged or outdated, and otherwise ancient."""
    clock = Path(".snakemake", "ttepe-recheck")
    with hooks.briefly():
        again = PLAN.needs_publishing(job_of(wildcards))
        if again or not clock.exists():
            clock.parent.mkdir(exist_ok=True)
            clock.write_text(str(time.time_ns()))
    return str(clock) if again else ancient(str(clock))


# What a job writes


def in_work(name):
    return lambda wildcards: PLAN.work / job_of(wildcards) / name


def steps_folder(wildcards):
    return str(PLAN.steps / job_of(wildcards))


def results_folder(wildcards):
    return str(PLAN.results(job_of(wildcards)))


def results_of(job):
    if job != INDEX and not is_plain(PLAN.entries[job].part):
        return [str(PLAN.work / job / "published")]
    return [str(PLAN.results(job) / name) for name in PLAN.declared(job)]


def job_report(folder, caption):
    """A job's files, as `snakemake --report` shows them."""
    return report(
        directory(f"{folder}/report"),
        patterns=["{page}.html", "{table}.csv", "figures/{figure}.png"],
        caption=f"../report/{caption}.rst",
        category=lambda wildcards: entry_of(wildcards).part,
        subcategory=lambda wildcards: f"{shown_as(wildcards).capitalize()}s",
        labels=lambda wildcards: {"name": wildcards.get(shown_as(wildcards))},
    )


def shown_as(wildcards):
    return next(kind for kind in ("page", "table", "figure") if wildcards.get(kind))


# What a job asks of a cluster


def request_of(rule, wildcards):
    start, stop = (int(wildcards.get(end, 0)) for end in ("start", "stop"))
    strata = PLAN.counted(job_of(wildcards))
    shard = max(min(stop, strata) - start, 1) if stop and strata else stop - start
    return requests.of(rule, entry_of(wildcards).job, shard, strata)


def memory(rule):
    return lambda wildcards, attempt: attempt * request_of(rule, wildcards).megabytes


def minutes(rule):
    return lambda wildcards, attempt: attempt * request_of(rule, wildcards).minutes
