"""The chain from a table of prevalence to a report on incidence."""

import pandas as pd

from ttepe.incidence import miners
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.options import IncidenceJob, IncidenceOptions
from ttepe.incidence.reading.options import SurveyOptions
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.report.page import Report
from ttepe.tables.mortality import read_named


def compute(job: IncidenceJob) -> IncidenceResult:
    table = read_prevalence(job.tables, **dict(SurveyOptions.of(job)))
    general, cases = (
        read_named(path, job.mortality_per, job, file) if (path := getattr(job, file)) else None
        for file in ("mortality", "case_mortality")
    )
    return estimate_incidence(table, general, cases, **dict(IncidenceOptions.of(job)))


def describe(job: IncidenceJob, result: IncidenceResult) -> Report:
    from ttepe.incidence.report.page import incidence_report

    return incidence_report(result)


def example(seed: int) -> pd.DataFrame:
    """The coal miners. They are real data, so the seed changes nothing."""
    return miners.survey()
