"""The parts of a trend in prevalence and mortality (Akushevich et al. 2017)."""

from ttepe.partition.trend import Partition, partition_trend

__all__ = ["Partition", "partition_trend"]
