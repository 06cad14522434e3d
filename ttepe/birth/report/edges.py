"""What is doubtful in the register, as the report says it before anything else."""

from collections.abc import Iterator, Sequence

from ttepe.birth.checks.edges import moved
from ttepe.birth.findings import Findings
from ttepe.edges.flaws import BACKLOG, END, STEP, Flaw, flaw_notes, opening
from ttepe.messages import listing

LOOKS_LIKE = {
    BACKLOG: "a backlog of old cases at the register's opening",
    END: "an incomplete end or a real fall",
    STEP: "a step in recording",
}


def with_flaws(findings: Findings, name: str, headline: str) -> str:
    """One stratum's headline, after its flaws."""
    flaws = findings.flaws(name)
    if not flaws:
        return headline
    if is_conditional(findings, name) and findings.has_answer(name):
        headline = f"If so, {headline[0].lower()}{headline[1:]}"
    without = moved("Without those counts", findings.strata[name].get("without_flaws", {}))
    return f"{opening(flaws, _done)} {headline} {without}".strip()


def is_conditional(findings: Findings, name: str) -> bool:
    return any(flaw.kept for flaw in findings.flaws(name))


def _done(flaw: Flaw) -> str:
    return "allows for that step" if flaw.is_step else f"leaves out {flaw.when}"


def with_flaws_of_strata(findings: Findings, headline: str) -> str:
    """The headline of several strata, after their flaws."""
    flaws = [(name, flaw) for name in findings.strata for flaw in findings.flaws(name)]
    if not flaws:
        return headline
    seen = []
    for code, words in LOOKS_LIKE.items():
        if names := list(dict.fromkeys(name for name, flaw in flaws if flaw.code == code)):
            where = "every stratum" if len(names) == len(findings.strata) else listing(names, 4)
            seen.append(f"{words} in {where}")
    done = dict.fromkeys(
        "holds only if the doubtful counts are right"
        if flaw.kept
        else "allows for each step"
        if flaw.is_step
        else "leaves out the doubtful years"
        for _, flaw in sorted(flaws, key=lambda pair: pair[1].kept)
    )
    return f"The counts suggest {'; and '.join(seen)}, so this answer {listing(done)}. {headline}"


def of_forecast(flaws: Sequence[Flaw]) -> str:
    late = [flaw for flaw in flaws if flaw.code == END and not flaw.kept]
    missing = " Its first years are therefore past, and it is of their complete counts."
    return opening(flaws, _done, "forecast") + missing * bool(late)


def notes(findings: Findings) -> Iterator[str]:
    """For the list of what was read and assumed."""
    yield from flaw_notes([flaw for name in findings.strata for flaw in findings.flaws(name)])
    if any("edges_unchecked" in facts for facts in findings.strata.values()):
        yield (
            "The counts do not divide into calendar years, so they could not be checked for a "
            "backlog at the opening, an incomplete end or a step in recording."
        )
