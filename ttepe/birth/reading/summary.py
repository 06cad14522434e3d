"""What a checked table holds, in the few lines with which a report opens."""

import numpy as np

from ttepe.birth.reading.ranges import is_band
from ttepe.birth.reading.table import COLUMNS, Diagnoses
from ttepe.messages import listing


def summary(table: Diagnoses) -> tuple[tuple[str, str], ...]:
    """Labels and values, worked out from the cells alone so that hidden counts play no part."""
    cells = {name: table.cells[name].to_numpy(float) for name in COLUMNS[1:]}
    year = cells["year_to"].max()
    caseloads = table.counts == "cumulative"
    counted = cells["year_to"] == year if caseloads else slice(None)
    low, high = (
        np.fmax(cells["diagnoses"], cells[end])[counted] for end in ("at_least", "at_most")
    )
    cases = " to ".join(dict.fromkeys(f"{np.nansum(end):,.0f}" for end in (low, high)))
    cases += f" in the caseload of {year:.0f}" if caseloads else " first diagnoses"
    if np.isnan(low).any():
        cases += ", and some unknown counts"
    people = f"{np.nansum(cells['population']):,.0f} person-years"
    if table.effective:
        cases, people = "given as shares with confidence limits", "not given"
    bands = int(is_band(table.cells).sum())
    bounded = int(np.isfinite(cells["at_least"]).sum())
    details = [f"{bands:,} in bands"] * (bands > 0) + [f"{bounded:,} as bounds"] * (bounded > 0)
    closed = np.isfinite(cells["age_to"])
    lines = {
        "Cases": cases,
        "Population": people,
        "Counts": f"{len(closed):,}" + (f" ({', '.join(details)})" if details else ""),
        "Birth years": _span(cells["birth_year"][closed], cells["birth_year_to"][closed]),
        "Ages": _span(cells["age"], cells["age_to"]),
        "Years": _span(cells["year"], cells["year_to"]),
    }
    if (strata := list(table.cells["stratum"].unique())) != ["all"]:
        lines["Strata"] = listing(strata, 4)
    return tuple((name, text) for name, text in lines.items() if text)


def _span(firsts: np.ndarray, lasts: np.ndarray) -> str:
    if not len(firsts):
        return ""
    first, last = firsts.min(), lasts.max()
    end = " and over" if np.isinf(last) else f" to {last:.0f}" * bool(last > first)
    return f"{first:.0f}{end}"
