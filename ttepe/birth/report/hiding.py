"""Small counts, and the values from which they follow, taken out of the findings."""

import pandas as pd

from ttepe.tables.hiding import hide, is_small


def without_small_counts(tables: dict[str, pd.DataFrame], below: int) -> dict[str, pd.DataFrame]:
    """Figures are drawn from the result, so they hide the same cells."""
    cells, shown = tables["cells"], dict(tables)
    small = cells[is_small(cells["observed"], below)]
    shown["cells"] = hide(cells, below, ["observed", "population"], ["residual"])

    def touched(frame: pd.DataFrame, column: str, key: str) -> pd.Series:
        groups = set(zip(small["stratum"], small[key], strict=True))
        pairs = zip(frame["stratum"], frame[column], strict=True)
        return pd.Series([pair in groups for pair in pairs], frame.index, bool)

    # A total over a cohort or an age, less the cells that are shown, gives away the hidden one.
    cohorts = shown["cohorts"] = tables["cohorts"].copy()
    rows = touched(cohorts, "birth_year", "birth_year")
    cohorts.loc[rows, ["cumulative_incidence", "undiagnosed_share"]] = float("nan")
    # So does a plateau fit's expected count at any age, through the cohort's own early count.
    with_e = tables["eligibility_fitted"]["stratum"] if "eligibility_fitted" in tables else ()
    rows = touched(cells, "birth_year", "birth_year") & ~cells["stratum"].isin(with_e)
    shown["cells"].loc[rows, ["expected", "residual"]] = float("nan")
    tests = shown["goodness_of_fit"] = tables["goodness_of_fit"].copy()
    rows = (tests["by"] == "birth_year") & touched(tests, "group", "birth_year")
    rows |= (tests["by"] == "age") & tests["stratum"].isin(small["stratum"])
    tests.loc[rows, ["chi_square", "p"]] = float("nan")
    if "backtest" in tables:
        backtest = shown["backtest"] = hide(tables["backtest"], below, ["observed"])
        backtest["naive"] = backtest["naive"].mask(touched(backtest, "age", "age"))
    return shown
