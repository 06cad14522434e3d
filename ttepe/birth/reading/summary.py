"""What a checked table holds, in the few lines with which a report opens."""

import numpy as np

from ttepe.birth.reading.ranges import is_band
from ttepe.birth.reading.table import Diagnoses
from ttepe.messages import listing


def summary(table: Diagnoses) -> tuple[tuple[str, str], ...]:
    """Labels and values, worked out from the cells alone so that hidden counts play no part."""
    cells = table.cells
    closed = cells[np.isfinite(cells["age_to"])]
    caseloads = table.counts == "cumulative"
    latest = cells[cells["year_to"] == cells["year_to"].max()]
    counted = latest if caseloads else cells
    low, high = (counted["diagnoses"].fillna(counted[end]).sum() for end in ("at_least", "at_most"))
    cases = f"{low:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}"
    year = cells["year_to"].max()
    cases += f" in the caseload of {year}" if caseloads else " first diagnoses"
    if (counted["diagnoses"].isna() & counted["at_least"].isna()).any():
        cases += ", and some unknown counts"
    people = f"{cells['population'].sum():,.0f} person-years"
    if table.effective:
        cases, people = "given as shares with confidence limits", "not given"
    bands = int(is_band(cells).sum())
    bounded = int(cells["at_least"].notna().sum())
    details = [f"{bands:,} in bands"] * (bands > 0) + [f"{bounded:,} as bounds"] * (bounded > 0)
    lines = {
        "Cases": cases,
        "Population": people,
        "Counts": f"{len(cells):,}" + (f" ({', '.join(details)})" if details else ""),
        "Birth years": _span(closed["birth_year"].min(), closed["birth_year_to"].max()),
        "Ages": _span(cells["age"].min(), cells["age_to"].max()),
        "Years": _span(cells["year"].min(), year),
    }
    if (strata := list(cells["stratum"].unique())) != ["all"]:
        lines["Strata"] = listing(strata, 4)
    return tuple((name, text) for name, text in lines.items() if text)


def _span(first: float, last: float) -> str:
    if np.isnan(first):
        return ""
    end = " and over" if np.isinf(last) else f" to {last:.0f}" * bool(last > first)
    return f"{first:.0f}{end}"
