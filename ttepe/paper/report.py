"""The report that sets our results beside the published ones."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ttepe.birth.simulation.report import with_errors
from ttepe.messages import Notice, listing
from ttepe.paper import brinks, figures
from ttepe.paper.comparison import NOTES, SOURCE
from ttepe.paper.macinnis import PARAMETERS
from ttepe.paper.options import PaperJob
from ttepe.report.formats import number, percent
from ttepe.report.page import Bullets, Plot, Report, Section, Table
from ttepe.report.style import BLUE, GREY, ORANGE

_TITLES = {
    "Table 1": "Table 1: bias without sampling",
    "Table 2": "Table 2: bias and SE under binomial sampling",
    "Table 3": "Table 3: bias under a wrong AE*",
    "Table 4": "Table 4: bias with two unlabelled subgroups",
}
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
    ours, theirs = cells[cells["source"] == SOURCE], cells[cells["source"] != SOURCE]
    ml, ols = tables["table2_ml"], tables["table2"]
    spread = ml.loc[ml["parameter"] == "beta_bp", "empirical_se"].iloc[0]
    coverage = ols[[f"coverage_{name}" for name in PARAMETERS]].to_numpy()
    caption = (
        f"Coverage of 95% intervals in the six scenarios, from {job.replicates:,} replicates each. "
        "The grey band is 95% with two Monte Carlo errors either way."
    )
    likelihood: list[Plot | Table] = [
        Plot("coverage", caption, partial(_coverage, ols, ml, job.replicates), (8, 2.9)),
        Table(
            "Table 2 under ml, on the same replicates. Monte Carlo errors are in brackets.",
            with_errors(ml, ["beta_bp", "beta_pd", "parameter"]).drop(columns="Power"),
            folded=True,
        ),
    ]
    return Report(
        title="The papers, reproduced",
        answer=[
            f"Of the {len(ours)} cells in Tables 1 to 4 of {SOURCE}, {_agreeing(ours)} are "
            "reproduced within their tolerance. For the coal miners of Brinks, "
            f"{_agreeing(theirs)} of {len(theirs)} are.",
            "The paper's least squares is unbiased in its simulations, and its own intervals cover "
            f"{percent(coverage.min())} to {percent(coverage.max())}. The likelihood fit, "
            f"our default, covers {percent(ml['coverage'].min())} to "
            f"{percent(ml['coverage'].max())}, and in the first scenario narrows the spread of "
            f"beta_BP from {number(ols['se_beta_bp'][0])} to {number(spread)}.",
        ],
        warnings=_failures(cells),
        limits=[
            "Tables 1 to 4 and the figures are simulations, on synthetic data that obey the model. "
            "They show that the arithmetic is right, not that real data meet its assumptions.",
            "The figure in the journal's supplement is not rebuilt, since we do not have it. The "
            "Medicare data of Akushevich et al. are restricted, so their numbers cannot be.",
        ],
        sections=[
            Section(SOURCE, [Bullets(NOTES), *(_cells(t, ours, _TITLES[t]) for t in _TITLES)]),
            Section("Table 2 by likelihood", likelihood),
            Section("The figures", _FIGURES),
            Section(
                "Brinks",
                [Bullets(brinks.NOTES), *(_cells(t, theirs, t) for t in theirs["table"].unique())],
            ),
        ],
        tables={"comparison": cells, **tables},
        summary={
            "verdicts": cells.groupby("source")["verdict"]
            .value_counts()
            .unstack(fill_value=0)
            .to_dict("index")
        },
    )


def _agreeing(cells: pd.DataFrame) -> int:
    return int((cells["verdict"] == "reproduced").sum())


def _failures(cells: pd.DataFrame) -> list[Notice]:
    failed = cells[cells["verdict"] != "reproduced"]
    notices = []
    for (source, table), rows in failed.groupby(["source", "table"], sort=False):
        parts = (
            f"{c.row} {c.quantity} (published {c.published:g}, ours {number(c.ours)})"
            for c in rows.itertuples()
        )
        notices.append(
            Notice("not_reproduced", f"Not reproduced in {source}, {table}: {listing(parts)}.")
        )
    return notices


def _cells(table: str, cells: pd.DataFrame, title: str) -> Table:
    rows = cells[cells["table"] == table]
    shown = {
        "Row": rows["row"],
        "Quantity": rows["quantity"],
        "Published": rows["published"].map("{:g}".format),
        "Ours": [
            number(x, 3 if s == SOURCE else 5) for x, s in rows[["ours", "source"]].to_numpy()
        ],
        "Tolerance": [number(value, 2) for value in rows["tolerance"]],
        "Verdict": rows["verdict"],
        "Reason for the tolerance": rows["reason"],
    }
    caption = f"{title} ({_agreeing(rows)} of {len(rows)} reproduced)"
    return Table(caption, pd.DataFrame(shown), folded=True)


def _coverage(ols: pd.DataFrame, ml: pd.DataFrame, replicates: int, figure: Figure) -> None:
    places, margin = figure.subplots(1, 4, sharey=True), 200 * np.sqrt(0.95 * 0.05 / replicates)
    for axes, name in zip(places, PARAMETERS, strict=True):
        axes.axhspan(95 - margin, 95 + margin, color=GREY, alpha=0.15, lw=0)
        own = ml[ml["parameter"] == name]
        axes.plot(ols["beta_pd"], 100 * ols[f"coverage_{name}"], "s-", color=ORANGE, label="ols")
        axes.plot(own["beta_pd"], 100 * own["coverage"], "o-", color=BLUE, label="ml")
        axes.set(title=name, xlabel="True beta_PD (per year)", xticks=[0, 0.05, 0.1])
    places[0].set_ylabel("Coverage (%)")
    places[-1].legend(loc="lower right")
