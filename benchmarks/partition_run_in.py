"""Counts from registers in which new cases die far sooner than old ones. All but one open empty.

The registers are simulated person by person, by code that shares nothing with the method. Without a
trend in survival, none may be found; a real one must be. Give a number of registers for each case
as the argument; the default is 10.
"""

import sys

import pandas as pd
from scipy.stats import binom

from tests.partition import registers as known
from tests.partition.registers import Register
from ttepe.numerics.streams import stream
from ttepe.partition.model.trend import partition_trend
from ttepe.partition.reading.counts import read_partition

CASES = {
    "first year": Register(known.first_year),
    "first year, improving": Register(known.first_year, hazard_trend=-0.05),
    "cure": Register(known.cure),
    "Weibull, worse for the old": Register(known.weibull, early_ageing=0.02),
    "complete, incidence rising": Register(known.first_year, opened=1900, incidence_trend=0.03),
}
LEAST_COVERAGE, LEAST_POWER = 0.92, 0.8
STANDARD = pd.DataFrame({"age": range(known.X0, known.X1), "population": 1})


def study(name: str, registers: int) -> pd.Series:
    """Survival's part as a share of the true change, and how many registers gave each finding."""
    truth, found = known.truth(CASES[name]), []
    for i in range(registers):
        table = read_partition(known.counts(CASES[name], stream(1, name, i)), standard=STANDARD)
        result = partition_trend(table, bootstraps=100, seed=i)
        rows = result.contributions.query("measure == 'prevalence'").set_index("term")
        survival = rows.loc["t_survival"]
        found.append(
            {
                "true": truth.t_survival / truth.total / registers,
                "mean": survival.estimate / truth.total / registers,
                "covered": survival.lower <= truth.t_survival <= survival.upper,
                "total covered": rows.lower.total <= truth.total <= rows.upper.total,
                "gain found": survival.lower > 0,
                "survival named": (result.drivers.driver == "t_survival").any(),
                "warned": "run_in" in [notice.code for notice in result.warnings],
            }
        )
    counts = pd.DataFrame(found).sum()
    print(f"{name}: {counts.round(3).to_dict()}", flush=True)
    return counts


def main() -> int:
    registers = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    print(f"Of {registers} registers in each case:")
    found = pd.DataFrame([study(name, registers) for name in CASES])
    steady, covered = found[found.true == 0], found[["covered", "total covered"]]
    met = (
        found.warned.tolist() == [registers * (c.opened == known.Y0) for c in CASES.values()]
        and not steady["survival named"].any()
        and (found["gain found"][found.true > 0] >= LEAST_POWER * registers).all()
        and covered.min(axis=None) >= binom.ppf(0.01 / covered.size, registers, LEAST_COVERAGE)
    )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
