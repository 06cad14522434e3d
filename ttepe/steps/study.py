"""The chain of a simulation study: draw shards of replicates, then summarise them."""

from collections.abc import Iterable

from ttepe.birth.study import Draws, performance
from ttepe.birth.study import draw as simulate
from ttepe.config.study import StudyJob
from ttepe.report.page import Report

__all__ = ["describe", "simulate"]


def describe(job: StudyJob, draws: Iterable[Draws]) -> Report:
    from ttepe.report.study import study_report

    return study_report(job, performance(job, draws))
