"""What an estimate takes for granted, in words."""

from collections.abc import Iterator

import pandas as pd

from ttepe.incidence.model.ages import is_tapering
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.model.weights import is_weighted
from ttepe.messages import listing


def assumptions(cells: pd.DataFrame, known: KnownRates) -> Iterator[str]:
    options = known.options
    if options.method == "ml" or cells["year"].nunique() < 2:
        yield (
            "Nothing changes with calendar time, so older people show what younger people will "
            "become. If successive cohorts differ, one survey mistakes that for an effect of age."
        )
    else:
        yield (
            "Each year's counts are an independent sample, taken at the same time of year. Where "
            "the same people are counted every year, the intervals tend to be too wide."
        )
    if options.onset_age is not None:
        yield f"No one has the condition before age {options.onset_age:g}."
    elif options.method == "ml":
        yield (
            f"Prevalence at age {cells['age_from'].min():g}, where the table starts, need not "
            "be zero, so it is estimated. If no one has the condition before some age, "
            "give that as --onset-age."
        )
    yield _mortality(known)
    if options.remission:
        yield f"Cases recover at a rate of {options.remission:g} a year, at every age."
    else:
        yield "No one recovers. If some do, true incidence is higher; give --remission."
    yield from _groups(cells, known)
    if is_weighted(cells):
        yield (
            "People were drawn one by one, with chances that their weights make up for. If they "
            "were drawn in clusters, the intervals are too narrow. Strata of the design are not "
            "used, which tends to widen them."
        )
    yield "People who move in or out are as likely to have the condition as those who stay."


def _mortality(known: KnownRates) -> str:
    ratios, ages = known.options.mortality_ratio, known.options.ratio_ages
    if known.general and known.cases:
        return (
            f"Cases die at the rates in {known.cases.name}, and the whole population at those in "
            f"{known.general.name}."
        )
    if known.general and ratios:
        at = f" at age{'s' * (len(ages) > 1)} {listing(f'{a:g}' for a in ages)}" if ages else ""
        return (
            f"Cases die at {listing(f'{r:g}' for r in ratios)} times the rate of non-cases{at}, "
            f"and general mortality is that in {known.general.name}."
        )
    return (
        "People with the condition die no sooner than others. If they do, true incidence is "
        "higher, most of all in old age; give --mortality, with --case-mortality or "
        "--mortality-ratio."
    )


def errors_carried(known: KnownRates) -> Iterator[str]:
    """Which inputs the intervals allow to be uncertain."""
    options = known.options
    differential = bool(known.cases or options.mortality_ratio)
    general = known.general if differential else None
    inputs = [
        ("general mortality", general, general, options.mortality_se),
        ("the mortality of cases", known.cases, known.cases, options.case_mortality_se),
        ("the mortality ratio", options.mortality_ratio, None, options.ratio_se),
        ("the remission rate", options.remission, None, options.remission_se),
    ]
    carried, exact = [], []
    for name, used, table, se in inputs:
        sources = [f"an SE of {se:g} on the log scale"] if se else []
        if table and table.cells["deaths"].notna().any():
            sources.append("chance in its counts of deaths")
        if used and sources:
            carried.append(f"{name} ({listing(sources)})")
        elif used:
            exact.append(name)
    if carried:
        yield f"The intervals carry the uncertainty of {listing(carried)}, as independent errors."
    if exact:
        yield f"The intervals take {listing(exact)} as exact."


def _groups(cells: pd.DataFrame, known: KnownRates) -> Iterator[str]:
    if (cells["age_to"] > cells["age_from"]).any():
        if known.options.midpoints:
            yield "Each age group stands at its midpoint."
        elif known.general:
            yield "Within an age group, people thin out with age at the general mortality rate."
        else:
            yield "People are spread evenly over the ages within each group."
    if (wide := is_tapering(cells["age_from"], cells["age_to"])).any():
        rate = (
            "the general mortality rate, held at its last value beyond that table's oldest age"
            if known.general
            else "a typical rate for a high-income country; if that does not suit, give "
            "--mortality, or leave the group out with --ages"
        )
        yield f"People aged {cells['age_from'][wide].min():g} and over thin out at {rate}."
