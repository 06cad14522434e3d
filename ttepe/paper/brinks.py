"""Brinks's analyses of the coal miners, beside the numbers he published."""

from typing import Any

import pandas as pd

from ttepe.incidence import miners
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.paper.verdict import judge

NOTES = (
    "Brinks's Table 5 (coal miners with differential mortality) does not reproduce. Equation 8 "
    "with the life tables of his Table 2 gives a lower slope and a higher intercept, and how the "
    "life tables are interpolated makes little difference. Taking five-year hazards for yearly "
    "ones brings the slope close to his, but not the intercept, so that slip alone does not "
    "explain the gap. We report the computation as the paper describes it.",
    "Brinks's Figure 3 (diabetes in German women) cannot be reproduced: our copy of his Table 3 "
    "lacks the ages below 50, and the paper does not print the mortality rates and ratios that "
    "it used. That estimator is checked on simulated and Danish data instead.",
    miners.CREDIT,
)

_QUANTITIES = ("estimate", "lower", "upper")
_ROWS = {"intercept": "beta_0", "age": "beta_1"}
_PUBLISHED: dict[str, dict[str, tuple[float, ...]]] = {
    "Example 1": {"intercept": (-7.02,), "age": (0.110,)},
    "Table 4": {"intercept": (-7.8237, -8.0590, -7.5883), "age": (0.07559, 0.07006, 0.08111)},
    "Table 5": {"intercept": (-8.4706, -8.7296, -8.2116), "age": (0.10107, 0.094791, 0.10734)},
}
_PRINTED = {"intercept": 0.005, "age": 0.0005}, "Half a unit in the last digit printed."
_OPTIMISED = (
    {"intercept": 0.001, "age": 0.0001},
    "Under 4% of a standard error: room for where an optimiser stops, and for observed in place "
    "of expected information.",
)


def comparison() -> pd.DataFrame:
    """Brinks's rows of comparison.csv: his Example 1 and Tables 4 and 5, fitted again."""
    general, breathless = miners.life_tables()
    likelihood: dict[str, Any] = {"method": "ml", "shape": "exponential", "onset_age": 20}
    analyses = {
        "Example 1": ({"method": "logit"}, _PRINTED),
        "Table 4": (likelihood, _OPTIMISED),
        "Table 5": ({**likelihood, "mortality": general, "case_mortality": breathless}, _OPTIMISED),
    }
    rows = []
    for table, (options, (tolerances, reason)) in analyses.items():
        result = estimate_incidence(miners.survey(), midpoints=True, widen=False, **options)
        ours = result.parameters.set_index("parameter")
        rows += [
            {
                "source": "Brinks",
                "table": table,
                "row": _ROWS[parameter],
                "quantity": quantity,
                "published": published,
                "ours": ours.loc[parameter, quantity],
                "tolerance": tolerances[parameter],
                "reason": reason,
            }
            for parameter, numbers in _PUBLISHED[table].items()
            for quantity, published in zip(_QUANTITIES, numbers, strict=False)
        ]
    return judge(pd.DataFrame(rows))
