"""Bounds for the counts that an agency rounded or set to zero."""

import numpy as np
import pandas as pd

from ttepe.birth.reading.groups import groups_of
from ttepe.birth.reading.hiding import hidden
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.tables.bounds.rounding import find_rule
from ttepe.tables.bounds.rule import Rule, with_bounds
from ttepe.tables.sheet import Sheet

_ENDS = ("at_least", "at_most")


def with_rule(
    sheet: Sheet, rows: pd.DataFrame, role: str, options: DiagnosesOptions, caseloads: bool
) -> tuple[pd.DataFrame, Rule]:
    """Bounds for rounded and zeroed counts. Those to be hidden have no say in the rule."""
    shown = hidden(rows, groups_of(sheet, options)[rows["row"]], caseloads, options.hide_below)
    count, printed = rows["diagnoses"].to_numpy(), shown["diagnoses"].to_numpy()
    is_hidden = np.isnan(printed) & ~np.isnan(count)
    # Hiding also widens the bounds of markers, which must wait until groups are added up.
    ends = {end: np.where(is_hidden, shown[end], rows[end]) for end in _ENDS if options.hide_below}
    shown = shown.assign(hidden=is_hidden, **ends)
    rule = find_rule(sheet, shown, "diagnoses", options)
    if rule.changes_nothing and not (rows["at_least"] == rows["at_most"]).any():
        return rows.assign(printed=printed), rule
    bounded = with_bounds(shown, "diagnoses", rule)
    as_it_was = is_hidden & ~(bounded["at_most"] > shown["at_most"])
    bounded["at_most"] = bounded["at_most"].clip(upper=rows["population"] // 1)
    changed = {
        name: np.where(as_it_was, rows[name], bounded[name]) for name in ("diagnoses", *_ENDS)
    }
    return rows.assign(**changed, printed=np.fmax(printed, bounded["diagnoses"])), rule
