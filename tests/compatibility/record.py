"""Store a release's interface and results: `PYTHONPATH=RELEASE python -P record.py FOLDER`.

The data are synthetic. The figures and pages are left out for their size.
"""

import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import ttepe

CONFIG = """\
# Synthetic data, and a job of every kind.
format: 1
shard_strata: 1
paper: {replicates: 20, seed: 3}
analyses:
  by area: {tables: diagnoses.csv, by: area, reference: "NO", synthetic: true, detailed_strata: 0}
  caseloads: {tables: caseloads.csv, synthetic: true}
  resampled:
    tables: diagnoses.csv
    where: {area: "NO"}
    synthetic: true
    ae: 3
    intervals: bootstrap
    bootstraps: 100
    seed: 7
incidence:
  survey: {tables: survey.csv, synthetic: true, onset_age: 20}
registry:
  cases:
    tables: example:registry
    synthetic: true
    index_date: 2020-01-01
    years: [5, 20]
    bootstraps: 100
partition:
  counts: {tables: "example:partition", synthetic: true, bootstraps: 0}
studies:
  power: {replicates: 30, seed: 5, truth: {cohorts: 8, max_age: 6}, grid: {beta_bp: [0, 0.05]}}
"""
SURVEY = "age,cases,population\n30,10,1000\n40,30,1000\n50,70,1000\n60,150,1000\n70,240,1000\n"


def warning_codes():
    sources = "".join(path.read_text() for path in Path(ttepe.__file__).parent.rglob("*.py"))
    return sorted(set(re.findall(r'(?:Notice|warn)\(\s*"([a-z_]+)",', sources)))


def record(folder):
    interface = runpy.run_path(str(Path(__file__).with_name("interface.py")))["describe"]()
    interface["names"]["warnings"] = warning_codes()
    with TemporaryDirectory(prefix="release-") as scratch:
        design = {"cohorts": 8, "max_age": 6, "population": 400_000, "beta_bp": 0.03}
        names = ("NO", "0401", "North")
        areas = (ttepe.simulate(i, **design).assign(area=a) for i, a in enumerate(names))
        table = pd.concat(areas).drop(columns="stratum", errors="ignore")
        table.to_csv(Path(scratch, "diagnoses.csv"), index=False)
        one = table[table["area"] == "NO"].drop(columns="area")
        one["caseload"] = one.pop("diagnoses").groupby(one["birth_year"]).cumsum()
        one.to_csv(Path(scratch, "caseloads.csv"), index=False)
        Path(scratch, "survey.csv").write_text(SURVEY)
        Path(scratch, "config.yaml").write_text(CONFIG)
        run = [sys.executable, "-P", "-m", "ttepe", "run", "config.yaml", "--out", "results"]
        subprocess.run(run, cwd=scratch, check=True)
        (job,) = Path(scratch).glob("results/.ttepe/jobs/incidence/**/job.json")
        shutil.copy(job, scratch)
        left_out = shutil.ignore_patterns(".*", "steps", "figures", "report.html")
        shutil.copytree(scratch, folder, ignore=left_out, dirs_exist_ok=True)
    lines = (
        f' "{kind}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(names)}" for key, names in lists.items())
        + "\n }"
        for kind, lists in interface.items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
