"""Incidence from prevalence, as the commands and the workflow see it."""

from ttepe.method import Command, Method, Stage

METHOD = Method(
    section="incidence",
    command=Command(
        "incidence",
        "Estimate incidence from prevalence by age.",
        "ttepe incidence survey.csv --onset-age 20 --out results",
        example="incidence",
        make_example="ttepe.incidence.chain:example",
    ),
    job="ttepe.incidence.options:IncidenceJob",
    stages=(Stage("compute", "Read the data and estimate.", "ttepe.incidence.chain:compute"),),
    describe="ttepe.incidence.chain:describe",
    tables=("incidence", "incidence_by_year", "parameters", "fit"),
)
