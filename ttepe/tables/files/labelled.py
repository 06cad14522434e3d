"""Stata, SAS and SPSS files, with their variable labels, value labels and kinds of date."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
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
_SPSS_ZERO = np.datetime64("1582-10-14")
_SPSS_PERIODS = {"MOYR": "M", "QYR": "Q"}
# Formats that only say how a number or date is printed. Any other stands for a list of labels.
_SAS_NUMBERS = re.compile(r"(BEST|[FZDE]|COMMA|NUM|PERCENT)?[XDN]?[\d.]*|.*(YY|DATE|YEAR).*", re.I)


@dataclass(frozen=True)
class Labelled:
    """`frame` has value labels in place of their codes. Both mappings are by column."""

    frame: pd.DataFrame
    titles: tuple[str, ...]
    descriptions: dict[str, str]
    value_labels: dict[str, dict[str, str]]
    lost_labels: tuple[str, ...] = ()
    """Columns whose labels are in a SAS catalogue, which is a file apart."""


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
    frame, about = _readstat(read, path, encoding=options.encoding)
    forms = {name: form or "" for name, form in about.original_variable_types.items()}
    if not start.startswith(SPSS):
        numbers = frame.select_dtypes("number")
        lost = (name for name in numbers if not _SAS_NUMBERS.fullmatch(forms[name].upper()))
        return replace(_labelled(frame, about), lost_labels=tuple(lost))
    for name, form in forms.items():
        if (kind := form.rstrip("0123456789")) in ("WKYR", *_SPSS_PERIODS):
            frame[name] = _spss_periods(frame[name], kind)
    return _labelled(frame, about)


def _spss_periods(seconds: pd.Series, kind: str) -> pd.Series:
    """Months and quarters as text, and weeks as their middle day.

    SPSS stores the first day of a period. A column with other days has exact dates.
    """
    days = pd.Series(_SPSS_ZERO + (seconds.to_numpy(float) // 86_400).astype("m8[D]"))
    if kind == "WKYR":
        return days + pd.Timedelta(days=3 * (days.dropna().dt.day_of_year % 7 == 1).all())
    periods = days.dt.to_period(_SPSS_PERIODS[kind])
    is_start = (periods.dt.start_time == days) | days.isna()
    return periods.astype("str").where(days.notna()) if is_start.all() else days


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
