"""The example table of an analysis, and the step from its findings to its report."""

from collections.abc import Iterable

import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.simulation.simulate import simulate
from ttepe.report.page import Report


def example(seed: int) -> pd.DataFrame:
    """A register of 1995-2020 in which BP rises 4% and PD 3% a year."""
    design = {"first_year": 1995, "cohorts": 24, "observed_to": 2020, "population": 200_000}
    return simulate(seed, **design, bp_final=0.015, beta_bp=0.04, pd_final=0.3, beta_pd=0.03)


def describe(job: AnalyseJob, table: Diagnoses, *stages: Iterable[Findings]) -> Report:
    """Each of `stages` gives the shards of one stage."""
    from ttepe.birth.analysis import conclude
    from ttepe.birth.report import birth_report
    from ttepe.birth.stages import detailed

    findings = conclude(job, [shard for stage in stages for shard in stage])
    return birth_report(job, table, findings, detailed(job, table))
