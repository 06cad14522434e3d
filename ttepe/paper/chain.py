"""From the paper's four studies to their comparison with the published tables."""

from ttepe.paper.macinnis import Tables
from ttepe.paper.options import PaperJob
from ttepe.report.page import Report


def describe(job: PaperJob, *studies: Tables) -> Report:
    from ttepe.paper.comparison import compare
    from ttepe.paper.report import paper_report

    tables = {name: table for study in studies for name, table in study.tables.items()}
    return paper_report(job, tables, compare(tables, job.replicates))
