"""From the replicates of a simulation study to its report."""

from collections.abc import Iterable

from ttepe.birth.simulation.options import StudyJob
from ttepe.birth.simulation.study import Draws, performance
from ttepe.report.page import Report


def describe(job: StudyJob, draws: Iterable[Draws]) -> Report:
    from ttepe.birth.simulation.report import study_report

    return study_report(job, performance(job, draws))
