"""What is reproduced and what is not, in words counted from the comparison."""

from collections.abc import Iterator

import pandas as pd

from ttepe.messages import Notice, listing
from ttepe.paper.comparison import (
    INFERRED_ALLOWANCE,
    MONTE_CARLO_ERRORS,
    NUMERICAL_ZERO,
    Agreement,
)
from ttepe.paper.macinnis import PARAMETERS
from ttepe.paper.verdict import REPRODUCED
from ttepe.report.formats import number, percent

_CLOSE = {
    Agreement.MONTE_CARLO: f"within {MONTE_CARLO_ERRORS} Monte Carlo standard errors",
    Agreement.ZERO: f"zero in both (below {NUMERICAL_ZERO:.8f})",
    Agreement.ROUNDING: "equal to the last digit that the journal prints",
}
_QUANTITIES = {
    "bp_final": "BP in the last cohort",
    "beta_bp": "the trend in BP",
    "pd_final": "PD in the last year",
    "beta_pd": "the trend in PD",
}


def counts(cells: pd.DataFrame) -> dict[Agreement, int]:
    """How many of MacInnis's cells agree in each way."""
    return {kind: int((cells["agreement"] == kind).sum()) for kind in Agreement}


def headline(cells: pd.DataFrame, brinks: pd.DataFrame) -> str:
    """The answer in two sentences, one for each paper."""
    count = counts(cells)
    close = sum(count[kind] for kind in _CLOSE)
    parts = [f"{close} {_are(close)} reproduced within rounding or Monte Carlo error"]
    if n := count[Agreement.INFERRED]:
        allowance = f"{INFERRED_ALLOWANCE:.5f}"
        parts.append(f"{n} more only within the {allowance} allowed for settings we had to infer")
    if n := count[Agreement.MISPRINT]:
        parts.append(f"{n} {'is an apparent misprint' if n == 1 else 'are apparent misprints'}")
    if n := count[Agreement.DIFFERENT]:
        parts.append(f"{n} {_are(n)} not reproduced")
    agreeing = int((brinks["verdict"] == REPRODUCED).sum())
    return (
        f"Of the {len(cells)} cells in Tables 1 to 4 of MacInnis (2021), {_clauses(parts)}. Of "
        f"Brinks's {len(brinks)} numbers for coal miners, {agreeing} {_are(agreeing)} reproduced."
    )


def details(cells: pd.DataFrame, ols: pd.DataFrame, ml: pd.DataFrame) -> list[str]:
    """How the close cells agree, and how the paper's least squares compares with likelihood."""
    count = counts(cells)
    ways = [f"{count[kind]} {_are(count[kind])} {way}" for kind, way in _CLOSE.items()]
    coverage = ols[[f"coverage_{name}" for name in PARAMETERS]].to_numpy()
    spread = ml.loc[ml["parameter"] == "beta_bp", "empirical_se"].iloc[0]
    return [
        f"Of the cells within rounding or Monte Carlo error, {_clauses(ways)}.",
        "The paper fits by least squares, whose 95% intervals cover the truth in "
        f"{percent(coverage.min())} to {percent(coverage.max())} of the replicates of Table 2. "
        f"Those of the likelihood fit, our default, cover it in {percent(ml['coverage'].min())} to "
        f"{percent(ml['coverage'].max())}. In the first scenario the standard error of the trend "
        f"in birth prevalence is {number(ols['se_beta_bp'].iloc[0])} by least squares and "
        f"{number(spread)} by likelihood.",
    ]


def warnings(cells: pd.DataFrame, brinks: pd.DataFrame) -> list[Notice]:
    """One for each table that holds a cell that is not reproduced, with misprints last."""
    failed = cells[cells["verdict"] != REPRODUCED]
    only_misprints = (
        (failed["agreement"] == Agreement.MISPRINT).groupby(failed["table"]).transform("all")
    )
    messages = [
        *(
            f"MacInnis's {table} is not wholly reproduced. In it {_differences(own)}."
            for table, own in failed[~only_misprints].groupby("table")
        ),
        *_of_brinks(brinks),
        *(
            f"MacInnis's {table} appears to hold a misprint. In it {_differences(own)}. The rest "
            "of the row agrees, and so would this if its decimal point moved one place."
            for table, own in failed[only_misprints].groupby("table")
        ),
    ]
    return [Notice("not_reproduced", message) for message in messages]


def _differences(cells: pd.DataFrame) -> str:
    return listing(
        f"the {'SE' if cell.statistic == 'se' else 'bias'} of {_QUANTITIES[cell.parameter]} at "
        f"{cell.row.replace('=', ' = ')} is printed as {cell.printed} where ours is "
        f"{number(cell.ours)}"
        for cell in cells.itertuples()
    )


def _of_brinks(cells: pd.DataFrame) -> Iterator[str]:
    for table, own in cells.groupby("table", sort=False):
        if failed := int((own["verdict"] != REPRODUCED).sum()):
            estimates = own[own["quantity"] == "estimate"]
            theirs, ours = (
                listing(number(value) for value in estimates[key]) for key in ("published", "ours")
            )
            yield (
                f"Brinks's {table} is not reproduced. His intercept and slope are {theirs}, and "
                f"ours are {ours}; we match {len(own) - failed or 'none'} of its {len(own)} "
                "numbers."
            )


def _clauses(clauses: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))


def _are(count: int) -> str:
    return "is" if count == 1 else "are"
