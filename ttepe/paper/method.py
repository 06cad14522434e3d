"""The reproduction of the papers, as the workflow sees it. Each table is a study of its own."""

from ttepe.method import Method, Stage

_NO_SETTINGS = "ttepe.config.base:Options"

METHOD = Method(
    section="paper",
    job="ttepe.paper.options:PaperJob",
    stages=(
        Stage(
            "no_sampling",
            "The paper's Table 1: bias when counts equal their expected values.",
            "ttepe.paper.macinnis:no_sampling",
            _NO_SETTINGS,
            tables=("table1",),
        ),
        Stage(
            "monte_carlo",
            "Simulate and fit some replicates of the paper's Table 2.",
            "ttepe.paper.macinnis:replicates",
            shards="replicates",
        ),
        Stage(
            "sampling_error",
            "The paper's Table 2: bias and SE over those replicates.",
            "ttepe.paper.macinnis:sampling_error",
            needs=("monte_carlo",),
            tables=("table2", "table2_ml"),
        ),
        Stage(
            "ae_sensitivity",
            "The paper's Table 3: bias under a wrong age of complete eligibility.",
            "ttepe.paper.macinnis:ae_sensitivity",
            _NO_SETTINGS,
            tables=("table3",),
        ),
        Stage(
            "subgroup_misspecification",
            "The paper's Table 4: bias with two unlabelled subgroups.",
            "ttepe.paper.macinnis:subgroup_misspecification",
            _NO_SETTINGS,
            tables=("table4",),
        ),
    ),
    report_omits=("monte_carlo",),
    describe="ttepe.paper.chain:describe",
    tables=("comparison",),
)
