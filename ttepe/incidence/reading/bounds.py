"""Counts that their source suppressed, rounded or set to zero, as bounds for the likelihood."""

import numpy as np
import pandas as pd

from ttepe.incidence.reading.options import SurveyOptions
from ttepe.tables import rounding
from ttepe.tables.hiding import hidden_cases
from ttepe.tables.sheet import Sheet
from ttepe.tables.suppression import marker_bounds


def with_bounds(sheet: Sheet, rows: pd.DataFrame, given: SurveyOptions) -> pd.DataFrame:
    """The rows with `cases_min` and `cases_max`, and with `cases` only where it is exact.

    A count that `hide_below` will hide gets the bounds of any small count. So it has no say in
    whether the table looks rounded, and cannot be worked out from the bounds of a sum.
    """
    cases, people = rows["cases"].to_numpy(), rows["population"].to_numpy()
    least, most = marker_bounds(sheet, "cases", cases, given)
    hidden, low, high = hidden_cases(cases, people, given.hide_below)
    shown = rows.assign(
        age=rows["age_from"],
        cases=np.where(hidden, np.nan, cases),
        at_least=np.where(hidden, low, least),
        at_most=np.where(hidden, high, most),
        hidden=hidden,
    )
    protection = rounding.find_protection(sheet, shown, "cases", given)
    bounded = rounding.with_bounds(shown, "cases", protection)
    is_exact = bounded["cases"].notna() | (hidden & ~protection.rounded)
    rows = rows.assign(
        cases=rows["cases"].where(is_exact),
        cases_min=bounded["at_least"].fillna(bounded["cases"]),
        cases_max=bounded["at_most"].fillna(bounded["cases"]).clip(upper=rows["population"]),
    )
    problem = "stands for more than the number of people. Correct it"
    sheet.refuse(rows["cases_min"] > rows["population"], problem, "cases")
    return rows


def add_up(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each cell. The columns of bounds are kept only if some count needs them."""
    cells = rows.groupby(keys, dropna=False).sum(skipna=False).reset_index()
    ends = ["cases_min", "cases_max"]
    if cells["cases"].notna().all():
        return cells.drop(columns=ends)
    return cells.assign(**{end: cells["cases"].fillna(cells[end]) for end in ends})
