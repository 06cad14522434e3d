"""What a registry and its results show of themselves in a notebook."""

from functools import partial

import pandas as pd

from ttepe.registry.checks.survival import SurvivalChecks
from ttepe.registry.reading.cases import Registry
from ttepe.registry.report import figures, sections
from ttepe.registry.report.page import registry_report
from ttepe.registry.results import Prevalence
from ttepe.report.notebook import brief, lines, of_table
from ttepe.report.page import Plot, Report


def prevalence(result: Prevalence) -> Report:
    """The command's report, but for the parts that come from `check_survival`."""
    assert result.options is not None
    unchecked = SurvivalChecks(pd.DataFrame(), None, None, None, ())
    return registry_report(result.options, result, unchecked)


def survival_checks(checks: SurvivalChecks) -> Report:
    curves = checks.kaplan_meier
    plot = Plot("kaplan_meier", "", partial(figures.kaplan_meier, curves=curves))
    answer = "Kaplan-Meier curves and Cox models, as checks on the model of survival."
    return brief(answer, checks.warnings, plot if len(curves) else None, *sections.cox(checks))


def registry(table: Registry) -> Report:
    """Entries by year, and never a person's row. Under `hide_below`, not even those."""
    what = "A registry with a row for each person"
    if table.hide_below:
        return of_table(what, table, None, None)
    years = pd.to_datetime(table.cases["entry"], unit="D").dt.year
    rows = years.value_counts().sort_index().rename_axis("Year").reset_index(name="Entries")
    return of_table(what, table, rows, lines("entries", rows, "Year", "Entries", []))
