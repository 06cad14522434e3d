"""Numbers as people read them, and tables as spreadsheets read them."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def number(value: float, digits: int = 3) -> str:
    """`digits` significant digits, but the whole part in full: "0.0123", "12.3" and "12,345"."""
    if not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    if abs(value) < 1e-4 or abs(value) >= 1e12:
        return f"{value:.{digits - 1}e}"
    decimals = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits - 1}e}"))))
    return f"{value:,.{max(decimals, 0)}f}"


def percent(share: float, decimals: int = 1, sign: bool = False) -> str:
    """A share of 1 as a percentage: 0.039 is "3.9%", or "+3.9%" with `sign`."""
    if not math.isfinite(share):
        return "n/a"
    return f"{round(100 * share, decimals) + 0:{'+' if sign else ''},.{decimals}f}%"


def level(confidence: float) -> str:
    """A confidence level, never rounded to another: 0.95 is "95%", and 0.975 is "97.5%"."""
    return f"{100 * confidence:.12g}%"


def with_limits(
    value: float, low: float, high: float, form: Callable[[float], str] = number, name: str = ""
) -> str:
    """An estimate and its interval, each written by `form`. Empty if there is no estimate.

    >>> with_limits(12.34, 9.876, 15.0)
    '12.3 (9.88 to 15.0)'
    >>> with_limits(0.039, 0.02, 0.058, percent, name="95% interval")
    '3.9% (95% interval 2.0% to 5.8%)'
    """
    limits = f"{name} {form(low)} to {form(high)}".lstrip()
    return f"{form(value)} ({limits})" if isinstance(value, Real) and not math.isnan(value) else ""


def p_value(p: float) -> str:
    """A p-value as it is quoted in a sentence: "p = 0.034" or "p < 0.001"."""
    return "p < 0.001" if p < 0.001 else f"p = {number(p, 2)}"


def cell(value: object) -> str:
    """A value in a table on the page. Whole numbers below 10,000 may be years, so get no comma."""
    import pandas as pd  # only now: the index of a run has no table, and starts sooner without it

    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}" if abs(int(value)) >= 10_000 else str(value)
    return number(float(value)) if isinstance(value, Real) else str(value)


def to_csv(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.copy(deep=False)
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biufc" and any(_as_text(x) is not x for x in frame[name].tolist()):
            safe[name] = frame[name].map(_as_text)
    header = [_as_text(name) for name in frame.columns]
    return safe.to_csv(header=header, index=False, lineterminator="\n", float_format="%.12g")


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_START) else value
