"""Large runs: a million replicates in under 1 GB a job, and ten times the strata."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.workflow_measure import Cost, measure, write_strata

MEGABYTES, GROWTH = 1000, 12


def run(folder: Path, name: str, config: dict[str, Any]) -> Cost:
    (folder / "config.yaml").write_text(json.dumps(config))
    cost = measure("run", folder / "config.yaml", "--out", folder / name, "--cores", 2)
    print(f"{name}: {cost}", flush=True)
    return cost


def main() -> bool:
    with TemporaryDirectory() as scratch:
        folder, seconds = Path(scratch), []
        study = {"replicates": 1_000_000, "truth": {"beta_bp": 0.1}, "fits": {"ml": {"ae": 3}}}
        million = run(folder, "A million replicates", {"studies": {"million": study}})
        for count in (50, 500):
            write_strata(folder / "areas.csv", count)
            job = {"tables": "areas.csv", "by": "area", "synthetic": True}
            seconds.append(run(folder, f"{count} strata", {"analyses": {"areas": job}}).seconds)
    growth = seconds[1] / seconds[0]
    print(f"Largest job of the million: {million.megabytes:.0f} MB; target {MEGABYTES}")
    print(f"From 50 strata to 500, time grows {growth:.1f} times; target {GROWTH}")
    return million.megabytes < MEGABYTES and growth <= GROWTH


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
