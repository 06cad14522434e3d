"""The partition chain: counts by age and year, to the terms of their trends."""

import pandas as pd

from ttepe.partition.model.trend import Partition, partition_trend
from ttepe.partition.options import PartitionJob, PartitionOptions
from ttepe.partition.reading.counts import read_partition
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.simulate import simulate
from ttepe.report.page import Report


def compute(job: PartitionJob) -> Partition:
    table = read_partition(job.tables, **dict(PartitionReading.of(job)))
    return partition_trend(table, **dict(PartitionOptions.of(job)))


def describe(job: PartitionJob, result: Partition) -> Report:
    from ttepe.partition.report.page import partition_report

    return partition_report(result)


def example(seed: int) -> pd.DataFrame:
    return simulate(seed)[0]
