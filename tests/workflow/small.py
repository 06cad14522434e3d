"""A small project with awkward names, which has a shard boundary in every kind of job."""

import json
import re

import pandas as pd

from ttepe.birth.simulation.simulate import simulate

NAME = 'it\'s {a} "test" $HOME'
STRATA = ("=1+1", "../up", "NA")
STUDY = {"replicates": 60, "truth": {"cohorts": 8, "max_age": 6}, "grid": {"beta_bp": [0, 0.05]}}
ANALYSIS = {"tables": f"{NAME}.csv", "by": "area", "detailed_strata": 0, "hide_below": 5}


def strata_table(names):
    return pd.concat(
        simulate(seed, cohorts=8, max_age=6, population=200_000, beta_bp=0.03).assign(area=name)
        for seed, name in enumerate(names)
    ).drop(columns="stratum", errors="ignore")


def write(folder, **settings):
    """Write the data and the config, and return the config's path."""
    folder.mkdir(exist_ok=True)
    strata_table(STRATA).to_csv(folder / ANALYSIS["tables"], index=False)
    config = {"analyses": {NAME: ANALYSIS}, "studies": {"small": STUDY}, **settings}
    (folder / "config.yaml").write_text(json.dumps(config))
    return folder / "config.yaml"


def planned(done):
    """The rules of the jobs that Snakemake ran, or in a dry run would run."""
    jobs = r"^(?:local)?(?:rule|checkpoint) (\w+):$"
    return set(re.findall(jobs, done.stdout + done.stderr, re.MULTILINE))
