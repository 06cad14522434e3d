"""What a survey shows of itself in a notebook."""

from ttepe.incidence.model.bounds import is_bounded, with_bounds
from ttepe.incidence.model.weights import weighted
from ttepe.incidence.reading.surveys import Surveys
from ttepe.report.notebook import lines, of_table
from ttepe.report.page import Report


def surveys(table: Surveys) -> Report:
    cells = with_bounds(table.cells, table.hide_below)
    hidden, shares = is_bounded(cells), weighted(cells)
    rows = cells[["stratum", "year", "age_from", "age_to", "cases", "population"]].assign(
        cases=cells["cases"].mask(hidden),
        percent=(100 * shares["cases"] / shares["population"]).mask(hidden),
    )
    x, y = "Age (years)", "Prevalence (%)"
    named = rows.rename(columns={"age_from": x, "percent": y})
    plot = lines("prevalence", named, x, y, ["stratum", "year"])
    return of_table("Cases and people by age", table, rows, plot)
