"""The report of a partition: what drives the trend, how well the model fits, and the tables."""

from functools import partial
from math import floor, isfinite, log10

import pandas as pd

from ttepe.partition.model.terms import GROUPS
from ttepe.partition.model.trend import CAUSES, PAPER_GROUPS, Partition
from ttepe.partition.report import figures
from ttepe.partition.report.figures import CHANGE_UNITS, PER, labels
from ttepe.report.formats import number, percent
from ttepe.report.page import Plot, Report, Section, Table


def partition_report(result: Partition) -> Report:
    names = ("prevalence_trend", "mortality_trend", "prevalence", "mortality", "contributions")
    tables = {name: getattr(result, name) for name in (*names, "standard")}
    return Report(
        title="What drives the trend in prevalence and mortality",
        answer=[part(result, measure) for measure in CAUSES for part in (_change, _drivers)],
        warnings=result.warnings,
        limits=_limits(result),
        sections=[_over_period(result), _by_year(result), _components(result)],
        reading=result.notes,
        tables=tables | {f"fit_{name}": frame for name, frame in result.components.items()},
        summary={
            "survival": "weibull" if result.from_records else "excess_hazard",
            "region": result.region,
            "period": result.period,
            "level": result.level,
            "contributions": {
                measure: _rows(result, measure)[["estimate", "lower", "upper"]].to_dict("index")
                for measure in CAUSES
            },
            "driver": {measure: _driver(result, measure) for measure in CAUSES},
            "fits": result.fits.to_dict("records"),
        },
    )


def _rows(result: Partition, measure: str) -> pd.DataFrame:
    """The contributions to one measure, indexed by term."""
    return result.contributions[result.contributions.measure == measure].set_index("term")


def _changed(total: pd.Series) -> bool:
    return not total.lower <= 0 <= total.upper


def _ranked(result: Partition, measure: str) -> pd.DataFrame:
    """The grouped terms, starting with the one that adds most to the change."""
    rows = _rows(result, measure)
    return rows.loc[list(CAUSES[measure])].sort_values(
        "estimate", ascending=rows.estimate["total"] < 0
    )


def _driver(result: Partition, measure: str) -> str | None:
    """The leading term, unless the bootstrap leaves the change or the lead in doubt."""
    first = _ranked(result, measure).iloc[0]
    sure = _changed(_rows(result, measure).loc["total"]) and not first.leads < result.level
    return str(first.name) if sure else None


def _amount(result: Partition, measure: str, term: str) -> str:
    """A contribution and its interval, to the decimals that suit the largest of them."""
    rows = _rows(result, measure)[["estimate", "lower", "upper"]] * PER[measure]
    largest = rows.estimate[["total", *CAUSES[measure]]].abs().max()
    decimals = max(2 - floor(log10(largest)), 0) if largest else 0
    estimate, lower, upper = (f"{value:+z.{decimals}f}" for value in rows.loc[term])
    return f"{estimate} ({lower} to {upper})" if isfinite(rows.lower[term]) else estimate


def _change(result: Partition, measure: str) -> str:
    per, total, region = PER[measure], _rows(result, measure).loc["total"], result.region
    ends = getattr(result, measure).set_index("year").loc[list(result.period)]
    subject, unit = {
        "prevalence": (f"prevalence at ages {region.x0:g} to {region.x_max - 1:g}", "%"),
        "mortality": ("mortality with the disease", ""),
    }[measure]
    model, seen = ([number(per * v) + unit for v in ends[c]] for c in ("total", "observed"))
    verb = ("rose" if total.estimate > 0 else "fell") if _changed(total) else "went"
    interval = f", with its {100 * result.level:g}% interval," if isfinite(total.lower) else ""
    text = (
        f"In the model, age-adjusted {subject} {verb} from {model[0]} in {result.period[0]} to "
        f"{model[1]} in {result.period[1]}"
    )
    if ends.observed.notna().all():
        text += f" (observed: {seen[0]} to {seen[1]})"
    amount = _amount(result, measure, "total")
    text += f". The change in {CHANGE_UNITS[measure]}{interval} is {amount}."
    change = ends.observed.diff().iloc[-1]
    # A single year's deaths are too noisy for the same remark about mortality.
    if measure == "prevalence" and (change < total.lower or change > total.upper):
        gap = total.estimate - change
        text += (
            f" That is {number(per * abs(gap), 2)} {'above' if gap > 0 else 'below'} the observed "
            "change, a gap that no term explains."
        )
    return text


def _drivers(result: Partition, measure: str) -> str:
    age, year = f"{result.region.x0:g}", f"{result.region.y00:g}"
    phrases = {
        "t_inc": "the change in incidence",
        "t_survival": "the change in survival",
        "t_p0": f"the change in prevalence at age {age}",
        "t_legacy": f"the legacy of the years before {year}",
        "t_p": "the change in prevalence",
        "t_mu": "the change in general mortality",
    }
    first, *rest = (
        f"{phrases[term]}, {_amount(result, measure, term)}"
        for term in _ranked(result, measure).index
    )
    others = "; ".join(rest)
    parts = f"The parts are {first}; {others}."
    if _driver(result, measure):
        return f"What drives {measure} most is {first}. The other parts are {others}."
    if _changed(_rows(result, measure).loc["total"]):
        return f"These data cannot tell which part drives {measure} most. {parts}"
    return f"These data cannot tell whether {measure} rose or fell. {parts}"


def _limits(result: Partition) -> list[str]:
    year = f"{result.region.y00:g}"
    survival = (
        "Survival is taken to be Weibull. If it has another shape, part of the misfit shows as a "
        "trend in survival, because later cases are followed for less time. It is also fixed at "
        f"entry, so later gains for those ill before {year} count as legacy, not as survival."
        if result.from_records
        else "Counts by age and year cannot separate survival from case mix. If the risk of death "
        "depends on the time since diagnosis, a change in incidence changes the average risk of "
        "cases, and that shows here as survival. Individual records (--records) separate them."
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
        "the people they join. The intervals cover chance alone, not these assumptions, and in "
        "simulations they are somewhat too narrow.",
        "Mortality with the disease counts cases' deaths from any cause, per head of the whole "
        "population. It is not mortality caused by the disease.",
        "The method is that of Akushevich et al. (2017). Their Medicare data are restricted, so "
        "the numbers in their paper cannot be reproduced.",
    ]


def _over_period(result: Partition) -> Section:
    title = "The change from {} to {}".format(*result.period)
    caption = (
        "What each cause adds over the period, with its bootstrap interval. For mortality, "
        "prevalence and general mortality account for cases' deaths at the general rate, and the "
        "other four for their excess deaths."
    )
    plot = Plot("contributions", caption, partial(figures.contributions, result=result), (8, 4.6))
    tables = [_term_table(result, m, paper) for m in CAUSES for paper in (False, True)]
    return Section(title, [plot, *tables])


def _term_table(result: Partition, measure: str, paper: bool) -> Table:
    groups = (PAPER_GROUPS if paper else CAUSES)[measure]
    rows, names = _rows(result, measure), labels(result)
    order = ["total", *(key for group in groups for key in (group, *GROUPS.get(group, ())))]
    total, rows = rows.loc["total"], rows.loc[order]
    grouped = [key == "total" or key in groups for key in order]
    frame = pd.DataFrame(
        {
            "Term": [
                names[key] if top else f"of which {names[key][0].lower()}{names[key][1:]}"
                for key, top in zip(order, grouped, strict=True)
            ],
            "Column": order,
            "Contribution": rows.estimate * PER[measure],
            "Lower limit": rows.lower * PER[measure],
            "Upper limit": rows.upper * PER[measure],
        }
    )
    if _changed(total):  # shares of a change that may be zero mean nothing
        frame["Share of the change"] = [
            percent(value / total.estimate, 0) if top else ""
            for value, top in zip(rows.estimate, grouped, strict=True)
        ]
    how = "in the paper's terms and groups" if paper else "by cause"
    caption = f"The change in {measure} {how}, in {CHANGE_UNITS[measure]}."
    return Table(caption, frame.dropna(axis=1, how="all"), folded=paper)


def _by_year(result: Partition) -> Section:
    names = labels(result)
    plot = Plot(
        "trends",
        "Age-adjusted prevalence and mortality with their parts (above), and the paper's groups of "
        "the terms of their trends (below). Bands are bootstrap intervals. "
        "For mortality, the three groups' parts and "
        "terms are excess deaths, beyond the general rate. This is the paper's Figure 5.",
        partial(figures.trends, result=result),
        (8.6, 8.0),
    )
    tables = []
    for measure, causes in CAUSES.items():
        level, trend = getattr(result, measure), getattr(result, f"{measure}_trend")
        columns = {"Observed": level.observed, "Model": level.total, "Trend": trend.total}
        columns |= {names[key]: trend[key] for key in causes}
        frame = pd.DataFrame(columns) * PER[measure]
        frame.insert(0, "Year", level.year)
        unit = "in per cent" if measure == "prevalence" else "per 1,000 person-years"
        caption = f"{measure.capitalize()} {unit}, with its yearly trend by cause."
        tables.append(Table(caption, frame, folded=True))
    return Section("Year by year", [plot, *tables])


def _components(result: Partition) -> Section:
    points = (
        "life-table estimates from cases who started at about that age and time"
        if result.from_records
        else "from the observed excess mortality of the cells that the cohort passes through"
    )
    captions = (
        "The ages and years observed. Each cohort enters across one of the two boundaries, "
        "bringing those already ill; all other cases are diagnosed inside.",
        "Prevalence on the two boundaries. Points are the outer cells' observed prevalence, "
        "traced back half a cell to the boundary.",
        "Incidence per head of the whole population. Points are observed.",
        f"Relative survival of the three groups. Points are {points}.",
    )
    sizes = {
        figures.lexis: (6.4, 3.6),
        figures.boundaries: (8.0, 3.2),
        figures.incidence: (8.0, 3.2),
        figures.survival: (8.0, 5.6),
    }
    blocks = [
        Plot(
            draw.__name__,
            f"{captions[i]} This is the paper's Figure {i + 1}.",
            partial(draw, result=result),
            size,
        )
        for i, (draw, size) in enumerate(sizes.items())
    ]
    fits = result.fits.assign(component=result.fits.component.str.capitalize())
    fits = fits.rename(columns=lambda name: name.replace("_", " ").capitalize())
    caption = "The fits. Chance alone gives a dispersion of up to about 1."
    return Section("The component models", [*blocks, Table(caption, fits, folded=True)])
