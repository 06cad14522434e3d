"""The chain of a simulation study: draw shards of replicates, then summarise them."""

from collections.abc import Iterable

from ttepe.birth.simulation.options import StudyJob
from ttepe.birth.simulation.study import Draws, performance
from ttepe.birth.simulation.study import draw as simulate
from ttepe.report.page import Report

__all__ = ["describe", "simulate"]


def describe(job: StudyJob, draws: Iterable[Draws]) -> Report:
    from ttepe.birth.simulation.report import study_report

    return study_report(job, performance(job, draws))
