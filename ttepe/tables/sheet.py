"""The rows of one or more files, with a column for each role, and where each row came from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ttepe.config.reading import ReadOptions
from ttepe.messages import UNTRIED, InputError, ask, listing
from ttepe.tables import account, limits
from ttepe.tables.headers import Wanted
from ttepe.tables.hiding import count_text
from ttepe.tables.part import REMEMBERED_ROWS, Part
from ttepe.tables.values.labels import tidy, total_labels

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Keys: TypeAlias = pd.DataFrame | Mapping[str, Any]
"""Columns that together place each row."""


@dataclass(frozen=True)
class Sheet:
    """Columns are asked for by role, or by a name that the user gave, as to `--by`.

    With `individual` rows, each row is a person. With `unproven` rows it might be, since no column
    of counts was found.
    """

    parts: tuple[Part, ...]
    wanted: Wanted
    options: ReadOptions
    individual: bool = False
    before_where: tuple[Part, ...] = ()
    deferred: tuple[str, ...] = ()
    """Conditions of `options.where` that are left for the caller to apply."""
    unproven: bool = False
    _labels: dict[str, pd.Categorical] = field(default_factory=dict, init=False, compare=False)

    def __len__(self) -> int:
        return sum(len(part.rows) for part in self.parts)

    @property
    def source(self) -> str:
        """The files' names, without their folders."""
        return listing((part.grid.source for part in self.parts), 3)

    @property
    def private(self) -> bool:
        """Whether the rows may be people, so that no message may quote a cell."""
        return self.individual or self.unproven

    @property
    def is_wide(self) -> bool:
        return any(part.origin is not None for part in self.parts)

    @cached_property
    def unfiltered(self) -> "Sheet":
        """The rows before `--where`, whose picks say nothing about how the file is written."""
        kept_all = all(a is b for a, b in zip(self.before_where, self.parts, strict=False))
        return self if kept_all else replace(self, parts=self.before_where)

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
        headers = (h for p in self.parts for h in p.grid.headers if h not in p.columns.values())
        return list(dict.fromkeys(headers))

    def only(self, part: Part) -> "Sheet":
        return self if len(self.parts) == 1 else replace(self, parts=(part,))

    def with_columns(self, change: Callable[[Mapping[str, str]], Mapping[str, str]]) -> "Sheet":
        """The same rows, with `change` applied to each file's mapping of roles to headers."""
        if all(change(part.columns) == part.columns for part in self.parts):
            return self
        parts, before = (
            tuple(replace(part, columns=change(part.columns)) for part in own)
            for own in (self.parts, self.before_where)
        )
        return replace(self, parts=parts, before_where=before)

    def require(self, *roles: str) -> None:
        """Refuse a file that has none of these roles."""
        self.require_all(roles)

    def require_all(self, *needs: Sequence[str], remark: str = "") -> None:
        """Refuse a file that lacks any of these, naming all of them. Each lists alternatives."""
        for part in self.parts:
            lacking = [roles for roles in needs if not part.columns.keys() & set(roles)]
            if not lacking:
                continue
            what = ", nor for ".join(" or ".join(roles) for roles in lacking)
            problem = (
                f"{part.grid.source} has no column for {what}; "
                f"{self.wanted.shown(part.grid.headers)}.{remark}"
            )
            how = dict.fromkeys(f"{self.wanted.flag}column {r[0]}=NAME" for r in lacking)
            raise ask(problem, {" ".join(how): "with the header in place of NAME"}, UNTRIED)

    def place(self, i: int) -> str:
        """The file and row of the i-th row in use."""
        part, at = self._locate(i)
        return part.place(at)

    def refuse(
        self,
        bad: ArrayLike,
        problem: str,
        name: str | None = None,
        choices: Mapping[str, str] | None = None,
    ) -> None:
        """Raise an InputError for the first bad row, if there is one.

        With `name`, `problem` follows the column and its value: 'is negative. Correct it'. With
        `choices`, it is a question.
        """
        rows = np.flatnonzero(np.asarray(bad))
        if len(rows):
            part, at = self._locate(int(rows[0]))
            more = f" (and {count_text(len(rows) - 1, 0, 'more row')})" if len(rows) > 1 else ""
            self.fail(part, at, name, problem, more, choices)

    def fail(
        self,
        part: Part,
        at: int,
        name: str | None,
        problem: str,
        more: str = "",
        choices: Mapping[str, str] | None = None,
    ) -> NoReturn:
        subject = ""
        if name is not None:
            header = part.columns.get(name, name)
            present = header in part.grid.cells and not self.private
            value = tidy(part.grid.cells[header].iloc[part.rows[at]]) if present else ""
            subject = f"{name if part.origin is not None else header} "
            subject += f"{value[:40]!r} " if value else ""
        message = f"{part.place(at)}{more}: {subject}{problem.rstrip('.')}."
        raise ask(message, choices) if choices else InputError(message) from None

    def keep(self, mask: ArrayLike, why: str | None = None) -> "Sheet":
        """The rows in `mask`. `why` completes the note 'Left out 3 rows ...'."""
        mask = np.asarray(mask, dtype=bool)
        if mask.all():
            return self
        if why:
            hidden = self.options.hide_below if self.individual else 0
            noun = "cell" if self.is_wide else "row"
            account.note(f"Left out {count_text(int((~mask).sum()), hidden, noun)} {why}.")
        ends = np.cumsum([len(part.rows) for part in self.parts])[:-1]
        pieces = zip(self.parts, np.split(mask, ends), strict=True)
        return replace(self, parts=tuple(part.keep(piece) for part, piece in pieces))

    def labels(self, name: str) -> pd.Categorical:
        """Trimmed text, with sorted categories. A blank is '', and 'NA' is text like any other."""
        if name in self._labels:
            return self._labels[name]
        pieces = []
        for part in self.parts:
            codes, values = part.distinct(name)
            pieces.append(
                (codes, [*map(tidy, values.to_numpy(object)), ""][: len(values) + (-1 in codes)])
            )
        found = sorted({text for _, texts in pieces for text in texts})
        spelling = str.casefold if name in self.wanted.named else str
        levels = sorted({spelling(text): text for text in reversed(found)}.values())
        if len(levels) < len(found):
            account.note(f"Values of {name} that differ only in capitals were taken as one.")
        position = {spelling(text): i for i, text in enumerate(levels)}
        recoded = [np.array([position[spelling(t)] for t in own], np.int32)[c] for c, own in pieces]
        labels = pd.Categorical.from_codes(np.concatenate(recoded), pd.Index(levels, dtype=object))
        if len(self) <= REMEMBERED_ROWS:
            self._labels[name] = labels
        return labels

    def text(self, name: str) -> NDArray[np.object_]:
        """`labels` as an array of str."""
        return np.asarray(self.labels(name), dtype=object)

    def test(self, name: str, holds: Callable[[str], object]) -> Mask:
        """The rows whose text passes a test, which runs once for each distinct text."""
        if not any(self.header(name) in part.grid.headers for part in self.parts):
            return np.full(len(self), bool(holds("")))
        labels = self.labels(name)
        return np.array([bool(holds(text)) for text in labels.categories], dtype=bool)[labels.codes]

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
        order = np.argsort(np.argsort(np.array(names, dtype=object)))
        return pd.Categorical.from_codes(order[codes], pd.Index(sorted(names), dtype=object))

    def groups(self, names: Iterable[str]) -> NDArray[np.intp]:
        """A number for each combination of the labels in these columns."""
        keys = {name: self.labels(name).codes for name in names}
        return cell_codes(keys) if keys else np.zeros(len(self), dtype=np.intp)

    def totals(self, names: Iterable[str]) -> Mask:
        """Rows labelled Total, All ages or the like in a column that also has other values."""
        found = np.zeros(len(self), dtype=bool)
        for name in names:
            levels = self.labels(name).categories.tolist()
            if 0 < len(totals := total_labels(levels)) < len(levels):
                found |= self.test(name, totals.__contains__)
        return found

    def _locate(self, i: int) -> tuple[Part, int]:
        for part in self.parts:
            if i < len(part.rows):
                return part, i
            i -= len(part.rows)
        raise IndexError(i)


def cell_codes(keys: Keys) -> NDArray[np.intp]:
    """One number for each distinct row of some columns, in the order of first appearance.

    >>> cell_codes({"year": np.array([2001, 2000, 2001]), "age": np.array([3, 3, 3])})
    array([0, 1, 0])
    """
    codes, size = np.zeros(len(keys) if isinstance(keys, pd.DataFrame) else 1, dtype=np.intp), 1
    for _, column in keys.items():
        own, values = pd.factorize(getattr(column, "values", column), use_na_sentinel=False)
        if size > 2**31:  # Number them afresh, before the product can overflow.
            codes, size = pd.factorize(codes)[0], len(codes)
        codes, size = codes * len(values) + own, size * len(values)
    return pd.factorize(codes)[0]
