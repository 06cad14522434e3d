"""What the table of a partition shows of itself in a notebook."""

import numpy as np
import pandas as pd

from ttepe.partition.reading.table import PartitionTable, StratifiedTable
from ttepe.report.notebook import lines, of_table
from ttepe.report.page import Report

_PREVALENCE = "Age-adjusted prevalence (%)"


def counts(table: PartitionTable | StratifiedTable) -> Report:
    strata = table.strata if isinstance(table, StratifiedTable) else {"all": table}
    rows = pd.concat(_by_year(own, name) for name, own in strata.items())
    plot = lines("prevalence", rows, "Year", _PREVALENCE, ["Stratum"])
    return of_table("Person-years and diagnoses by age and year", table, rows, plot)


def _by_year(table: PartitionTable, name: str) -> pd.DataFrame:
    """A year with a hidden count has no total, since only a stand-in is known for that count."""
    least, most = table.bounds.get("diagnoses", (table.diagnoses, table.diagnoses))
    shares = table.case_person_years / np.where(table.person_years > 0, table.person_years, np.nan)
    columns = {
        "Stratum": name,
        "Year": table.years,
        "Person-years": table.person_years.sum(axis=0).round(),
        "Diagnoses": np.where(least < most, np.nan, table.diagnoses).sum(axis=0),
        _PREVALENCE: 100 * table.standard @ shares,
    }
    return pd.DataFrame(columns)
