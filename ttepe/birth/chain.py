"""The main chain: ingest, eligibility, select, fit, refit and report."""

from collections.abc import Sequence

import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.model.result import strata_of
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.simulation.simulate import simulate
from ttepe.birth.stages import all_stages, conclude, detailed, eligibility, fit, refit, select
from ttepe.report.page import Report

__all__ = [
    "all_stages",
    "describe",
    "eligibility",
    "example",
    "fit",
    "ingest",
    "refit",
    "select",
    "shards",
]


def example(seed: int) -> pd.DataFrame:
    """A register of 1995-2020 in which BP rises 4% and PD 3% a year."""
    design = {"first_year": 1995, "cohorts": 24, "observed_to": 2020, "population": 200_000}
    return simulate(seed, **design, bp_final=0.015, beta_bp=0.04, pd_final=0.3, beta_pd=0.03)


def ingest(job: AnalyseJob) -> Diagnoses:
    from ttepe.birth.reading.diagnoses import read_diagnoses

    return read_diagnoses(job.tables, **dict(DiagnosesOptions.of(job)))


def shards(table: Diagnoses, size: int) -> list[tuple[str, ...]]:
    names = strata_of(table)
    return [tuple(names[start : start + size]) for start in range(0, len(names), size)]


def describe(job: AnalyseJob, table: Diagnoses, findings: Sequence[Findings]) -> Report:
    from ttepe.birth.report import birth_report

    return birth_report(job, table, conclude(findings), detailed(job, table))
