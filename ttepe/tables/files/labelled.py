"""Stata, SAS and SPSS files, with their variable labels, value labels and kinds of date."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ttepe.config.reading import ReadOptions
from ttepe.tables.values.labels import tidy

SPSS = (b"$FL2", b"$FL3")
SAS = b"\x00" * 12 + b"\xc2\xea\x81\x60"
_STATA_ZERO = pd.Timestamp("1960-01-01").as_unit("ms")
# Stata counts these periods from the first of 1960. As text, they keep their precision.
_STATA_PERIODS: dict[str, Callable[[int], str]] = {
    "m": lambda n: f"{1960 + n // 12}-{n % 12 + 1:02}",
    "q": lambda n: f"{1960 + n // 4}Q{n % 4 + 1}",
    "h": lambda n: f"{1960 + n // 2}H{n % 2 + 1}",
    "w": lambda n: f"{pd.Timestamp(1960 + n // 52, 1, 4) + pd.Timedelta(weeks=n % 52):%Y-%m-%d}",
}


@dataclass(frozen=True)
class Labelled:
    """`frame` has value labels in place of their codes. Both mappings are by column."""

    frame: pd.DataFrame
    titles: tuple[str, ...]
    descriptions: dict[str, str]
    value_labels: dict[str, dict[str, str]]


def read_stata(path: Path) -> Labelled:
    """pandas is the faster reader, but it would make a yearly or monthly date one exact day."""
    import pyreadstat

    with path.open("rb") as stream:
        frame = pd.read_stata(stream, convert_dates=False, convert_categoricals=False)
    about = _readstat(pyreadstat.read_dta, path, metadataonly=True)[1]
    for name, form in zip(frame, about.original_variable_types.values(), strict=True):
        found = re.match(r"%-?(?:t([cCdwmqh])|(d))", form or "")
        kind = found and (found[1] or found[2]).lower()
        if kind in _STATA_PERIODS:
            texts = {n: _STATA_PERIODS[kind](int(n)) for n in frame[name].dropna().unique()}
            frame[name] = frame[name].map(texts).astype("str")
        elif kind:
            milliseconds = frame[name].astype(float) * (1 if kind == "c" else 86_400_000)
            frame[name] = _STATA_ZERO + milliseconds.round().astype("m8[ms]")
    return _labelled(frame, about)


def read_sas_or_spss(path: Path, start: bytes, options: ReadOptions) -> Labelled:
    """pandas reads SAS too, but can lose the last row of a transport file."""
    import pyreadstat

    read: Any = pyreadstat.read_sas7bdat if start.startswith(SAS) else pyreadstat.read_xport
    if start.startswith(SPSS):
        read = pyreadstat.read_sav
    return _labelled(*_readstat(read, path, encoding=options.encoding))


def _readstat(read: Any, path: Path, **options: Any) -> Any:
    import pyreadstat

    try:
        return read(str(path), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise ValueError from error


def _labelled(frame: pd.DataFrame, about: Any) -> Labelled:
    """Two codes may share a label, and a code without one stays as it is."""
    value_labels = {}
    for name, labels in about.variable_value_labels.items():
        if name in frame and labels:
            value_labels[name] = {tidy(code): tidy(label) for code, label in labels.items()}
            used = {v: value_labels[name].get(tidy(v), v) for v in frame[name].dropna().unique()}
            frame[name] = frame[name].map(used).astype(object)
    descriptions = {n: tidy(text) for n, text in about.column_names_to_labels.items() if text}
    return Labelled(
        frame, tuple(filter(None, [tidy(about.file_label)])), descriptions, value_labels
    )
