"""The report on incidence from prevalence."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ttepe.incidence.model.bounds import is_bounded
from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.report import figures
from ttepe.incidence.report.answer import MOST_DESCRIBED, answer
from ttepe.incidence.report.strata import Stratum, person_years, rows_of, strata_of
from ttepe.report.formats import level, number, p_value, with_limits
from ttepe.report.page import Block, Bullets, Plot, Report, Section, Table
from ttepe.report.style import COLOURS

_METHODS = {
    "ml": "Binomial maximum likelihood through the illness-death equation (Brinks, eqs. 5 and 8)",
    "plugin": "Plug-in estimate from prevalence fitted by maximum likelihood (Brinks, eq. 10)",
    "logit": "Plug-in estimate from a least-squares line through the logits (Brinks, Example 1)",
}


def incidence_report(result: IncidenceResult) -> Report:
    strata = list(strata_of(result).values())
    per = person_years(strata)
    suffixes = [""] if len(strata) == 1 else [f"_{k + 1}" for k in range(MOST_DESCRIBED)]
    sections = [_section(*pair, per) for pair in zip(strata, suffixes, strict=False)]
    groups = result.groups
    if not is_bounded(groups).any():
        groups = groups.drop(columns=["cases_min", "cases_max"])
    return Report(
        title="Incidence from age-specific prevalence",
        answer=answer(result, strata, per),
        warnings=result.warnings,
        limits=[f"Assumed: {text[0].lower()}{text[1:]}" for text in result.assumptions],
        sections=[*sections, _model(result, strata)],
        reading=result.notes,
        tables={
            "incidence": result.incidence,
            **({"incidence_smooth": result.smooth.incidence} if result.smooth else {}),
            "incidence_by_year": result.by_year,
            "parameters": result.parameters,
            "fit": groups,
        },
        summary={
            "level": result.level,
            "assumptions": result.assumptions,
            "strata": {name: _summary(result, name) for name in result.strata},
        },
        read=result.read,
        picture=_picture(strata, per),
    )


def _picture(strata: list[Stratum], per: int) -> Plot:
    drawn = strata[: len(COLOURS)]
    latest = len(strata) > 1 and any(stratum.groups["year"].nunique() > 1 for stratum in drawn)
    caption = (
        f"Observed prevalence{' in the last year' * latest}, and the incidence estimated from it, "
        f"each with {level(strata[0].level)} limits."
    )
    if len(drawn) < len(strata):
        caption += f" These are the first {len(drawn)} of {len(strata)} strata."
    if any(len(stratum.quoted.identified) < len(stratum.curve) for stratum in drawn):
        caption += " Ages that the data cannot tell are left blank."
    return Plot("incidence", caption, partial(figures.overview, strata=drawn, per=per), (7.5, 3.4))


def _round_ages(ages: pd.Series, most: int) -> pd.Series:
    for step in (0.05, 0.25, 0.5, 1, 2, 5, 10, 20, 25):
        chosen = ages[np.isclose(ages / step, (ages / step).round())]
        if 0 < len(chosen) <= most:
            return chosen
    return ages.iloc[:: len(ages) // most + 1]


def _rates(stratum: Stratum, ages: pd.Series, per: int) -> list[str]:
    rows = per * stratum.identified.set_index("age")[["estimate", "lower", "upper"]].reindex(ages)
    return [with_limits(*row) or "cannot tell" for row in rows.to_numpy()]


def _section(stratum: Stratum, suffix: str, per: int) -> Section:
    limits, ages = level(stratum.level), stratum.curve["age"]
    ages = ages[ages.isin(_round_ages(ages, 20)) | (ages == stratum.quoted.fit["peak_age"])]
    columns = {"Incidence": stratum}
    if stratum.smooth:
        columns = {"Penalised spline": stratum.smooth, "Curve that does not fit": stratum}
    rates = {name: _rates(model, ages, per) for name, model in columns.items()}
    blocks: list[Block] = []
    if suffix:  # a lone stratum's curve is the report's picture
        caption = f"Incidence by age, with its pointwise {limits} interval."
        draw = partial(figures.incidence, stratum=stratum, per=per)
        blocks.append(Plot(f"incidence{suffix}", caption, draw))
    blocks += [
        Table(
            f"New cases per {per:,} person-years without the condition, with {limits} intervals",
            pd.DataFrame({"Age (years)": [f"{age:g}" for age in ages], **rates}),
        ),
        Plot(
            f"prevalence{suffix}",
            f"Observed prevalence with its exact {limits} limits, against the model (black), and "
            f"the difference in standard errors. If the model fits, about {limits} of residuals "
            "lie between the dotted lines, with no pattern. Groups with few cases or non-cases are "
            "joined to their neighbours."
            + " A hidden count has limits and no point."
            * bool(is_bounded(stratum.groups).any()),
            partial(figures.fit, stratum=stratum),
        ),
        _test(stratum),
    ]
    if stratum.smooth:
        blocks.append(f"For comparison: {_test(stratum.smooth)}")
    return Section(f"Incidence and fit{f' for {stratum.label}' * bool(stratum.label)}", blocks)


def _test(stratum: Stratum) -> str:
    fit = stratum.fit
    if not fit["df"]:
        return f"{fit['model']}. There are too few groups, or cases, to test its fit."
    verdict = "does not fit" if stratum.rejected else "is consistent with"
    limit = " A good fit cannot confirm what is assumed of mortality, remission or calendar time."
    return (
        f"{fit['model']}. The model {verdict} the counts: Pearson's chi-square is "
        f"{number(fit['chi_square'])} on {fit['df']} degrees of freedom "
        f"({p_value(fit['p_value'])}).{limit * (not stratum.rejected)}"
    )


def _model(result: IncidenceResult, strata: list[Stratum]) -> Section:
    method = result.fits["method"].iloc[0]
    scale = "log incidence per person-year" if method == "ml" else "logit prevalence"
    labels = dict(zip(result.fits["stratum"], (stratum.label for stratum in strata), strict=True))
    parameters = result.parameters.assign(stratum=result.parameters["stratum"].map(labels))
    parameters = parameters.rename(columns=str.capitalize).rename(columns={"Se": "Standard error"})
    if len(strata) == 1:
        parameters = parameters.drop(columns="Stratum")
    remarks = [
        f"{_METHODS[method]}.",
        "Intervals come from the delta method"
        + (", on the log scale." if method == "ml" else ", and may reach below zero."),
    ]
    if "Weights" in dict(result.read):
        remarks.append(
            "The likelihood is weighted, and the variance is the sandwich of survey statistics. "
            "Observed prevalence is weighted too. Its limits, the test of fit and fit.csv use the "
            "counts of a simple random sample that would be as precise."
        )
    if result.smooth or result.fits["model"].str.contains("penalised").any():
        remarks.append(
            "A penalised spline's intervals allow for its smoothing. They hold on average over "
            "ages, and less often at a sharp bend or the youngest age."
        )
    if result.fits["model"].str.contains("spline").any():
        remarks.append("A spline's coefficient is the rise from its first knot to the knot named.")
    table = Table(
        f"Parameters of the model, for {scale}", parameters.head(400), folded=len(parameters) > 8
    )
    return Section("Method", [Bullets(remarks), table])


def _summary(result: IncidenceResult, name: str) -> dict[str, Any]:
    smooth = rows_of(result.smooth.fits, name).to_dict("records") if result.smooth else []
    return {
        **next(iter(rows_of(result.fits, name).to_dict("records")), {}),
        "parameters": rows_of(result.parameters, name).set_index("parameter").to_dict("index"),
        "smooth": next(iter(smooth), None),
        "warnings": result.strata[name],
    }
