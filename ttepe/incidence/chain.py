"""The chain from a table of prevalence to a report on incidence."""

from dataclasses import replace

import pandas as pd

from ttepe.incidence import miners
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.options import IncidenceJob, IncidenceOptions
from ttepe.incidence.reading.options import SurveyOptions
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.report.page import Report
from ttepe.tables.hiding import is_small
from ttepe.tables.mortality import read_named


def compute(job: IncidenceJob) -> IncidenceResult:
    table = read_prevalence(job.tables, **dict(SurveyOptions.of(job)))
    general, cases = (
        read_named(path, job.mortality_per, job, file) if (path := getattr(job, file)) else None
        for file in ("mortality", "case_mortality")
    )
    result = estimate_incidence(table, general, cases, **dict(IncidenceOptions.of(job)))
    if miners.is_survey(table.cells):
        result = replace(result, notes=(*result.notes, miners.CREDIT))
    return _hide_small(result, job.hide_below)


def describe(job: IncidenceJob, result: IncidenceResult) -> Report:
    from ttepe.incidence.report.page import incidence_report

    return incidence_report(result)


def example(seed: int) -> pd.DataFrame:
    """The coal miners. They are real data, so the seed changes nothing."""
    return miners.survey()


def _hide_small(result: IncidenceResult, hide_below: int) -> IncidenceResult:
    """Blank the groups with few cases or few non-cases, since either gives the other away."""
    groups = result.groups.copy()
    cases, others = groups["cases"], groups["population"] - groups["cases"]
    small = is_small(cases, hide_below) | is_small(others, hide_below)
    if not small.any():
        return result
    # With the population gone too, not even a model through every point gives the count back.
    groups.loc[small, ["cases", "population", "expected", "residual"]] = float("nan")
    note = f"Groups with fewer than {hide_below} cases or non-cases are fitted, but not shown."
    return replace(result, groups=groups, notes=(*result.notes, note))
