"""How far the numbers in two versions of a result file lie apart."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import listing

SUFFIXES = (".csv", ".parquet", "summary.json")
FLOOR = 1e-12
"""Differences below this are rounding, also where the true value is 0, as some biases are."""
_WARNING = ": code "
_LIMITS = ("estimate", "lower", "upper")
_COORDINATES = ("age", "year", "years", "birth_year")


@dataclass(frozen=True)
class Move:
    """One value that differs. For an estimate or its limit, `se` is the smaller of the two SEs.

    Where a series passes through zero, `beside` is the size of the smaller of its neighbours.
    """

    row: str
    column: str
    first: Any
    second: Any
    se: float = np.nan
    beside: float = 0.0

    @property
    def relative(self) -> float:
        if not all(isinstance(v, float) and np.isfinite(v) for v in (self.first, self.second)):
            return np.inf
        return abs(self.second - self.first) / max(abs(self.first), abs(self.second), self.beside)


@dataclass(frozen=True)
class Difference:
    """`shape` lists the rows that only one of the two has.

    `only_first` and `only_second` list what a later version of ttepe may add to a result: the
    whole file, some columns, or a summary's entries and warnings.
    """

    values: int = 0
    moves: list[Move] = field(default_factory=list)
    shape: list[str] = field(default_factory=list)
    only_first: list[str] = field(default_factory=list)
    only_second: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.moves or self.shape or self.only_first or self.only_second)


def difference(name: str, first: bytes, second: bytes, tolerance: float) -> Difference:
    if first == second:
        return Difference()
    try:
        a, b = _table(name, first), _table(name, second)
    except ValueError:
        return Difference(shape=["it cannot be read as a table in both"])
    is_summary = name.endswith(".json")
    keys = ["key"] if is_summary else _keys(a, b)
    a, b = _indexed(a, keys), _indexed(b, keys)
    shape, extras = [], []
    for which, own, other in (("first", a, b), ("second", b, a)):
        columns = own.columns.difference(other.columns, sort=False)
        rows = own.index.difference(other.index, sort=False)
        extras.append([f"the columns {listing(columns, 4)}"] if len(columns) else [])
        if is_summary:
            extras[-1] += _entries(rows)
        elif len(rows):
            shape.append(f"only the {which} has the rows {listing(rows, 4)}")
    a, b = a.align(b, join="inner")
    is_series = bool(keys) and keys[-1] in _COORDINATES
    moves = [move for column in a.columns for move in _moves(a, b, column, tolerance, is_series)]
    return Difference(a.size, moves, shape, *extras)


def _entries(keys: pd.Index) -> list[str]:
    """Some keys of a summary in words. Every warning is named, however many there are."""
    codes = dict.fromkeys(key.partition(_WARNING)[2] for key in keys if _WARNING in key)
    others = [key for key in keys if _WARNING not in key]
    return [f"the warning {code}" for code in codes] + [f"the entries {listing(others, 4)}"] * bool(
        others
    )


def _table(name: str, content: bytes) -> pd.DataFrame:
    """Every cell as text, so that a stratum called NA or 007 stays what it is."""
    if name.endswith(".parquet"):
        return pd.read_parquet(BytesIO(content)).astype(str).fillna("")
    if name.endswith(".json"):
        return pd.DataFrame(list(_facts(json.loads(content))), columns=["key", "value"], dtype=str)
    return pd.read_csv(BytesIO(content), dtype=str, keep_default_na=False).fillna("")


def _facts(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """A summary's numbers and warning codes. Its sentences repeat those, or name the files."""
    if path.rpartition(".")[2] == "warnings" and isinstance(value, list):
        # By code and not by position, so that one more warning does not shift the others.
        yield from ((f"{path}{_WARNING}{warning['code']}", "given") for warning in value)
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _facts(item, f"{path}.{key}" if path else str(key))
    elif path not in ("synthetic", "picture") and not isinstance(value, str):
        yield path, "" if value is None else str(value)


def _keys(a: pd.DataFrame, b: pd.DataFrame) -> list[str]:
    """The leading columns that say what a row is about."""
    keys: list[str] = []
    for name in a.columns[:-1]:
        if name not in b.columns:
            break
        numbers = pd.to_numeric(pd.concat([a[name], b[name]]), errors="coerce")
        is_text = (numbers.isna().to_numpy() & (np.r_[a[name], b[name]] != "")).any()
        distinct = bool(keys) and not (a.duplicated(keys).any() or b.duplicated(keys).any())
        is_label = is_text or (numbers.dropna() % 1 == 0).all()
        if name not in _COORDINATES and (distinct or not is_label):
            break
        keys.append(name)
    return keys


def _indexed(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    seen: dict[str, int] = {}
    labels = []
    for number, values in enumerate(frame[keys].to_numpy(), 1):
        pairs = zip(keys, values, strict=True)
        label = "/".join(f"{k} {v}" if v[:1].isdigit() else v for k, v in pairs) or f"row {number}"
        seen[label] = seen.get(label, 0) + 1
        labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return frame.drop(columns=keys).set_axis(labels)


def _moves(
    a: pd.DataFrame, b: pd.DataFrame, column: str, tolerance: float, is_series: bool
) -> Iterator[Move]:
    x, y = _numbers(a[column]), _numbers(b[column])
    beside = np.zeros(len(x))
    with np.errstate(invalid="ignore"):
        if is_series:  # a value near zero by chance has the rounding of its neighbours
            crosses = (x[:-2] * x[2:] < 0) & np.isfinite(x[:-2] - x[2:])
            beside[1:-1] = np.where(crosses, np.minimum(np.abs(x[:-2]), np.abs(x[2:])), 0)
        gap = np.abs(x - y)
        close = np.isfinite(gap) & (gap <= tolerance * np.maximum(np.abs(x), np.abs(y)) + FLOOR)
    se = np.minimum(_se(a), _se(b)) if column in _LIMITS else np.full(len(a), np.nan)
    for i in np.flatnonzero(~close & (a[column] != b[column]).to_numpy()):
        first = a[column].iloc[i] if np.isnan(x[i]) else float(x[i])
        second = b[column].iloc[i] if np.isnan(y[i]) else float(y[i])
        yield Move(a.index[i], column, first, second, se[i], beside[i])


def _se(table: pd.DataFrame) -> np.ndarray:
    """Each row's SE, or failing that a quarter of the width of its interval."""
    if not {"estimate", "se"} <= set(table) and not set(_LIMITS) <= set(table):
        return np.full(len(table), np.nan)
    with np.errstate(invalid="ignore"):
        se = (
            _numbers(table["se"])
            if "se" in table
            else (_numbers(table["upper"]) - _numbers(table["lower"])) / 4
        )
    return np.where(np.isfinite(se), se, np.nan)


def _numbers(texts: pd.Series) -> np.ndarray:
    return pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float)
