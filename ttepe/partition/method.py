"""The partition of a trend, as the commands and the workflow see it."""

from ttepe.method import Command, Method, Stage

METHOD = Method(
    section="partition",
    command=Command(
        "partition",
        "Split a trend in prevalence into incidence, survival and other parts.",
        "ttepe partition counts.csv --ages 65-84 --out results",
        example="partition",
        make_example="ttepe.partition.chain:example",
    ),
    job="ttepe.partition.options:PartitionJob",
    stages=(Stage("compute", "Read the data and estimate.", "ttepe.partition.chain:compute"),),
    describe="ttepe.partition.chain:describe",
    tables=(
        "contributions",
        "drivers",
        "mortality",
        "mortality_trend",
        "prevalence",
        "prevalence_trend",
    ),
)
