"""The published tables as their papers lay them out, with our value under each of theirs."""

from collections.abc import Mapping

import pandas as pd

from ttepe.paper.comparison import INFERRED_ALLOWANCE, Agreement
from ttepe.paper.verdict import REPRODUCED
from ttepe.report.formats import number
from ttepe.report.page import Table

BETA = "\N{GREEK SMALL LETTER BETA}"
NAMES = {
    "bp_final": "BP, last cohort",
    "beta_bp": f"{BETA} of BP",
    "pd_final": "PD, last year",
    "beta_pd": f"{BETA} of PD",
}
MARKS = {
    Agreement.INFERRED: "\N{DAGGER}",
    Agreement.MISPRINT: "\N{DOUBLE DAGGER}",
    Agreement.DIFFERENT: "\N{NOT EQUAL TO}",
}
MEANINGS = {
    Agreement.INFERRED: f"Only within the {INFERRED_ALLOWANCE:.5f} allowed for inferred settings",
    Agreement.MISPRINT: "Apparent misprint",
    Agreement.DIFFERENT: "Not reproduced",
}
_CAPTIONS = {
    "Table 1": "Bias without sampling, in six scenarios",
    "Table 2": "Bias and standard error (SE) under binomial sampling",
    "Table 3": "Bias when the age of complete eligibility, truly 3, is taken to be AE*",
    "Table 4": "Bias when the cases are two unlabelled groups, one with twice the other's PD",
}
_STATISTICS = {"bias": "Bias", "se": "SE"}
_BRINKS_COLUMNS = {"estimate": "Estimate", "lower": "Lower 95% limit", "upper": "Upper 95% limit"}
_BRINKS_ROWS = {"beta_0": "Intercept", "beta_1": "Slope, a year of age"}


def macinnis_tables(cells: pd.DataFrame) -> list[Table]:
    """Tables 1 to 4, from the cells that `comparison.agreement` gives."""
    return [_macinnis_table(name, cells[cells["table"] == name]) for name in _CAPTIONS]


def _macinnis_table(name: str, cells: pd.DataFrame) -> Table:
    with_se = cells["statistic"].nunique() > 1
    in_order = cells.sort_values("parameter", key=lambda p: p.map(list(NAMES).index), kind="stable")
    lines: list[dict[tuple[str, str], str]] = []
    marks = {}
    for _, row in in_order.groupby("position"):
        theirs = _row_headings(row["row"].iloc[0]) | {("From", ""): "Journal"}
        ours = theirs | {("From", ""): "Ours"}
        for cell in row.itertuples():
            parameter, statistic = NAMES[cell.parameter], _STATISTICS[cell.statistic]
            heading = (parameter, statistic) if with_se else (statistic, parameter)
            if cell.agreement in MARKS:
                line = len(lines) + (cell.agreement != Agreement.MISPRINT)  # theirs, or ours
                marks[line, len(ours)] = MARKS[cell.agreement]
            theirs[heading], ours[heading] = cell.printed, _written_like(cell.printed, cell.ours)
        lines += [theirs, ours]
    frame = pd.DataFrame(lines, columns=pd.MultiIndex.from_tuples(lines[0]))
    headings = list(lines[0]).index(("From", ""))
    caption = f"{name}. {_CAPTIONS[name]}."
    return Table(caption, frame, row_headings=headings, marks=marks, note=_key(marks))


def _row_headings(row: str) -> dict[tuple[str, str], str]:
    """From a name of comparison.csv: "beta_bp=0.1, beta_pd=0" or "AE*=3"."""
    settings = dict(setting.split("=") for setting in row.split(", "))
    return {
        ("True trend", NAMES[key]) if key in NAMES else (f"{key} used", ""): value
        for key, value in settings.items()
    }


def _written_like(printed: str, ours: float) -> str:
    """Three digits, with a power of ten where the journal has one."""
    if pd.isna(ours) or ours == 0 or ("E" not in printed and abs(ours) >= 1e-4):
        return number(ours)
    digits, power = f"{ours:.2E}".split("E")
    return f"{digits}E{int(power)}"


def brinks_table(cells: pd.DataFrame) -> Table:
    """Brinks's three analyses of the coal miners, from his rows of the comparison."""
    lines: list[dict[str, str]] = []
    marks = {}
    for (table, name), row in cells.groupby(["table", "row"], sort=False):
        theirs = {"Analysis": table, "Coefficient": _BRINKS_ROWS[name], "From": "Brinks"}
        ours = theirs | {"From": "Ours"}
        for cell in row.itertuples():
            if cell.verdict != REPRODUCED:
                marks[len(lines) + 1, len(ours)] = MARKS[Agreement.DIFFERENT]
            heading = _BRINKS_COLUMNS[cell.quantity]
            theirs[heading], ours[heading] = f"{cell.published:g}", number(cell.ours, 5)
        lines += [theirs, ours]
    caption = (
        "Breathlessness in coal miners. Example 1 fits the logit of prevalence by age. Tables 4 "
        "and 5 fit the log of incidence, without and with the higher mortality of cases."
    )
    return Table(caption, pd.DataFrame(lines), row_headings=2, marks=marks, note=_key(marks))


def _key(marks: Mapping[tuple[int, int], str]) -> str:
    used = (kind for kind, sign in MARKS.items() if sign in marks.values())
    return " ".join(f"{MARKS[kind]} {MEANINGS[kind]}." for kind in used)
