"""The names, units and rows that the report's text, tables and figures share."""

import pandas as pd

from ttepe.partition.model.result import Partition

PER = {"prevalence": 100, "mortality": 1000}
CHANGE_UNITS = {"prevalence": "percentage points", "mortality": "deaths per 1,000 person-years"}


def labels(result: Partition) -> dict[str, str]:
    """Short names of the terms, the groups and the parts."""
    age, year = f"age {result.region.x0:g}", f"{result.region.y00:g}"
    groups = {"0": f"Ill by {age}", "00": f"Ill before {year}", "is": "Diagnosed since"}
    return {f"{measure}_{key}": name for measure in "pm" for key, name in groups.items()} | {
        "m_pmu": "At the general rate",
        "total": "Total",
        "t_inc": "Incidence",
        "t_s": "Survival after diagnosis",
        "t_survival": "Survival",
        "t_0": f"Ill by {age}",
        "t_00": f"Boundary at {year}",
        "t_legacy": f"Legacy of the years before {year}",
        "t_p": "Prevalence",
        "t_mu": "General mortality",
        "t_p0": f"Prevalence at {age}",
        "t_sbar": f"Survival of those ill by {age}",
        "t_p00": f"Prevalence in {year}",
        "t_sbar00": f"Survival of those ill before {year}",
        "t_x00": f"Incidence at its level of {year}",
    }


def over_period(result: Partition, measure: str) -> pd.DataFrame:
    """The contributions to one measure, indexed by term."""
    return result.contributions[result.contributions.measure == measure].set_index("term")


def judged(result: Partition, measure: str) -> pd.Series:
    """The row of `Partition.drivers` for one measure."""
    return result.drivers.set_index("measure").loc[measure]
