"""The rows of one or more files, with typed columns and errors that name the file and row."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError, listing
from ttepe.tables import limits
from ttepe.tables.file_rows import Part
from ttepe.tables.headers import Wanted, quoted
from ttepe.tables.hiding import count_text
from ttepe.tables.values.dates import TIME, parse_dates
from ttepe.tables.values.labels import is_marker, tidy, total_labels
from ttepe.tables.values.numbers import CellError, parse_numbers

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
_MULTIPLE = re.compile(
    r"(?<![a-z])(thousands|millions)|[(\[](in |x ?)?(thousand|million|'?000s?|1[, ]?000s?)[)\]]",
    re.I,
)


@dataclass(frozen=True)
class Sheet:
    """Columns are asked for by role, or by a name given to `read_sheet` as `extra`.

    With `individual` rows, no message quotes a cell. Sheets made from one another by `keep` share
    their list of notes.
    """

    parts: tuple[Part, ...]
    wanted: Wanted
    options: ReadOptions
    individual: bool
    log: list[str]
    before_where: tuple[Part, ...] = ()
    deferred: tuple[str, ...] = ()
    """Conditions of `options.where` that are left for the caller to apply."""

    def __len__(self) -> int:
        return sum(len(part.rows) for part in self.parts)

    @property
    def source(self) -> str:
        """The files' names, without their folders."""
        return listing((part.grid.source for part in self.parts), 3)

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been read, assumed and left out so far."""
        return tuple(dict.fromkeys(self.log))

    @property
    def is_wide(self) -> bool:
        return any(part.origin is not None for part in self.parts)

    def note(self, sentence: str) -> None:
        self.log.append(sentence)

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

    def require(self, *roles: str) -> None:
        """Refuse a file that has none of these roles."""
        for part in self.parts:
            if not any(role in part.columns for role in roles):
                raise InputError(
                    f"{part.grid.source} has no column for {' or '.join(roles)}. Name it with "
                    f"{self.wanted.flag}column {roles[0]}=NAME; the columns are "
                    f"{quoted(list(part.grid.cells), 12)}."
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
        count = any(role.count for role in self.wanted.roles if role.name == name)

        def parse(values: pd.Index, part: Part) -> Floats:
            numbers, texts, note = parse_numbers(values, part.grid, self.options.decimal, count)
            if note:
                self.note(note)
            for position, text in texts.items():
                if (value := other(text)) is None:
                    raise CellError(position, problem)
                numbers[position] = value
            if count and (factor := _multiple(part, name)) != 1:
                self.note(f"{part.grid.source}: {name} is given in units of {factor:,}.")
                numbers = numbers * factor
            return np.append(numbers, np.nan)

        return self._convert(name, parse)

    def dates(self, name: str, blank: bool = True) -> NDArray[np.datetime64]:
        """Days, as datetime64[D]. Blanks are NaT if `blank` allows them."""

        def parse(values: pd.Index, part: Part) -> NDArray[np.datetime64]:
            days, notes = parse_dates(values, part.grid, self.options)
            for note in notes:
                self.note(f"In {part.grid.source}, {note}.")
            return np.append(days, np.datetime64("NaT"))

        result = self._convert(name, parse, cut=TIME)
        if not blank:
            self.refuse(np.isnat(result), "is missing. Fill it in, or leave the row out", name)
        return result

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
            total = self.labels(name).isin(total_labels(self.labels(name).categories))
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
            present = header in part.grid.cells and not self.individual
            value = tidy(part.grid.cells[header].iloc[part.rows[at]]) if present else ""
            subject = f"{name if part.origin is not None else header} "
            subject += f"{value[:40]!r} " if value else ""
        raise InputError(f"{part.place(at)}{more}: {subject}{problem.rstrip('.')}.") from None


def _multiple(part: Part, name: str) -> int:
    """1,000 for a column in thousands, by its header or, for a population, by a title."""
    texts = [part.columns.get(name, "")]
    if name == "population":
        texts += [t for t in part.grid.titles if re.search(r"popul|^\W*(in )?\w+\W*$", t, re.I)]
    found = next(filter(None, map(_MULTIPLE.search, texts)), None)
    return 1 if not found else 10**6 if "million" in found[0].lower() else 1000
