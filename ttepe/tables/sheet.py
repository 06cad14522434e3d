"""The rows of one or more files, with typed columns and errors that name the file and row."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError, Notice, listing
from ttepe.tables import limits, statements
from ttepe.tables.file_rows import Part
from ttepe.tables.headers import Wanted, quoted
from ttepe.tables.hiding import count_text
from ttepe.tables.values.dates import TIME, parse_dates
from ttepe.tables.values.labels import is_marker, tidy, total_labels
from ttepe.tables.values.numbers import CellError, parse_numbers

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Entry = str | Notice | tuple[str, str]
"""A note, a warning, or a label and value for the head of the report."""
_LABELS = ("Files", "People", "Cases", "Years", "Ages", "Strata", "Units", "Codes")


@dataclass(frozen=True)
class Sheet:
    """Columns are asked for by role, or by a name given to `read_sheet` as `extra`.

    With `individual` rows, each row is a person. With `unproven` rows it might be, since no column
    of counts was found. Sheets made from one another by `keep` share their `log`.
    """

    parts: tuple[Part, ...]
    wanted: Wanted
    options: ReadOptions
    individual: bool
    log: list[Entry]
    before_where: tuple[Part, ...] = ()
    deferred: tuple[str, ...] = ()
    """Conditions of `options.where` that are left for the caller to apply."""
    unproven: bool = False

    def __len__(self) -> int:
        return sum(len(part.rows) for part in self.parts)

    @property
    def source(self) -> str:
        """The files' names, without their folders."""
        return listing((part.grid.source for part in self.parts), 3)

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been read, assumed and left out so far."""
        return tuple(dict.fromkeys(entry for entry in self.log if isinstance(entry, str)))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The assumptions so far that could change the answer."""
        return tuple(dict.fromkeys(entry for entry in self.log if isinstance(entry, Notice)))

    @property
    def read(self) -> tuple[tuple[str, str], ...]:
        """What was read, for the head of a report: files, people, cases, years, units, codes."""
        facts = dict.fromkeys(entry for entry in self.log if isinstance(entry, tuple))
        labels = dict.fromkeys([*_LABELS, *(label for label, _ in facts)])
        rows = ((label, "; ".join(v for own, v in facts if own == label)) for label in labels)
        return tuple((label, value) for label, value in rows if value)

    @property
    def private(self) -> bool:
        """Whether the rows may be people, so that no message may quote a cell."""
        return self.individual or self.unproven

    @property
    def is_wide(self) -> bool:
        return any(part.origin is not None for part in self.parts)

    def note(self, sentence: str) -> None:
        self.log.append(sentence)

    def warn(self, code: str, message: str) -> None:
        self.log.append(Notice(code, message))

    def state(self, label: str, value: str) -> None:
        """Add to `read`. Values under one label are joined."""
        self.log.append((label, value))

    def has(self, name: str) -> bool:
        return any(name in part.columns for part in self.parts)

    def header(self, name: str) -> str:
        """The file's own name for a column."""
        return next((part.columns[name] for part in self.parts if name in part.columns), name)

    def is_private(self, name: str) -> bool:
        """Whether a column holds people's identifiers or dates."""
        roles = [r.name for r in self.wanted.roles if r.name == "id" or r.name.endswith("date")]
        return self.individual and self.header(name) in map(self.header, roles)

    def others(self) -> list[str]:
        """The headers that play no role and were not asked for by name."""
        headers = (h for p in self.parts for h in p.grid.cells if h not in p.columns.values())
        return list(dict.fromkeys(headers))

    def only(self, part: Part) -> "Sheet":
        return replace(self, parts=(part,))

    def require(self, *roles: str) -> None:
        """Refuse a file that has none of these roles."""
        self.require_all(roles)

    def require_all(self, *needs: Sequence[str]) -> None:
        """Refuse a file that lacks any of these, naming all of them. Each lists alternatives."""
        for part in self.parts:
            lacking = [roles for roles in needs if not part.columns.keys() & set(roles)]
            if lacking:
                what = ", nor for ".join(" or ".join(roles) for roles in lacking)
                how = dict.fromkeys(f"{self.wanted.flag}column {r[0]}=NAME" for r in lacking)
                raise InputError(
                    f"{part.grid.source} has no column for {what}. Name "
                    f"{'them' if len(how) > 1 else 'it'} with {' '.join(how)}; "
                    f"{self.wanted.shown(list(part.grid.cells))}."
                )

    def place(self, i: int) -> str:
        """The file and row of the i-th row in use."""
        part, at = self._locate(i)
        return part.place(at)

    def refuse(self, bad: ArrayLike, problem: str, name: str | None = None) -> None:
        """Raise an InputError for the first bad row, if there is one.

        With `name`, `problem` follows the column and its value: 'is negative. Correct it'.
        """
        rows = np.flatnonzero(np.asarray(bad))
        if len(rows):
            part, at = self._locate(int(rows[0]))
            more = f" (and {count_text(len(rows) - 1, 0, 'more row')})" if len(rows) > 1 else ""
            self._fail(part, at, name, problem, more)

    def keep(self, mask: ArrayLike, why: str | None = None) -> "Sheet":
        """The rows in `mask`. `why` completes the note 'Left out 3 rows ...'."""
        mask = np.asarray(mask, dtype=bool)
        if why and not mask.all():
            hidden = self.options.hide_below if self.individual else 0
            noun = "cell" if self.is_wide else "row"
            self.note(f"Left out {count_text(int((~mask).sum()), hidden, noun)} {why}.")
        ends = np.cumsum([len(part.rows) for part in self.parts])[:-1]
        pieces = zip(self.parts, np.split(mask, ends), strict=True)
        return replace(self, parts=tuple(part.keep(piece) for part, piece in pieces))

    def labels(self, name: str) -> pd.Categorical:
        """Trimmed text, with sorted categories. A blank is '', and 'NA' is text like any other."""
        pieces = []
        for part in self.parts:
            codes, values = part.distinct(name)
            pieces.append((codes, [*map(tidy, values.tolist()), ""][: len(values) + (-1 in codes)]))
        found = sorted({text for _, texts in pieces for text in texts})
        if name in self.wanted.named:
            spelling = {text.casefold(): text for text in reversed(found)}
            if len(spelling) < len(found):
                self.note(f"Values of {name} that differ only in capitals were taken as one.")
                pieces = [
                    (codes, [spelling[t.casefold()] for t in texts]) for codes, texts in pieces
                ]
                found = sorted(spelling.values())
        levels = pd.Index(found, dtype="str")
        recoded = [levels.get_indexer(texts).astype(np.int32)[codes] for codes, texts in pieces]
        return pd.Categorical.from_codes(np.concatenate(recoded), levels)

    def text(self, name: str) -> NDArray[np.object_]:
        """`labels` as an array of str."""
        return np.asarray(self.labels(name), dtype=object)

    def test(self, name: str, holds: Callable[[str], object]) -> Mask:
        """The rows whose text passes a test, which runs once for each distinct text."""
        labels = self.labels(name)
        return np.array([bool(holds(text)) for text in labels.categories], dtype=bool)[labels.codes]

    def is_numeric(self, name: str) -> bool:
        """Whether every cell is a number or blank."""
        try:
            self.numbers(name)
        except InputError:
            return False
        return True

    def numbers(self, name: str, blank: bool = True, markers: bool = False) -> Floats:
        """Finite numbers. NaN stands for a blank if `blank`, and for x or <5 if `markers`."""

        def other(text: str) -> float | None:
            return np.nan if markers and is_marker(text) else None

        result = self.parsed(name, other, "is not a number. Correct it")
        self.refuse(np.isinf(result), "is infinite. Correct it", name)
        if not blank:
            self.refuse(np.isnan(result), "is missing. Fill it in, or leave the row out", name)
        return result

    def parsed(self, name: str, other: Callable[..., float | None], problem: str) -> Floats:
        """Numbers, with `other` to read any other text. Where it gives None, refuse the row."""
        measure = self.wanted.role(name).measure

        def parse(values: pd.Index, part: Part) -> Floats:
            factor = self._multiple(part, name) if measure.is_count else 1
            numbers, texts, notes = parse_numbers(
                values,
                part.grid,
                self.options.decimal,
                count=measure.is_count and factor == 1,
                flags=measure.is_count or measure.unit == "rate",
            )
            self.log.extend(notes)
            for position, text in texts.items():
                if (value := other(text)) is None:
                    raise CellError(position, problem)
                numbers[position] = value
            if factor != 1:
                numbers = (numbers * factor).round(6)
            return np.append(numbers, np.nan)

        return self._convert(name, parse)

    def dates(self, name: str, blank: bool = True) -> NDArray[np.datetime64]:
        """Days, as datetime64[D]. Blanks are NaT if `blank` allows them."""

        def parse(values: pd.Index, part: Part) -> NDArray[np.datetime64]:
            first, last = self._spans(values, part, partial=False).T
            if (first < last).any():
                self.note(f"In {part.grid.source}, dates without a day were put on the 15th.")
            return np.where(first < last, first + 14, first)

        result = self._convert(name, parse, cut=TIME)
        if not blank:
            self.refuse(np.isnat(result), "is missing. Fill it in, or leave the row out", name)
        return result

    def date_spans(self, name: str) -> NDArray[np.datetime64]:
        """The first and last day [row, 2] that dates such as 2010-03 can mean, in any century."""
        return self._convert(name, lambda values, part: self._spans(values, part, True), cut=TIME)

    def _spans(self, values: pd.Index, part: Part, partial: bool) -> NDArray[np.datetime64]:
        spans, notes = parse_dates(values, part.grid, self.options, partial)
        for note in notes:
            self.note(f"In {part.grid.source}, {note}.")
        return np.vstack([spans, np.full((1, 2), "NaT", "M8[D]")])

    def strata(self, by: Sequence[str]) -> pd.Categorical:
        """Each row's stratum: 'all', or its values in the `by` columns joined by ' / '."""
        codes, names = np.zeros(len(self), dtype=np.int32), ["all"]
        for position, name in enumerate(by):
            if self.is_private(name):
                raise InputError(f"--by {name} would name people or their dates. Choose a group.")
            labels = self.labels(name)
            levels = labels.categories.tolist()
            self.refuse(
                labels == "",
                f"is blank. Fill it in, or leave such rows out with --where '{name}!='",
                name,
            )
            codes, pairs = pd.factorize(codes.astype(np.int64) * len(levels) + labels.codes)
            if len(pairs) > limits.STRATA:
                raise InputError(
                    f"--by {name} makes {len(pairs):,} strata, over the limit of "
                    f"{limits.STRATA:,}. Choose a column with fewer values."
                )
            names = [
                f"{names[a]} / {levels[b]}" if position else levels[b]
                for a, b in zip(*np.divmod(pairs, len(levels)), strict=True)
            ]
        if len(set(names)) < len(names):
            raise InputError(
                f"Two strata of --by {listing(by)} get one name. Remove ' / ' from them."
            )
        return pd.Categorical.from_codes(codes, names).reorder_categories(sorted(names))

    def totals(self, names: Iterable[str]) -> Mask:
        """Rows labelled Total, All ages or the like in a column that also has other values."""
        found = np.zeros(len(self), dtype=bool)
        for name in names:
            labels = self.labels(name)
            total = labels.isin(total_labels(labels.categories.tolist()))
            if total.any() and not total.all():
                found |= total
        return found

    def without_totals(self, names: Iterable[str]) -> "Sheet":
        sheet = self
        for name in names:
            total = sheet.totals([name])
            if total.any():
                labels = sorted(set(sheet.labels(name)[total]))
                sheet = sheet.keep(~total, f"of totals ({sheet.header(name)} {quoted(labels, 4)})")
        return sheet

    def _multiple(self, part: Part, name: str) -> int:
        factor, named = statements.multiple(part, name, self.wanted)
        if factor != 1:
            words = {1000: "thousands", 10**6: "millions"}.get(factor, f"units of {factor:,}")
            self.state("Units", f"{name} in {words}")
            self.note(f"{part.grid.source}: {name} is given in units of {factor:,}.")
        if not named:
            self.warn(
                "unit_assumed",
                f"{part.grid.source} gives a unit of {factor:,} without naming a column, and "
                f"{name} was multiplied by it. If that is wrong, put the unit in the header.",
            )
        return factor

    def _convert(self, name: str, parse: Callable[[pd.Index, Part], Any], cut: str = "") -> Any:
        pieces = []
        for part in self.parts:
            codes, values = part.distinct(name, cut)
            try:
                pieces.append(parse(values, part)[codes])
            except CellError as error:
                self._fail(part, int((codes == error.position).argmax()), name, error.problem)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _locate(self, i: int) -> tuple[Part, int]:
        for part in self.parts:
            if i < len(part.rows):
                return part, i
            i -= len(part.rows)
        raise IndexError(i)

    def _fail(
        self, part: Part, at: int, name: str | None, problem: str, more: str = ""
    ) -> NoReturn:
        subject = ""
        if name is not None:
            header = part.columns.get(name, name)
            present = header in part.grid.cells and not self.private
            value = tidy(part.grid.cells[header].iloc[part.rows[at]]) if present else ""
            subject = f"{name if part.origin is not None else header} "
            subject += f"{value[:40]!r} " if value else ""
        raise InputError(f"{part.place(at)}{more}: {subject}{problem.rstrip('.')}.") from None
