"""What a reading has read, assumed and left out, as the stages of the reader report it.

>>> with opened() as said:
...     note("Left out 2 rows of totals.")
...     state("Units", "age in months")
>>> said.notes, said.read
(('Left out 2 rows of totals.',), (('Units', 'age in months'),))
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ttepe.messages import Notice

Entry = str | Notice | tuple[str, str]
"""A note, a warning, or a label and value for the head of the report."""
_LABELS = ("Files", "People", "Cases", "Years", "Ages", "Strata", "Units", "Codes")


@dataclass(frozen=True)
class Account:
    entries: list[Entry] = field(default_factory=list)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(e for e in self.entries if isinstance(e, str)))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The assumptions that could change the answer."""
        return tuple(dict.fromkeys(e for e in self.entries if isinstance(e, Notice)))

    @property
    def read(self) -> tuple[tuple[str, str], ...]:
        """What was read, for the head of a report: files, people, cases, years, units, codes."""
        facts = dict.fromkeys(e for e in self.entries if isinstance(e, tuple))
        labels = dict.fromkeys([*_LABELS, *(label for label, _ in facts)])
        rows = ((label, "; ".join(v for own, v in facts if own == label)) for label in labels)
        return tuple((label, value) for label, value in rows if value)


_OPEN: ContextVar[Account] = ContextVar("account")


@contextmanager
def opened() -> Iterator[Account]:
    """A new account, which takes all that is said within the block. An outer one hears nothing."""
    token = _OPEN.set(Account())
    try:
        yield _OPEN.get()
    finally:
        _OPEN.reset(token)


def so_far() -> Account:
    return _OPEN.get()


def add(entries: Iterable[Entry]) -> None:
    so_far().entries.extend(entries)


def note(sentence: str) -> None:
    add([sentence])


def warn(code: str, message: str) -> None:
    add([Notice(code, message)])


def state(label: str, value: str) -> None:
    """Add to `read`. Values under one label are joined."""
    add([(label, value)])
