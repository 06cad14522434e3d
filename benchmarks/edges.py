"""Whether a register's flaws are named, and whether clean registers are left alone.

With a flaw, the headline is right if its interval covers the truth or it gives no verdict. An
answer that holds only if the doubtful counts are right is no verdict. The truth is the trend in BP
and the net drift for `analyse`, the expected 20-year prevalence for `registry`, and no part for
incidence in `partition`.
"""

import argparse
import sys
from collections import Counter
from functools import cache, partial

import pandas as pd

import ttepe
from benchmarks import birth_registers, flawed_registers
from benchmarks.flawed_registers import (
    BETA_BP,
    BIRTH_FLAWS,
    PARTITION_FLAWS,
    REGISTRY_FLAWS,
    without_zeros,
)
from benchmarks.registry_coverage import SCENARIOS
from benchmarks.registry_world import INDEX, World, head_count, registry
from tests.partition import populations, registers
from ttepe.birth.findings import UNSAFE
from ttepe.birth.model.descriptive import overall_drift
from ttepe.birth.model.edges import flaws_of
from ttepe.birth.model.strata import published_counts
from ttepe.birth.options import Assumptions
from ttepe.edges.flaws import CODES, END, Flaw
from ttepe.messages import Unsettled
from ttepe.numerics.streams import stream
from ttepe.partition.model import edges as partition_edges
from ttepe.partition.model.trend import partition_trend
from ttepe.partition.reading.counts import read_partition
from ttepe.registry.checks.edges import settle
from ttepe.registry.options import RegistryOptions

LEAST_RIGHT, MOST_FALSE = 0.9, 0.05
NO_TARGET = {"a smaller step"}  # shows where 100 cases a year become too few


def analysed(make, rng):
    """The fits that the headline quotes, without the forecast and the paper's model."""
    rows, options, asked = make(flawed_registers.children(rng), rng), Assumptions(), []
    try:
        table = ttepe.read_diagnoses(rows)
    except Unsettled as question:
        assert "--absent 0-0" in str(question)
        table, asked = ttepe.read_diagnoses(rows, absent="0-0"), [Flaw("absent_rows", 0, 0)]
    fit = ttepe.fit_flexible(table)
    drift = overall_drift(published_counts(table, "all", options), options.level)
    unsafe, trend = any(w.code in UNSAFE for w in fit.warnings), fit.estimates.loc["beta_bp"]
    covers = [own.lower <= BETA_BP <= own.upper for own in (trend, drift)]
    return [*asked, *birth_flaws(table)], unsafe or covers[0], covers[1]


def birth_flaws(table):
    return flaws_of(table, ["all"], Assumptions())["all"]


@cache
def expected_prevalence():
    return head_count(World().people(stream(0, "truth"), 1000), (20,))["all", 20] / 1000


def counted(make, rng):
    cases = make(World().people(rng), rng)
    options = {"index_date": INDEX, "years": (20,), "bootstraps": 200, "backtest_years": 0}
    result = ttepe.estimate_prevalence(cases, **options)
    lower, upper = result.prevalence.loc[0, ["lower", "upper"]]
    return result.flaws, lower <= expected_prevalence() <= upper


@cache
def expected_counts(**changes):
    return populations.bookkeeping(populations.World(entrants=10_000, **changes))[0]


def partitioned(make, rng):
    table = read_partition(
        make(populations.with_noise(expected_counts(hazard_trend=-0.05), rng), rng)
    )
    flaws = partition_edges.find(table)[0]
    if any(flaw.kept for flaw in flaws):
        return flaws, False
    rows = partition_trend(table, bootstraps=40).contributions.set_index(["measure", "term"])
    lower, upper = rows.loc[("prevalence", "t_inc"), ["lower", "upper"]]
    return flaws, lower <= 0 <= upper


def clean_birth(number, rng):
    register = birth_registers.truth(number, beta_bp=rng.choice([0, 0.02, 0.05]))
    flaws = birth_flaws(ttepe.read_diagnoses(birth_registers.draw(register, rng)))
    # These registers have a real fall in 2020, which is their last year.
    return [flaw for flaw in flaws if not (register.odd_years and flaw.code == END)]


def clean_registry(world, rng):
    table = ttepe.read_registry(registry(world.people(rng)))
    return settle(table, RegistryOptions.parse({"index_date": INDEX})).flaws


def clean_partition(counts, rng):
    return partition_edges.find(read_partition(counts(rng)))[0]


FLAWED = {
    "analyse": (analysed, BIRTH_FLAWS | {"absent rows": ("absent_rows", without_zeros)}),
    "registry": (counted, REGISTRY_FLAWS),
    "partition": (partitioned, PARTITION_FLAWS),
}
CLEAN = {
    "analyse": {f"row {number}": partial(clean_birth, number) for number in range(1, 14)},
    "registry": {name: partial(clean_registry, world) for name, (world, _) in SCENARIOS.items()},
    "partition": {
        name: partial(clean_partition, counts)
        for name, counts in {
            "incidence rises": lambda rng: populations.with_noise(
                expected_counts(incidence_trend=0.03), rng
            ),
            "survival improves": lambda rng: populations.with_noise(
                expected_counts(hazard_trend=-0.05), rng
            ),
            "a register that opens empty": partial(
                registers.counts, registers.Register(entrants=1e4)
            ),
        }.items()
    },
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", default=list(FLAWED))
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1, help="use another for tuning")
    parser.add_argument("--only", choices=["flawed", "clean"])
    parser.add_argument("--flaw", help="only the flaw of this name")
    given, failed = parser.parse_args(), False

    def streams(*key):
        return (stream(given.seed, *key, i) for i in range(given.tables))

    for command in given.commands:
        run, flaws = FLAWED[command]
        flaws = {name: own for name, own in flaws.items() if given.flaw in (None, name)}
        for name, (code, make) in flaws.items() if given.only != "clean" else ():
            rows = []
            for rng in streams(command, name):
                found, *covers = run(make, rng)
                no_verdict = any(flaw.kept for flaw in found)
                right = (no_verdict or own for own in covers)
                rows.append((code in {flaw.code for flaw in found}, no_verdict, *right))
            columns = ["named", "no verdict", "right", "net drift right"][: len(rows[0])]
            total = pd.DataFrame(rows, columns=columns).sum()
            print(f"{command}, {name}: {total.to_dict()} of {given.tables}", flush=True)
            short = total.drop("no verdict").min() < LEAST_RIGHT * given.tables
            failed |= short and name not in NO_TARGET
        for name, check in CLEAN[command].items() if given.only != "flawed" else ():
            fired = Counter(
                code for rng in streams(command, name) for code in {f.code for f in check(rng)}
            )
            print(
                f"{command}, clean, {name}: { {code: fired[code] for code in CODES} }", flush=True
            )
            failed |= max(fired.values(), default=0) > MOST_FALSE * given.tables
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
