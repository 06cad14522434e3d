"""The report that sets our results beside the published ones."""

from functools import partial

import pandas as pd

from ttepe.birth.simulation.report import with_errors
from ttepe.paper import answer, brinks, figures, result_figures
from ttepe.paper.comparison import JOURNAL_REPLICATES, SOURCE, agreement
from ttepe.paper.options import SCENARIOS, PaperJob
from ttepe.paper.side_by_side import BETA, brinks_table, macinnis_tables
from ttepe.report.formats import number
from ttepe.report.page import Bullets, Plot, Report, Section, Table

_DESIGN = (
    "The paper simulates 20 birth cohorts of 500,000 children, followed to age 10. Birth "
    "prevalence (BP) is 0.01 in the last cohort, and the yearly probability of diagnosis (PD) is "
    f"0.25 in the last year. Each has an exponential trend, {BETA} a year. Bias is the estimate "
    "less the truth. Under each of the journal's numbers stands ours; 5.9E-12 means 5.9 times 10 "
    "to the power -12."
)
_NOTES = (
    "Neither version of the paper gives the share of cases that can be diagnosed below age 3, or "
    "the PD of the two groups. We use shares of 0, 0.2 and 0.4 and PDs of 1/3 and 1/6, which we "
    "inferred from Tables 3 and 4. Agreement with those two tables therefore shows consistency, "
    "and is not an independent replication. The allowance for these settings is our own choice.",
    "Table 2's SE, which the journal calls the model SE, agrees with the standard deviation of "
    "the estimates over replicates, and is compared with that. The SEs that least squares itself "
    "reports are in table2.csv.",
    "Table 2's biases are of the size of their Monte Carlo error, so ours can differ from the "
    "journal's even in sign and still agree with it. So can the biases of E-9 and less in Tables 1 "
    "and 3, which are zero but for where an optimiser stops.",
    "The comparison is with the journal, which corrects two cells of the preprint's Table 2.",
)
_LIMITS = (
    "Tables 1 to 4 and the figures are simulations, on synthetic data that obey the model. "
    "They show that the arithmetic is right, not that real data meet its assumptions.",
    "The figure in the journal's supplement is not rebuilt, since we do not have it. The "
    "Medicare data of Akushevich et al. are restricted, so their numbers cannot be reproduced.",
)
_FIGURES = (
    Plot(
        "survival_process",
        "Journal Fig 1, preprint Fig 4. One cohort with BP = 1% under two constant values of PD.",
        figures.survival,
    ),
    Plot(
        "causal_diagram",
        "Journal Fig 2, preprint Fig 3. The assumed causal paths; the thick boxes are observed.",
        figures.causal_diagram,
    ),
    Plot(
        "subgroups",
        "Journal Fig 3, preprint Fig 5. Two equal groups of cases, one found twice as fast.",
        figures.subgroups,
        (6, 3.6),
    ),
    Plot(
        "cumulative_incidence",
        "Preprint Fig 1. Three very different truths give similar rises in cumulative incidence. "
        "The preprint gives no levels, so we use those of its simulation study; and its caption's "
        "0.5 is read as the 0.05 of Fig 2.",
        figures.cumulative_incidence,
        (6, 3.6),
    ),
    Plot(
        "age_distributions",
        "Preprint Fig 2. The same three truths differ in how diagnoses fall with age.",
        figures.age_distributions,
    ),
)


def paper_report(job: PaperJob, tables: dict[str, pd.DataFrame], cells: pd.DataFrame) -> Report:
    """The report on the reproduction.

    Parameters
    ----------
    job
        The settings of our Monte Carlo.
    tables
        Our `table1` to `table4`, and `table2_ml`.
    cells
        What `comparison.compare` makes of those tables.
    """
    macinnis, miners = agreement(cells), cells[cells["source"] != SOURCE]
    ols, ml = tables["table2"], tables["table2_ml"]
    verdicts = cells.groupby("source")["verdict"].value_counts().unstack(fill_value=0)
    return Report(
        title="The papers, reproduced",
        answer=[answer.headline(macinnis, miners), *answer.details(macinnis, ols, ml)],
        picture=Plot(
            "agreement",
            "Each mark is one cell of MacInnis's tables, where it stands in the journal.",
            partial(result_figures.agreement, macinnis),
            (7.5, 3.1),
        ),
        read=(
            ("MacInnis (2021), PLOS ONE", f"Tables 1 to 4: {len(macinnis)} cells"),
            ("Brinks, coal miners", f"{miners['table'].nunique()} analyses: {len(miners)} numbers"),
            ("Our Monte Carlo", f"{job.replicates:,} replicates of {len(SCENARIOS)} scenarios"),
            ("The journal's", f"{JOURNAL_REPLICATES:,} replicates"),
            ("Seed", str(job.seed)),
        ),
        warnings=answer.warnings(macinnis, miners),
        limits=_LIMITS,
        sections=[
            Section(
                "MacInnis's Tables 1 to 4", [_DESIGN, *macinnis_tables(macinnis), Bullets(_NOTES)]
            ),
            _likelihood(ols, ml, job.replicates),
            Section("MacInnis's figures, drawn again", _FIGURES),
            Section("Brinks's coal miners", [brinks_table(miners), Bullets(brinks.NOTES)]),
            Section("Every number, with its tolerance", _tolerances(cells), folded=True),
        ],
        tables={"comparison": cells, **tables},
        summary={"verdicts": verdicts.to_dict("index"), "agreement": answer.counts(macinnis)},
    )


def _likelihood(ols: pd.DataFrame, ml: pd.DataFrame, replicates: int) -> Section:
    caption = (
        f"Coverage of 95% intervals in the six scenarios, from {replicates:,} replicates each. "
        "The grey band is 95% with two Monte Carlo errors either way."
    )
    draw = partial(result_figures.coverage, ols, ml, replicates)
    table = Table(
        "Table 2 by likelihood, on the same replicates. Monte Carlo errors are in brackets.",
        with_errors(ml, ["beta_bp", "beta_pd", "parameter"]).drop(columns="Power"),
        folded=True,
    )
    return Section("Table 2 by likelihood", [Plot("coverage", caption, draw, (8, 2.9)), table])


def _tolerances(cells: pd.DataFrame) -> list[Table]:
    tables = []
    for (source, table), rows in cells.groupby(["source", "table"], sort=False):
        shown = {
            "Row": rows["row"],
            "Quantity": rows["quantity"],
            "Published": rows["published"].map("{:g}".format),
            "Ours": [number(value, 3 if source == SOURCE else 5) for value in rows["ours"]],
            "Tolerance": [number(value, 2) for value in rows["tolerance"]],
            "Verdict": rows["verdict"],
            "Reason for the tolerance": rows["reason"],
        }
        tables.append(Table(f"{source}, {table}", pd.DataFrame(shown)))
    return tables
