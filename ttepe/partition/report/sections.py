"""The tables and figures below the report's first screen."""

from functools import partial

import pandas as pd

from ttepe.partition.model.result import Partition, stratum_name
from ttepe.partition.model.terms import CAUSES, GROUPS, PAPER_GROUPS
from ttepe.partition.report import figures
from ttepe.partition.report.answer import amount, ends, unexplained
from ttepe.partition.report.names import CHANGE_UNITS, PER, judged, labels, over_period
from ttepe.report.formats import level, number, percent
from ttepe.report.page import Plot, Section, Table

_ABREAST = 3  # strata whose intervals fit across the page
_HEADINGS = {
    "prevalence": "Prevalence (%)",
    "mortality": "Mortality (per 1,000)",
}


def of_population(result: Partition) -> list[Section]:
    """The change over the period, the trend year by year, and the fit of each component."""
    return [_over_period(result), _by_year(result), _components(result)]


def side_by_side(result: Partition) -> Section:
    """A column for each stratum, with its change and the parts of it."""
    names, tables = labels(result), []
    for measure, causes in CAUSES.items():
        keys, columns = ("total", *causes), {}
        for label in result.strata:
            one = result.stratum(label)
            driver = names.get(judged(one, measure).driver, "None named")
            parts = [amount(one, measure, key) for key in keys]
            columns[stratum_name(result.by, [label])] = [*parts, driver]
        frame = pd.DataFrame(columns, pd.Index([*map(names.get, keys), "Driver"], name="Term"))
        for i in range(0, len(columns), _ABREAST):
            who = stratum_name(result.by, list(result.strata[i : i + _ABREAST]))
            units = f"{CHANGE_UNITS[measure]}{_intervals(result)}"
            part = frame.iloc[:, i : i + _ABREAST].reset_index()
            caption = f"The change in {measure} for {who}, in {units}."
            tables.append(Table(caption, part, folded=i > 0, row_headings=1))
    return Section("The strata side by side, from {} to {}".format(*result.period), tables)


def _intervals(result: Partition) -> str:
    shown = result.contributions.lower.notna().any()
    return f", with {level(result.level)} intervals" if shown else ""


def _over_period(result: Partition) -> Section:
    title = "The change from {} to {}".format(*result.period)
    caption = (
        f"What each cause adds to mortality with the disease{_intervals(result)}. Prevalence and "
        "general mortality account for cases' deaths at the general rate, and the other four for "
        "their excess deaths."
    )
    draw = partial(figures.contributions, result=result, measure="mortality")
    tables = [_term_table(result, m, paper) for m in CAUSES for paper in (False, True)]
    plot = Plot("mortality_contributions", caption, draw, (8, 2.6))
    return Section(title, [_answer_table(result), plot, *tables])


def _answer_table(result: Partition) -> Table:
    """Both measures at both ends, their change, and its parts."""
    names, columns = labels(result), {}
    for measure, causes in CAUSES.items():
        column = {}
        for year, row in ends(result, measure)[["total", "observed"]].iterrows():
            model, seen = (number(PER[measure] * value) for value in row)
            column[f"In {year}"] = model + f" (observed {seen})" * bool(pd.notna(row.observed))
        column["Change"] = amount(result, measure, "total")
        column |= {names[key]: amount(result, measure, key) for key in causes}
        column["Driver"] = names.get(judged(result, measure).driver, "None named")
        columns[_HEADINGS[measure]] = column
    frame = pd.DataFrame(columns).fillna("")
    frame = frame.loc[[*frame.index.drop("Driver"), "Driver"]].rename_axis("").reset_index()
    caption = "Modelled prevalence and mortality with the disease, and the parts of their change"
    return Table(f"{caption}{_intervals(result)}.", frame, row_headings=1, note=unexplained(result))


def _term_table(result: Partition, measure: str, paper: bool) -> Table:
    groups = (PAPER_GROUPS if paper else CAUSES)[measure]
    rows, names = over_period(result, measure), labels(result)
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
    # Shares mean nothing of a change that may be zero, or that is mostly a register filling.
    if (found := judged(result, measure)).verdict != "no_clear_change" and not found.run_in:
        frame["Share of the change"] = [
            percent(value / total.estimate, 0) if top else ""
            for value, top in zip(rows.estimate, grouped, strict=True)
        ]
    how = "in the paper's terms and groups" if paper else "by cause"
    caption = f"The change in {measure} {how}, in {CHANGE_UNITS[measure]}{_intervals(result)}."
    return Table(caption, frame.dropna(axis=1, how="all"), folded=True)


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
        else "each curve, moved by the gap between observed and modelled deaths in the cells that "
        "its cohort passes through; they check its level, but not its fall after diagnosis"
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
