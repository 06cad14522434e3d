"""The registry's answer in words: a headline for the longest horizon, then the rest."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ttepe.edges.flaws import DEATHS, END, Flaw, opening
from ttepe.registry.checks.backtest import FAILED, HELD
from ttepe.registry.checks.sensitivity import SizedNotice
from ttepe.registry.checks.warnings import undetermined
from ttepe.registry.model.cohort import ALL
from ttepe.registry.options import RegistryOptions
from ttepe.registry.report.sections import people
from ttepe.registry.results import Prevalence
from ttepe.registry.thresholds import MATERIAL
from ttepe.report.formats import level, with_limits


def answer(job: RegistryOptions, result: Prevalence, warnings: Sequence[SizedNotice]) -> list[str]:
    """Paragraphs, of which the first can be quoted alone."""
    rows = _overall(result)
    if rows.empty:
        return ["The counts are too small to show."]
    *shorter, longest = (row for _, row in rows.iterrows())
    headline = _horizon(job, longest)
    if any(flaw.kept for flaw in result.flaws):
        headline = f"If so, {headline[0].lower()}{headline[1:]}"
    if result.flaws:
        headline = f"{opening(result.flaws, partial(_done, result))} {headline}"
    if not longest["undetermined"] and is_modelled(result):
        headline += f" {_caveat(result, longest, warnings)}"
    paragraphs = [
        headline,
        " ".join(_horizon(job, row, dated=False) for row in shorter),
        _counted_and_modelled(longest),
        _backtest(result) if is_modelled(result) else "",
        _lost(job, longest),
    ]
    return [text for text in paragraphs if text]


def _done(result: Prevalence, flaw: Flaw) -> str:
    start = result.window.start
    if flaw.code == END:
        return f"models the cases from {result.window.end} on"
    if flaw.code == DEATHS and flaw.end > start.year + start.month / 12:
        return "models the deaths from then on"
    return f"models the cases before {start}"


def is_modelled(result: Prevalence) -> bool:
    """Whether the longest horizon is shown, and rests on the models to a degree that matters."""
    last = result.prevalence[result.prevalence["stratum"] == ALL].iloc[-1]
    return bool(pd.notna(last["estimate"]) and last["modelled"] > MATERIAL * last["estimate"])


def _overall(result: Prevalence) -> pd.DataFrame:
    rows = result.prevalence[result.prevalence["stratum"] == ALL].dropna(subset="estimate")
    return rows.assign(undetermined=undetermined(rows))


def _period(row: pd.Series) -> str:
    return "year" if row["years"] == 1 else f"{row['years']} years"


def _horizon(job: RegistryOptions, row: pd.Series, dated: bool = True) -> str:
    if row["undetermined"]:
        return (
            "These data cannot tell how many people diagnosed in the previous "
            f"{_period(row)} were alive on {job.index_date}. The registry counts "
            f"{people(row['counted'])} of them."
        )
    about = "" if round(row["estimate"]) == row["counted"] else "about "
    number, period = about + people(row["estimate"]), f"diagnosed in the previous {_period(row)}"
    text = f"On {job.index_date}, {number} people {period} were alive"
    text = text if dated else f"Of people {period}, {number} were alive"
    text += f" ({level(job.level)} interval {people(row['lower'])} to {people(row['upper'])})"
    if pd.notna(row.get("per_100k")):
        text += f"; the rate per 100,000 is {with_limits(*row['per_100k':'per_100k_upper'])}"
    return f"{text}."


def _caveat(result: Prevalence, row: pd.Series, warnings: Sequence[SizedNotice]) -> str:
    """One sentence on how far the figure rests on assumptions."""
    share = f"Of these people, {row['modelled'] / row['estimate']:.0%} are modelled"
    test = result.backtest
    if test is not None and test.used["verdict"] == FAILED:
        if test.held.empty:
            return f"{share}, and no model passed the backtest, so the figure may be far out."
        return (
            f"{share}, by assumptions that failed the backtest; those that passed give "
            f"{_range(test.held)}."
        )
    if test is not None and test.used["verdict"] == HELD:
        if len(test.held) == 1:
            return f"{share}, by the only assumptions that passed the backtest."
        return f"{share}; the assumptions that passed a backtest give {_range(test.held)}."
    shift = max((abs(warning.shift or 0) for warning in warnings), default=0)
    size = f", and one warning could move the figure by {shift:,.0%}" if shift > MATERIAL else ""
    return f"{share}, by assumptions that were not backtested{size}."


def _range(rows: pd.DataFrame) -> str:
    return " to ".join(dict.fromkeys(map(people, rows["estimate"].agg(["min", "max"]))))


def _counted_and_modelled(row: pd.Series) -> str:
    if row["undetermined"] or round(row["modelled"]) == 0:
        return ""
    return (
        f"To reach about {people(row['estimate'])} people, the models add "
        f"{people(row['modelled'])} from outside the registry's years to the "
        f"{people(row['counted'])} that it counts."
    )


def _backtest(result: Prevalence) -> str:
    if (test := result.backtest) is None:
        return ""
    fitted, verdict = test.results.dropna(subset="estimate"), test.used["verdict"]
    text = (
        f"In the backtest, {len(test.held) or 'none'} of {len(test.results)} sets of assumptions "
        f"held, and the set used here {verdict if verdict in (HELD, FAILED) else 'went untested'}."
    )
    if len(fitted) > 1:
        text += f" Over all the sets, the answer runs from {_range(fitted)}."
    return text


def _lost(job: RegistryOptions, row: pd.Series) -> str:
    fate = "weighted by their modelled survival" if job.lost == "weighted" else "taken as alive"
    if pd.isna(row["lost"]):
        return f"People last seen alive before the index date are {fate}."
    if not row["lost"]:
        return ""
    return (
        f"The count includes those last seen alive before the index date ({people(row['lost'])}), "
        f"who are {fate}. The model expects about {people(row['lost_expected_dead'])} of them to "
        "have died by then."
    )
