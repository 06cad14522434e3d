"""Hide small counts, and the neighbours from which a subtraction would bring them back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.numerics import Array
from ttepe.registry.checks.backtest import Backtest
from ttepe.registry.checks.entries import IncidenceChecks
from ttepe.registry.model.cohort import ALL
from ttepe.registry.model.complements import among_strata, cover, hidden_years, nested
from ttepe.registry.results import Prevalence
from ttepe.tables.hiding import is_small


def hide_small_counts(result: Prevalence, below: int) -> Prevalence:
    """A copy fit to publish under a rule that no count from 1 to `below` - 1 may show."""
    if below < 2:
        return result
    prevalence, agreement = result.prevalence, result.agreement
    for count, given_away in (
        ("counted", None),
        ("lost", ["lost", "lost_expected_dead", "weighted"]),
    ):
        # The registry's own years are one more period, nested among the horizons.
        by_horizon = result.prevalence[count].to_numpy().reshape(len(agreement), -1)
        hidden = nested(np.column_stack([by_horizon, result.agreement[count]]), below)
        prevalence = _blank(prevalence, hidden[:, :-1].ravel(), given_away)
        agreement = _blank(agreement, hidden[:, -1], given_away)
    note = f"Counts under {below}, and those that would give them away, are hidden."
    survival = result.survival
    answer_hidden = pd.isna(prevalence["estimate"][by_horizon.shape[1] - 1])
    if survival.alternatives is not None and answer_hidden:
        survival = replace(survival, alternatives=survival.alternatives.assign(estimate=np.nan))
    return replace(
        result,
        prevalence=prevalence,
        agreement=agreement,
        incidence=_incidence(result.incidence, below),
        survival=survival,
        backtest=_backtest(result, prevalence, agreement, below),
        replicates=None,
        notes=(*result.notes, note),
        row_counts={k: None if n and n < below else n for k, n in result.row_counts.items()},
    )


def _backtest(
    result: Prevalence, prevalence: pd.DataFrame, agreement: pd.DataFrame, below: int
) -> Backtest | None:
    """Only the verdicts, unless the withheld count is safe beside the totals that are shown.

    `prevalence` and `agreement` are those of `result` with their small counts hidden.
    """
    if result.backtest is None:
        return None
    rows = result.backtest.results
    totals = pd.concat([frame[frame["stratum"] == ALL] for frame in (prevalence, agreement)])
    withheld = rows["counted"].iloc[0]
    # The later years are one more period, nested among the horizons.
    later = result.agreement["counted"].iloc[0] - withheld
    steps = later - np.append(0, totals["counted"].dropna().to_numpy(float))
    hidden = []
    if totals["counted"].isna().any() or is_small(np.append(steps, withheld), below).any():
        hidden += ["counted", "weighted", "predicted", "lower", "upper"]
    if result.agreement["lost"].iloc[0]:  # few of the lost may have entered in the withheld years
        hidden += ["weighted"]
    if totals["estimate"].iloc[-2:-1].isna().any():
        hidden += ["estimate"]
    return replace(result.backtest, results=_blank(rows, np.ones(len(rows), bool), hidden))


def _incidence(checks: IncidenceChecks, below: int) -> IncidenceChecks:
    totals, ages = checks.rates["cases"].to_numpy(), checks.ages["cases"].to_numpy()
    yearly = checks.yearly["cases"].to_numpy(int).reshape(len(totals), -1)
    return replace(
        checks,
        rates=_blank(checks.rates, among_strata(totals, is_small(totals, below), below)),
        yearly=_blank(checks.yearly, hidden_years(yearly, totals, below).ravel()),
        ages=_blank(checks.ages, cover(ages, is_small(ages, below), below)),
    )


def _blank(frame: pd.DataFrame, rows: Array, columns: list[str] | None = None) -> pd.DataFrame:
    """Empty the given columns, or all measurements, in some rows."""
    frame = frame.copy()
    for name in frame.select_dtypes("number").columns.drop("years", errors="ignore"):
        if columns is None or name in columns:
            whole = pd.api.types.is_integer_dtype(frame[name])
            frame[name] = frame[name].astype("Int64" if whole else float).mask(rows)
    return frame
