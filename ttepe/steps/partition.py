"""The partition chain: counts by age and year, to the terms of their trends."""

import pandas as pd

from ttepe.config.partition import PartitionJob, PartitionOptions, PartitionReading
from ttepe.partition import Partition, partition_trend
from ttepe.partition.simulate import simulate
from ttepe.report.page import Report
from ttepe.tables.partition import read_partition


def compute(job: PartitionJob) -> Partition:
    table = read_partition(job.tables, **dict(PartitionReading.of(job)))
    return partition_trend(table, **dict(PartitionOptions.of(job)))


def describe(job: PartitionJob, result: Partition) -> Report:
    from ttepe.report.partition import partition_report

    return partition_report(result)


def example(seed: int) -> pd.DataFrame:
    return simulate(seed)[0]
