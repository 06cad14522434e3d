"""The time-to-event analysis, as the commands and the workflow see it."""

from ttepe.method import Command, Method, Stage

METHOD = Method(
    section="analyses",
    command=Command(
        "analyse",
        "Split a trend in diagnoses into birth prevalence and probability of diagnosis.",
        "ttepe analyse diagnoses.csv --max-age 10 --out results",
        example="diagnoses",
        make_example="ttepe.birth.chain:example",
    ),
    job="ttepe.birth.options:AnalyseJob",
    stages=(
        Stage(
            "ingest",
            "Read and check the diagnoses.",
            "ttepe.birth.ingest:ingest",
            "ttepe.birth.ingest:IngestOptions",
        ),
        Stage(
            "eligibility",
            "Fit the models in which eligibility increases with age.",
            "ttepe.birth.stages:eligibility",
            "ttepe.birth.options:ModelOptions",
            needs=("ingest",),
            shards="strata",
        ),
        Stage(
            "select",
            "Compare those models by BIC, to choose the age of complete eligibility.",
            "ttepe.birth.stages:select",
            "ttepe.birth.options:ModelOptions",
            needs=("ingest", "eligibility"),
            shards="strata",
        ),
        Stage(
            "fit",
            "Fit the paper's model from that age on.",
            "ttepe.birth.stages:fit",
            "ttepe.birth.options:FitOptions",
            needs=("ingest", "select"),
            shards="strata",
        ),
        Stage(
            "refit",
            "Refit under other ages and models, to see how far the answer moves.",
            "ttepe.birth.stages:refit",
            "ttepe.birth.options:RefitOptions",
            needs=("ingest", "select", "fit"),
            shards="strata",
        ),
        Stage(
            "flexible",
            "Describe the table, fit the flexible model along completeness, and forecast.",
            "ttepe.birth.flexible_stage:flexible",
            "ttepe.birth.options:FlexibleStageOptions",
            needs=("ingest",),
            shards="strata",
        ),
    ),
    strata="ttepe.birth.reading.table:strata_of",
    describe="ttepe.birth.chain:describe",
    tables=(
        "estimates",
        "trends",
        "cohorts",
        "pd_by_year",
        "cells",
        "goodness_of_fit",
        "flexible",
        "completeness",
        "assumptions",
        "stories",
    ),
)
