"""The partition's answer and its limits, in words."""

from collections.abc import Callable
from math import floor, isfinite, log10

import pandas as pd

from ttepe.edges.flaws import opening
from ttepe.partition.model.result import Partition, stratum_name
from ttepe.partition.model.terms import CAUSES
from ttepe.partition.report.names import CHANGE_UNITS, PER, judged, over_period
from ttepe.report.formats import level, number, with_limits

_STRATA_NAMED = 4  # in one phrase of the headline
_STRATA_QUOTED = 3  # with more, the headline gives no numbers
_FILLING = {
    "found": "was still filling (its run-in)",
    "suspected": "may still have been filling (its run-in)",
}


def headline(result: Partition) -> str:
    """What happened to one population's prevalence and why, in two sentences that stand alone."""
    found, (start, end) = judged(result, "prevalence"), result.period
    first, last = (f"{number(100 * value)}%" for value in ends(result, "prevalence").total)
    verb = _verb(result, "prevalence")
    change = f"{_subject(result)} {verb} from {first} in {start} to {last} in {end}"
    if not result.fits.converged.all():
        return f"{change} in the model. But its fit did not converge, so do not rely on that."
    if found.run_in:
        return (
            f"{change}, but the register {_FILLING[found.run_in]}. In percentage points, "
            f"the change in incidence adds {amount(result, 'prevalence', 't_inc', True)}, and that "
            f"in survival {amount(result, 'prevalence', 't_survival')}."
        )
    if found.verdict != "named":
        return f"{change}. {_doubt(result, 'prevalence')}"
    total = amount(result, "prevalence", "total").partition(" ")[0]
    return (
        f"{change}. The largest part is {_phrases(result)[found.driver]}: in percentage points, "
        f"{amount(result, 'prevalence', found.driver, True)} of {total}."
    )


def headline_of_strata(result: Partition) -> str:
    """The same for several strata, grouped by what they share."""
    each = {label: result.stratum(label) for label in result.strata}

    def grouped(say: Callable[[Partition], str]) -> list[tuple[str, str]]:
        strata: dict[str, list[str]] = {}
        for label, one in each.items():
            strata.setdefault(say(one), []).append(label)
        return [(text, stratum_name(result.by, who, _STRATA_NAMED)) for text, who in strata.items()]

    def change(one: Partition) -> str:
        verb = _verb(one, "prevalence", "showed no clear change")
        if len(each) > _STRATA_QUOTED or judged(one, "prevalence").verdict == "no_clear_change":
            return verb
        first, last = (number(100 * value) for value in ends(one, "prevalence").total)
        return f"{verb} from {first}% to {last}%"

    def cause(one: Partition) -> str:
        found = judged(one, "prevalence")
        if not one.fits.converged.all():
            return "the fit did not converge"
        if found.run_in:
            return f"the register {_FILLING[found.run_in]}"
        if found.driver:
            return f"the largest part is {_phrases(one)[found.driver]}"
        return "these data cannot name a driver"

    changes = ", and ".join(f"{text} for {who}" for text, who in grouped(change))
    causes = "; for ".join(f"{who}, {text}" for text, who in grouped(cause))
    start, end = result.period
    return f"{_subject(result)}, between {start} and {end}, {changes}. For {causes}."


def with_flaws(result: Partition, headline: str) -> str:
    """What is doubtful in the register comes before the answer."""
    if not result.flaws:
        return headline
    if any(flaw.kept for flaw in result.flaws):
        headline = f"If so, {headline[0].lower()}{headline[1:]}"
    return f"{opening(result.flaws, lambda flaw: f'leaves out {flaw.when}')} {headline}"


def mortality(result: Partition) -> str:
    """What happened to one population's mortality with the disease, and why."""
    first, last = (number(PER["mortality"] * value) for value in ends(result, "mortality").total)
    change = (
        f"Mortality with the disease {_verb(result, 'mortality')} from {first} to {last} "
        f"{CHANGE_UNITS['mortality']}."
    )
    if driver := judged(result, "mortality").driver:
        return f"{change} The largest part is {_phrases(result)[driver]}."
    return f"{change} {_doubt(result, 'mortality')}"


def unexplained(result: Partition) -> str:
    """A single year's deaths are too noisy for the same remark about mortality."""
    total = over_period(result, "prevalence").loc["total"]
    change = ends(result, "prevalence").observed.diff().iloc[-1]
    if not (change < total.lower or change > total.upper):
        return ""
    gap = total.estimate - change
    return (
        f"The model's change in prevalence is {number(100 * abs(gap), 2)} points "
        f"{'above' if gap > 0 else 'below'} the observed one, a gap that no part explains."
    )


def amount(result: Partition, measure: str, term: str, name_level: bool = False) -> str:
    """A contribution and its interval, to the decimals that suit the largest of them."""
    rows = over_period(result, measure)[["estimate", "lower", "upper"]] * PER[measure]
    largest = rows.estimate[["total", *CAUSES[measure]]].abs().max()
    decimals = max(2 - floor(log10(largest)), 0) if largest else 0
    signed = f"{{:+z.{decimals}f}}".format
    estimate, lower, upper = rows.loc[term]
    name = f"{level(result.level)} interval" if name_level else ""
    return (
        with_limits(estimate, lower, upper, signed, name) if isfinite(lower) else signed(estimate)
    )


def _subject(result: Partition) -> str:
    return f"Age-adjusted prevalence at ages {result.region.x0:g} to {result.region.x_max - 1:g}"


def ends(result: Partition, measure: str) -> pd.DataFrame:
    return getattr(result, measure).set_index("year").loc[list(result.period)]


def _verb(result: Partition, measure: str, unclear: str = "went") -> str:
    if judged(result, measure).verdict == "no_clear_change":
        return unclear
    return "rose" if over_period(result, measure).estimate["total"] > 0 else "fell"


def _phrases(result: Partition) -> dict[str, str]:
    return {
        "t_inc": "the change in incidence",
        "t_survival": "the change in survival",
        "t_p0": f"the change in prevalence at age {result.region.x0:g}",
        "t_legacy": f"the legacy of the years before {result.region.y00:g}",
        "t_p": "the change in prevalence",
        "t_mu": "the change in general mortality",
    }


def _doubt(result: Partition, measure: str) -> str:
    """Why no driver is named."""
    return {
        "no_clear_change": f"These data cannot tell whether {measure} rose or fell.",
        "no_clear_lead": f"These data cannot tell which part drives {measure} most.",
        "case_mix": f"These data cannot tell which part drives {measure} most, because counts do "
        "not separate a change in survival from a change in how many cases are new.",
        "run_in": f"No driver of {measure} is named, because its largest part cannot be told from "
        "the filling of the register.",
    }[judged(result, measure).verdict]


def limits(result: Partition) -> list[str]:
    """What no partition of these data can tell."""
    year = f"{result.region.y00:g}"
    survival = (
        "Survival is taken to be Weibull. If it has another shape, part of the misfit shows as a "
        "trend in survival, because later cases are followed for less time. It is also fixed at "
        f"entry, so later gains for those ill before {year} count as legacy, not as survival."
        if result.from_records
        else "Counts do not show when each case fell ill. To tell better survival from fewer new "
        "cases, who often die sooner, the model takes survival to change gradually, by a few per "
        "cent a year. Individual records (--records) need no such assumption."
    )
    return [
        f"The legacy of the years before {year} is the change that was already under way, because "
        "prevalence was not then in balance with incidence and survival. These data cannot say "
        "whether earlier changes in incidence or in survival set it going.",
        f"Incidence is credited only with its change since the start of {year}. If that year was "
        "unusual, as a register's first often is, the split between incidence and legacy is too. "
        "Try a later start with --years.",
        survival,
        "The terms are accounting, not proof of cause. Earlier or wider diagnosis shows as both "
        "higher incidence and longer survival, even if nobody's health has changed.",
        "Nobody is taken to recover or to leave the register, and migrants are taken to be like "
        "the people they join. The intervals do not cover these assumptions.",
        "Mortality with the disease counts cases' deaths from any cause, per head of the whole "
        "population. It is not mortality caused by the disease.",
        "The method is that of Akushevich et al. (2017). Their Medicare data are restricted, so "
        "the numbers in their paper cannot be reproduced.",
    ]
