"""What the stages of an analysis find, for any number of strata."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from ttepe.birth.model.strata import TooLittleData, WrongShape
from ttepe.edges.flaws import CODES, Flaw
from ttepe.messages import InputError, Notice, worst_first


@dataclass(frozen=True)
class Findings:
    """`tables` have a `stratum` column; the other fields are keyed by the stratum's name.

    `working` holds plain numbers that one stage leaves for the next. No report shows them.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    strata: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: dict[str, list[Notice]] = field(default_factory=dict)
    working: dict[str, dict[str, Any]] = field(default_factory=dict)

    def rows(self, name: str, stratum: str) -> pd.DataFrame:
        """One stratum's rows of a table."""
        rows = self.tables[name][self.tables[name]["stratum"] == stratum]
        return rows.drop(columns="stratum").reset_index(drop=True)

    def table(self, name: str, stratum: str) -> pd.DataFrame | None:
        """The same, or None for a table that the stratum does not have."""
        rows = self.rows(name, stratum) if name in self.tables else None
        return None if rows is None or rows.empty else rows

    def unsafe(self, stratum: str) -> list[str]:
        """The reasons why the stratum's flexible fit must not be quoted."""
        codes = {notice.code for notice in self.warnings[stratum]}
        reasons = [reason for code, reason in UNSAFE.items() if code in codes]
        return (
            ["the verdict rests on doubtful counts", *reasons] if self._hinges(stratum) else reasons
        )

    def flaws(self, stratum: str) -> Sequence[Flaw]:
        """What the checks of the register's edges found."""
        return [Flaw(**fields) for fields in self.strata[stratum].get("flaws", ())]

    def _hinges(self, stratum: str) -> bool:
        """Whether the fit keeps doubtful counts, and its verdict is not borne out without them."""
        facts = self.strata[stratum]
        if "without_flaws" not in facts or "flexible" not in facts:
            return False
        own, other = facts["flexible"]["beta_bp"], facts["without_flaws"].get("beta_bp")
        return not other or own["lower"] > 0 >= other["lower"] or own["upper"] < 0 <= other["upper"]

    def has_answer(self, stratum: str) -> bool:
        return "flexible" in self.strata[stratum] and not self.unsafe(stratum)

    def rejects_papers_model(self, stratum: str) -> bool:
        """Whether the data fail that model's tests of fit."""
        return any(notice.code == "poor_fit" for notice in self.warnings[stratum])


def of_stratum(
    name: str,
    tables: dict[str, pd.DataFrame | None],
    facts: dict[str, Any],
    warnings: Iterable[Notice] = (),
    working: dict[str, Any] | None = None,
) -> Findings:
    named = {
        key: frame.assign(stratum=name)[["stratum", *frame.columns]]
        for key, frame in tables.items()
        if frame is not None
    }
    return Findings(
        named, {name: facts}, {name: list(warnings)}, {name: working} if working else {}
    )


def of_flaws(name: str, flaws: Sequence[Flaw]) -> Findings:
    return of_stratum(name, {}, {"flaws": [asdict(flaw) for flaw in flaws]} if flaws else {})


def not_fitted(name: str, key: str, error: InputError) -> Findings:
    """A stratum that a model could not be fitted to. `key` names the fact that holds the cause."""
    facts: dict[str, Any] = {key: str(error)}
    if isinstance(error, TooLittleData):
        facts["too_little_data"] = True
    # Both models meet a wrong shape, and the same words are shown once.
    failed = "No model could" if isinstance(error, WrongShape) else _NOT_FITTED[key]
    notice = Notice("not_fitted", f"{failed} be fitted: {error}.")
    return of_stratum(name, {}, facts, [notice])


def combine(parts: Iterable[Findings]) -> Findings:
    """The same result whatever the order of the parts, and however the strata were shared out."""
    frames: dict[str, list[pd.DataFrame]] = {}
    strata: dict[str, dict[str, Any]] = {}
    warnings: dict[str, list[Notice]] = {}
    working: dict[str, dict[str, Any]] = {}
    for part in parts:
        working |= part.working
        for key, frame in part.tables.items():
            frames.setdefault(key, []).append(frame)
        for name, facts in part.strata.items():
            strata.setdefault(name, {}).update(facts)
            warnings.setdefault(name, []).extend(part.warnings[name])
    tables = {
        key: pd.concat(frames[key]).sort_values("stratum", kind="stable", ignore_index=True)
        for key in sorted(frames)
    }
    return Findings(
        tables,
        {name: dict(sorted(strata[name].items())) for name in sorted(strata)},
        {name: by_consequence(warnings[name]) for name in sorted(strata)},
        dict(sorted(working.items())),
    )


UNSAFE = {
    "flexible_not_converged": "the fit did not converge",
    "adult_ages": "the table runs far beyond childhood",
    "implausible_bp": "the fit makes too many of a cohort cases",
    "survey_conflict": "the survey contradicts the register",
    "low_completeness": "the data speak against the assumed completeness",
    "offsetting_trends": "the fit rests on opposite trends in cases and in detection",
    "flexible_poor_fit": "even the flexible model misses the counts by a wide margin",
}
"""Warnings under which the flexible model's interval is no answer, however narrow it is."""
_NOT_FITTED = {
    "no_flexible": "The flexible model could not",
    "failure": "The paper's model could not",
}
_GRAVEST = (
    *CODES,
    "not_fitted",
    *UNSAFE,
    "detection_pressed",
    "many_exits",
    "two_solutions",
    "falling_rate",
    "unknown_counts",
)
_PAPERS_MODEL = (
    "not_converged",
    "not_identified",
    "poor_fit",
    "ae_at_limit",
    "ae_too_low",
    "sensitive",
    "weakly_identified",
    "second_solution",
    "overdispersed",
    "early_ages_unobserved",
    "negative_differences",
    "pd_at_limit",
    "risk_set_floored",
    "fit_untested",
    "ols_intervals",
    "bootstrap_failures",
    "no_bootstrap",
)


def of_papers_model(notice: Notice) -> bool:
    """Whether a warning concerns that model alone."""
    return notice.code in _PAPERS_MODEL or notice.message.startswith(_NOT_FITTED["failure"])


def by_consequence(notices: Iterable[Notice]) -> list[Notice]:
    """Doubts about the answer, then about the data, then those about the paper's model alone."""
    # Stages report in any order, and two may give the same warning.
    distinct = sorted(set(notices), key=lambda notice: (notice.code, notice.message))
    return list(worst_first(distinct, [*_GRAVEST, None, *_PAPERS_MODEL]))
