"""Prevalence from a registry: read the cases, estimate, check the models, describe."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ttepe.registry.checks.survival import SurvivalChecks, check_survival
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.options import RegistryJob, RegistryOptions
from ttepe.registry.reading.cases import read_registry
from ttepe.registry.reading.options import RegistryReading
from ttepe.registry.results import Prevalence
from ttepe.registry.simulate import example_registry
from ttepe.report.page import Report
from ttepe.tables.mortality import read_named


@dataclass(frozen=True)
class Result:
    estimate: Prevalence
    checks: SurvivalChecks


def compute(job: RegistryJob) -> Result:
    table = read_registry(job.tables, keep=job.columns, **dict(RegistryReading.of(job)))
    general = read_named(job.mortality, job.mortality_per, job) if job.mortality else None
    options: dict[str, Any] = dict(RegistryOptions.of(job), mortality=general)
    return Result(estimate_prevalence(table, **options), check_survival(table, **options))


def describe(job: RegistryJob, result: Result) -> Report:
    from ttepe.registry.report.page import registry_report

    return registry_report(job, result.estimate, result.checks)


def example(seed: int) -> pd.DataFrame:
    return example_registry(seed)
