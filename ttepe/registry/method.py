"""Prevalence from a registry, as the commands and the workflow see it."""

from ttepe.method import Command, Method, Stage

METHOD = Method(
    section="registry",
    command=Command(
        "registry",
        "Estimate prevalence from a registry of cases.",
        "ttepe registry cases.csv --index-date 2020-01-01 --years 5,10,20 --out results",
        example="registry",
        make_example="ttepe.registry.chain:example",
    ),
    job="ttepe.registry.options:RegistryJob",
    stages=(Stage("compute", "Read the data and estimate.", "ttepe.registry.chain:compute"),),
    describe="ttepe.registry.chain:describe",
    tables=("prevalence",),
)
