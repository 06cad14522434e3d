"""What the checks of a register's edges find, and how it is put into words."""

import calendar
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ttepe.messages import listing

BACKLOG, END, STEP, DEATHS = "opening_backlog", "incomplete_end", "recording_step", "deaths_missing"
CODES = (DEATHS, BACKLOG, END, STEP)
_PANDEMIC = 2020


@dataclass(frozen=True)
class Flaw:
    """A stretch of time in which a register's counts cannot be taken at face value.

    Attributes
    ----------
    code
        One of `CODES`, and the code of its warning.
    start, end
        The doubtful time in calendar years, so that 2021 and 2022 are 2021 to 2023. For a step it
        is the time before the step.
    factor
        The outermost period's count over what the other years suggest, or for a step the later
        level over the earlier. It is 0 where there is no count at all, and None where it is unknown
        or could give a hidden count back.
    where
        The ages or the stratum that it concerns, if not all: "at age 3".
    stated
        Whether dates or labels show the flaw, so that it cannot be a real change.
    kept
        Whether the answer still takes the doubtful counts at face value.
    """

    code: str
    start: float
    end: float
    factor: float | None = None
    where: str = ""
    stated: bool = False
    kept: bool = False

    def without_size(self) -> "Flaw":
        """For a register whose small counts are hidden."""
        return replace(self, factor=None) if self.factor else self

    @property
    def is_step(self) -> bool:
        """Whether cases were recorded both before and after a step."""
        return self.code == STEP and self.factor != 0

    @property
    def when(self) -> str:
        """The doubtful time in words.

        >>> Flaw(END, 2021, 2023).when, Flaw(DEATHS, 2018.25, 2019).when
        ('2021 to 2022', 'April 2018 to December 2018')
        """
        months = round(12 * self.start), round(12 * self.end) - 1
        named = self.start % 1 or self.end % 1
        words = (f"{calendar.month_name[m % 12 + 1] if named else ''} {m // 12}" for m in months)
        return " to ".join(dict.fromkeys(word.strip() for word in words))


def seen(flaw: Flaw) -> str:
    """What the counts show and what it may mean, as a clause that can open a report.

    >>> seen(Flaw(STEP, 2005, 2016, 1.3))
    'counts step up by 30% in 2016 and stay there, as when recording changes'
    """
    factor, when = flaw.factor, flaw.when
    if flaw.code == DEATHS:
        return (
            f"almost no deaths are recorded in {when}, as when they were not linked to the register"
        )
    if factor == 0:
        return f"no case is recorded in {when}, though many are in the years next to that"
    if flaw.code == BACKLOG:
        size = f"is {factor:.1f} times" if factor else "is far above"
        return (
            f"the first year's count {size} what later years suggest, as when a new register "
            "enters old cases as new"
        )
    if flaw.code == STEP:
        size = f" {'up' if factor > 1 else 'down'} by {abs(factor - 1):.0%}" if factor else ""
        year = math.floor(flaw.end)
        pandemic = " or in the pandemic" * (year == _PANDEMIC and " up " not in size)
        return f"counts step{size} in {year} and stay there, as when recording changes{pandemic}"
    if flaw.stated:
        return f"the file covers only part of {math.ceil(flaw.end) - 1}"
    size = f"{1 - factor:.0%}" if factor else "well"
    pandemic = " such as the pandemic's" * (flaw.start <= _PANDEMIC < flaw.end <= _PANDEMIC + 2)
    return (
        f"the latest count is {size} below what earlier years suggest, which may be incomplete "
        f"reporting or a real fall{pandemic}"
    )


def all_seen(flaws: Iterable[Flaw]) -> str:
    """The same for several flaws, with a capital and without a full stop."""
    text = "; and ".join(f"{flaw.where}, " * bool(flaw.where) + seen(flaw) for flaw in flaws)
    return text[:1].upper() + text[1:]


def doubtful(flaws: Iterable[Flaw]) -> str:
    """Their doubtful times, in order."""
    return listing(dict.fromkeys(f.when for f in sorted(flaws, key=lambda flaw: flaw.start)))


def flaw_notes(flaws: Sequence[Flaw]) -> list[str]:
    """For the list of what was read and assumed. `corrections.toml` looks for these words."""
    notes = []
    for kept, verb in ((False, "Did not take"), (True, "Took")):
        if own := [flaw for flaw in flaws if flaw.kept == kept]:
            notes.append(f"{verb} the doubtful counts of {doubtful(own)} at face value.")
    return notes


def opening(flaws: Sequence[Flaw], done: Callable[[Flaw], str], subject: str = "answer") -> str:
    """The sentence that opens a report. `done` says what was done about a flaw that is not kept.

    >>> opening([Flaw(END, 2022, 2023, stated=True)], lambda flaw: f"leaves out {flaw.when}")
    'The file covers only part of 2022, so this answer leaves out 2022.'
    """
    kept = [flaw for flaw in flaws if flaw.kept]
    results = list(dict.fromkeys(done(flaw) for flaw in flaws if not flaw.kept))
    if kept:
        real = (
            "that step is real" if f.is_step else f"the counts of {f.when} are right" for f in kept
        )
        results.append(f"holds only if {listing(dict.fromkeys(real))}")
    return f"{all_seen(flaws)}, so this {subject} {listing(results)}."
