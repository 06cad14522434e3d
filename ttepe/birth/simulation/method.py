"""A simulation study, as the workflow sees it."""

from ttepe.method import Method, Stage

METHOD = Method(
    section="studies",
    job="ttepe.birth.simulation.options:StudyJob",
    stages=(
        Stage(
            "simulate",
            "Simulate and fit some replicates.",
            "ttepe.birth.simulation.study:draw",
            shards="replicates",
        ),
    ),
    describe="ttepe.birth.simulation.chain:describe",
    tables=("performance",),
)
