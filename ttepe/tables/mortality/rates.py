"""A checked mortality table, and how a rate is looked up in it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ttepe.messages import InputError, Notice, listing
from ttepe.method import Shown
from ttepe.tables.values.labels import folded, is_total, m_may_be_female, sex_of

_SEXES = {"1": "male", "2": "female", "t": "all", "hm": "all"}


def standard_sex(label: object) -> str:
    """'male', 'female' or 'all' for their usual spellings; any other label in lower case."""
    word = folded(label)
    return sex_of(word) or ("all" if is_total(word) else _SEXES.get(word, word))


@dataclass(frozen=True, eq=False)
class Mortality(Shown, view="ttepe.report.notebook:mortality"):
    """Deaths per person-year, constant within each of `cells`.

    The columns are sex, year_from, year_to, age_from, age_to (half-open, and infinite where open
    or absent), rate, and deaths (NaN if unknown).
    """

    cells: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    read: tuple[tuple[str, str], ...] = ()

    @cached_property
    def ages(self) -> tuple[float, float]:
        return float(self.cells["age_from"].min()), float(self.cells["age_to"].max())

    @cached_property
    def years(self) -> tuple[float, float]:
        return float(self.cells["year_from"].min()), float(self.cells["year_to"].max())

    @property
    def by_year(self) -> bool:
        return bool(np.isfinite(self.years).any())

    @property
    def by_sex(self) -> bool:
        return self._index[0] != ["all"]

    def rate(
        self,
        age: ArrayLike,
        year: ArrayLike | None = None,
        sex: ArrayLike | None = None,
        extend: bool = False,
    ) -> NDArray[np.float64]:
        """The rates at exact ages and years; the arguments broadcast.

        What the table does not cover is an error, unless `extend` allows its nearest year and its
        oldest age to stand in.
        """
        return self.cells["rate"].to_numpy()[self.cell(age, year, sex, extend)]

    def cell(
        self,
        age: ArrayLike,
        year: ArrayLike | None = None,
        sex: ArrayLike | None = None,
        extend: bool = False,
    ) -> NDArray[np.intp]:
        """The row of `cells` that holds each rate."""
        sexes, year_edges, age_edges, rows, extended = self._index
        if year is None and len(year_edges) > 2:
            raise InputError(
                f"{self.name} has mortality for several years, and the data do not say which "
                "applies; add a year column to the data, or keep one year with "
                "--mortality-where year=YEAR."
            )
        when = np.asarray(year_edges[0] if year is None or not self.by_year else year, dtype=float)
        ages, when, which = np.broadcast_arrays(np.asarray(age, float), when, self._sex_index(sex))
        at_year = np.searchsorted(year_edges, when, side="right")
        if extend:
            at_year = np.clip(at_year, 1, len(year_edges) - 1)
        at_age = np.searchsorted(age_edges, ages, side="right")
        found = (extended if extend else rows)[which, at_year, at_age]
        if (lacking := (found < 0) | np.isnan(ages) | np.isnan(when)).any():
            what, covers = _span("age", ages[lacking]), _span("age", self.ages, open_end=True)
            if self.by_year and year is not None:
                what += f" in {_span('year', when[lacking])}"
                covers += f" in {_span('year', self.years, open_end=True)}"
            if self.by_sex:
                what += f" (sex {listing(sexes[k] for k in np.unique(which[lacking]))})"
            raise InputError(
                f"{self.name} has no mortality for some or all of {what}; it spans {covers}. "
                "Add the missing rows, or leave those ages or years out of the analysis."
            )
        return found

    def check_sexes(self, labels: Collection[str]) -> tuple[Notice, ...]:
        """Refuse the data's codes of sex if they leave open whose mortality applies.

        `labels` are those of the whole data file. 1 is male and 2 female in ISO 5218, SEER and
        most registries, so that pair passes with a warning. 0 and 1 are used both ways round.
        """
        numbers = {code for code in map(folded, labels) if code.isdecimal()}
        if self.by_sex and m_may_be_female(labels):
            raise InputError(
                f"{self.name} has mortality by sex, but the data's M is male in some languages "
                "and female in others. Say --female M or --male M."
            )
        if not numbers or not self.by_sex:
            return ()
        if "2" not in numbers or ("0" in numbers and "1" not in numbers):
            raise InputError(
                f"{self.name} has mortality by sex, but the data's sex is a number that could "
                "mean either. Give the code for women with --female, or for men with --male."
            )
        message = (
            "The data's sex 1 was taken as male and 2 as female, to look up their mortality. If "
            "it is the other way round, the results are wrong; --female says which code is which."
        )
        return (Notice("sex_codes_assumed", message),)

    def sex_for(self, sex: str | None) -> str:
        """The table's sex that a look-up for this one uses."""
        return self._index[0][int(self._sex_index(sex))]

    def neighbours(self, rows: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows of the next younger and next older group; a row's own where there is none."""
        sex, year, low, high = (
            self.cells[name].to_numpy() for name in ("sex", "year_from", "age_from", "age_to")
        )
        joined = (sex[1:] == sex[:-1]) & (year[1:] == year[:-1]) & (low[1:] == high[:-1])
        return rows - np.append(False, joined)[rows], rows + np.append(joined, False)[rows]

    @cached_property
    def _index(self) -> tuple[list[str], NDArray, NDArray, NDArray[np.intp], NDArray[np.intp]]:
        """Sexes, edges, and the row [sex, year, age] or -1, with a margin outside the edges."""
        sex, sexes = pd.factorize(self.cells["sex"])
        years, ages = (self.cells[[f"{n}_from", f"{n}_to"]].to_numpy() for n in ("year", "age"))
        year_edges, age_edges = np.unique(years), np.unique(ages)
        rows = np.full((len(sexes), len(year_edges) + 1, len(age_edges) + 1), -1)
        spans = np.hstack([np.searchsorted(year_edges, years), np.searchsorted(age_edges, ages)])
        for row, (y0, y1, a0, a1) in enumerate((spans + 1).tolist()):
            rows[sex[row], y0:y1, a0:a1] = row
        place = np.arange(rows.shape[2])
        oldest = np.where(rows >= 0, place, 0).max(axis=2, keepdims=True)
        extended = np.take_along_axis(rows, np.minimum(place, oldest), axis=2)
        return list(sexes), year_edges, age_edges, rows, extended

    def _sex_index(self, sex: ArrayLike | None) -> NDArray[np.intp]:
        sexes = self._index[0]
        if not self.by_sex or (sex is None and len(sexes) == 1):
            return np.zeros(np.shape(sex) if sex is not None else (), dtype=np.intp)
        given = np.asarray("all" if sex is None else sex)
        codes, labels = pd.factorize(given.ravel(), use_na_sentinel=False)
        if unknown := [repr(str(x)) for x in labels if standard_sex(x) not in sexes]:
            wanted = "both sexes together" if sex is None else f"sex {listing(unknown)}"
            remedy = (
                "Give the data a sex column with those labels and use --by sex, or keep one sex "
                "of that file with --mortality-where"
                if sex is None
                else "Say what the data's codes mean with --female and --male, leave those rows "
                "out with --where, or give a file without sexes"
            )
            raise InputError(
                f"{self.name} has no mortality for {wanted}, only for {listing(sexes)}. {remedy}."
            )
        places = np.array([sexes.index(standard_sex(x)) for x in labels], dtype=np.intp)
        return places[codes].reshape(given.shape)


def _span(noun: str, values: ArrayLike, open_end: bool = False) -> str:
    low, high = np.floor(np.min(values)), np.floor(np.max(values) - 1e-9 * open_end)
    if np.isinf(high):
        return f"{noun}s from {low:g}"
    return f"{noun} {low:g}" if low == high else f"{noun}s {low:g} to {high:g}"
