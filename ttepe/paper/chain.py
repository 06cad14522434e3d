"""The chain that reproduces the papers: draw the replicates of Table 2, then compare."""

from collections.abc import Callable, Iterable

from ttepe.birth.simulation.study import Draws, draw
from ttepe.paper import macinnis
from ttepe.paper.options import PaperJob
from ttepe.report.page import Report


def simulate(
    job: PaperJob, start: int, stop: int, progress: Callable[[int], object] | None = None
) -> Draws:
    return draw(macinnis.monte_carlo(job), start, stop, progress)


def describe(job: PaperJob, draws: Iterable[Draws]) -> Report:
    from ttepe.paper.comparison import compare
    from ttepe.paper.report import paper_report

    tables = macinnis.tables(job, draws)
    return paper_report(job, tables, compare(tables, job.replicates))
