"""Incidence in words: a headline, then each stratum."""

import numpy as np
import pandas as pd

from ttepe.incidence.model.result import AGES_AT_RISK, IncidenceResult
from ttepe.incidence.report.strata import Stratum
from ttepe.messages import listing
from ttepe.report.formats import level, number

MOST_DESCRIBED = 8  # strata with their own figures and sentences
_MOST_IN_HEADLINE = 3


def answer(result: IncidenceResult, strata: list[Stratum], per: int) -> list[str]:
    """Paragraphs, of which the first can be quoted alone. Rates are per `per` person-years."""
    opening = _opening(result)
    if len(strata) == 1:
        return [_of_stratum(strata[0], per, opening), *_ages_chosen(strata), *_files(strata)]
    paragraphs = [_of_stratum(stratum, per) for stratum in strata[:MOST_DESCRIBED]]
    if len(strata) > MOST_DESCRIBED:
        paragraphs.append(
            f"These are the first {MOST_DESCRIBED} of {len(strata)} strata; the files hold all."
        )
    return [_of_strata(strata, per, opening), *paragraphs, *_ages_chosen(strata), *_files(strata)]


def _opening(result: IncidenceResult) -> str:
    """What the figures rest on. One survey cannot show whether people lose the condition."""
    assumed = "nobody loses the condition"
    if result.remission:
        assumed = f"people lose the condition at a rate of {result.remission:g} a year"
    if any(warning.code == "positive_from_birth" for warning in result.warnings):
        return (
            f"Some infants seem to be positive from birth, and these figures assume that {assumed}"
            ", so they are wrong if the infants carry their mothers' antibodies: "
        )
    return f"Assuming that {assumed}, "


def _units(stratum: Stratum, per: int) -> str:
    years = stratum.by_year["year"]
    period = f", averaged over {years.min():g} to {years.max():g}," if years.nunique() > 1 else ""
    return f"new cases per {per:,} person-years at risk{period}"


def _limits(row: pd.Series, per: int, first: bool, confidence: float) -> str:
    name = f"{level(confidence)} interval " if first else ""
    return f"({name}{number(per * row['lower'])} to {number(per * row['upper'])})"


def _of_stratum(stratum: Stratum, per: int, opening: str = "") -> str:
    prefix, quoted = f"For {stratum.label}, " if stratum.label else "", stratum.quoted
    young, median, old = quoted.fit[list(AGES_AT_RISK)]
    peak = quoted.fit["peak_age"]
    if young < peak < old:
        median = peak
    rows = quoted.identified[quoted.identified["age"].isin([young, median, old, peak])]
    if rows.empty:
        text = "these data and this model cannot tell the incidence; see the warnings."
        return prefix + text if prefix else text.capitalize()
    rates = [
        f"{'a peak of ' if row['age'] == peak else ''}{number(per * row['estimate'])} at age "
        f"{row['age']:g} {_limits(row, per, k == 0, stratum.level)}"
        for k, (_, row) in enumerate(rows.iterrows())
    ]
    caveat = ""
    if quoted.rejected:
        caveat = " The model does not fit the counts, so these figures may be far out."
    elif (rows["estimate"] < 0).any():
        caveat = " A negative figure cannot be a true rate; see the warnings."
    elif quoted is not stratum:
        caveat = (
            " These come from a penalised spline, as the simpler model does not fit the counts."
        )
    elif not quoted.fit["df"]:
        caveat = " There are too few groups, or cases, to test whether the model fits."
    opening += prefix.replace("For", "for", 1) if opening else prefix
    return f"{opening}{_units(quoted, per)} are estimated at {listing(rates)}.{caveat}"


def _of_strata(strata: list[Stratum], per: int, opening: str) -> str:
    """The strata side by side, at one age in the middle of those at risk."""
    curves = {s.label: s.quoted.identified.set_index("age") for s in strata}
    ages = pd.Series(np.concatenate([curve.index for curve in curves.values()])).value_counts()
    if ages.empty:
        return "These data and this model cannot tell the incidence in any stratum."
    shared = np.sort(ages.index[ages == ages.max()])
    age = shared[np.abs(shared - np.median([s.fit["at_risk_median"] for s in strata])).argmin()]
    rows = {label: curve.loc[age] for label, curve in curves.items() if age in curve.index}
    shown = list(rows)
    if len(rows) > _MOST_IN_HEADLINE:
        shown.sort(key=lambda label: rows[label]["estimate"])
        shown = [shown[0], shown[-1]]
    rates = [
        f"{number(per * rows[label]['estimate'])} for {label} "
        f"{_limits(rows[label], per, k == 0, strata[0].level)}"
        for k, label in enumerate(shown)
    ]
    figures = f"are estimated at {listing(rates)}"
    if len(shown) < len(rows):
        figures = f"range over {len(rows)} strata from {' to '.join(rates)}"
    counts = {
        "the model does not fit": sum(s.quoted.rejected for s in strata),
        "a penalised spline stands in for a curve that does not fit": sum(
            s.quoted is not s for s in strata
        ),
        "the estimate is negative": sum(row["estimate"] < 0 for row in rows.values()),
        "the data cannot tell": len(strata) - len(rows),
    }
    caveats = "; ".join(f"in {n} of {len(strata)} strata {what}" for what, n in counts.items() if n)
    return f"{opening}at age {age:g} {_units(strata[0], per)} {figures}." + (
        f" {caveats.capitalize()}." if caveats else ""
    )


def _ages_chosen(strata: list[Stratum]) -> list[str]:
    if not any(len(stratum.quoted.identified) for stratum in strata):
        return []
    if len(strata) > 1:
        return ["The ages quoted are those of the people at risk in each stratum, and any peak."]
    young, median, old = strata[0].fit[list(AGES_AT_RISK)]
    return [
        f"Of the people in the table who are still at risk, half are under {median:g}, and four in "
        f"five are aged {young:g} to {old:g}. Outside those ages the curve rests on few people."
    ]


def _files(strata: list[Stratum]) -> list[str]:
    if not any(stratum.smooth for stratum in strata):
        return []
    return [
        "incidence.csv holds the curve that does not fit, and incidence_smooth.csv the penalised "
        "spline. Give --shape smooth to make the spline the result."
    ]
