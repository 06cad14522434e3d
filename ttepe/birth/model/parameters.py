"""The parameters that models can have: scale, bounds, and when each counts as pinned down."""

import math
from dataclasses import dataclass

from ttepe.birth.thresholds import WIDEST_LEVEL, WIDEST_TREND


@dataclass(frozen=True)
class Parameter:
    """All figures are on the scale of fitting, which is the log where `log` is set.

    An SE above `widest` means that the data do not pin the parameter down. Far above these limits
    the likelihood is not quadratic, and a Wald interval would mislead.
    """

    name: str
    start: float = 0.0
    log: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    widest: float = math.inf
    max_step: float = 1.0

    @property
    def shown(self) -> bool:
        """Shape coefficients mean nothing alone; the curves that they make are reported."""
        return "_shape_" not in self.name


def trend(name: str) -> Parameter:
    return Parameter(name, lower=-1, upper=1, widest=WIDEST_TREND, max_step=0.1)


def factor(name: str) -> Parameter:
    return Parameter(name, log=True, lower=-5, upper=5, widest=WIDEST_LEVEL)


def curve(symbol: str, form: str, size: int) -> list[Parameter]:
    """The parameters of the `bp` or the `pd` curve. Both are probabilities."""
    lowest = math.log(1e-12 if symbol == "bp" else 1e-4)
    level = Parameter(f"{symbol}_final", log=True, lower=lowest, upper=0, widest=WIDEST_LEVEL)
    if form == "quadratic":
        shape = [Parameter(f"curve_{symbol}", max_step=0.01)]
    else:
        shape = [Parameter(f"{symbol}_shape_{i}", lower=-50, upper=50) for i in range(size - 2)]
    return [level, trend(f"beta_{symbol}"), *shape][:size]


def eligibility_step(age: int) -> Parameter:
    """Fitted as E(age) / E(age + 1), so that plain bounds keep E monotone; reported as E(age)."""
    return Parameter(f"e_{age}", start=1, lower=0, upper=1, widest=0.25, max_step=0.5)


LOGISTIC = [
    Parameter("e_midpoint", start=2, lower=-10, upper=150, widest=2),
    Parameter("e_slope", log=True, lower=-3, upper=3, widest=1),
]
# A mixture's likelihood is skewed unless it is sharply peaked, so these limits are tighter.
FAST_SHARE = Parameter("fast_share", start=0.5, lower=0.01, upper=0.99, widest=0.05, max_step=0.2)
PD_RATIO = Parameter("pd_ratio", start=math.log(2.5), log=True, lower=0, upper=4, widest=0.1)
FALSE_POSITIVES = Parameter("false_positive_rate", lower=0, upper=1)
