"""Bounds for the counts that an agency rounded or set to zero."""

import numpy as np
import pandas as pd

from ttepe.birth.reading.groups import groups_of
from ttepe.birth.reading.hiding import hidden
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.tables.bounds.rounding import find_rule
from ttepe.tables.bounds.rule import Rule, with_bounds
from ttepe.tables.sheet import Sheet


def with_rule(
    sheet: Sheet, rows: pd.DataFrame, role: str, options: DiagnosesOptions, caseloads: bool
) -> tuple[pd.DataFrame, Rule]:
    """Bounds for rounded and zeroed counts. Those to be hidden have no say in the rule."""
    shown = hidden(rows, groups_of(sheet, options)[rows["row"]], caseloads, options.hide_below)
    if options.hide_below:  # Hiding also widens the bounds of markers, which must wait for sums.
        ends = ["at_least", "at_most"]
        shown[ends] = shown[ends].where(rows["diagnoses"].notna(), rows[ends])
    shown = shown.assign(hidden=rows["diagnoses"].notna() & shown["diagnoses"].isna())
    rule = find_rule(sheet, shown, "diagnoses", options)
    bounded = with_bounds(shown, "diagnoses", rule)
    as_it_was = shown["hidden"] & ~(bounded["at_most"] > shown["at_most"])
    bounded["at_most"] = np.fmin(bounded["at_most"], rows["population"] // 1).where(
        bounded["at_most"].notna()
    )
    changed = {
        name: np.where(as_it_was, rows[name], bounded[name])
        for name in ("diagnoses", "at_least", "at_most")
    }
    return rows.assign(**changed, printed=shown["diagnoses"].fillna(bounded["diagnoses"])), rule
