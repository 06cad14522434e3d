"""The report on incidence from prevalence."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.model.warnings import POOR_FIT
from ttepe.incidence.report import figures
from ttepe.report.formats import number, p_value
from ttepe.report.page import Bullets, Plot, Report, Section, Table

_MOST_DRAWN = 8  # strata with their own figures and sentences
_METHODS = {
    "ml": "Binomial maximum likelihood through the illness-death equation (Brinks, eqs. 5 and 8)",
    "plugin": "Plug-in estimate from prevalence fitted by maximum likelihood (Brinks, eq. 10)",
    "logit": "Plug-in estimate from a least-squares line through the logits (Brinks, Example 1)",
}


def incidence_report(result: IncidenceResult) -> Report:
    strata = result.fits["stratum"].tolist()
    answer = [_answer(result, name) for name in strata[:_MOST_DRAWN]]
    sections = [_section(result, name, k) for k, name in enumerate(strata[:_MOST_DRAWN], start=1)]
    if len(strata) > _MOST_DRAWN:
        answer.append(
            f"These are the first {_MOST_DRAWN} of {len(strata)} strata; the files hold them all."
        )
    return Report(
        title="Incidence from age-specific prevalence",
        answer=answer,
        warnings=result.warnings,
        limits=[f"Assumed: {text[0].lower()}{text[1:]}" for text in result.assumptions],
        sections=[*sections, _model(result)],
        reading=result.notes,
        tables={
            "incidence": result.incidence,
            "incidence_by_year": result.by_year,
            "parameters": result.parameters,
            "fit": result.groups,
        },
        summary={
            "level": result.level,
            "assumptions": result.assumptions,
            "strata": {name: _summary(result, name) for name in result.strata},
        },
    )


def _of(frame: pd.DataFrame, stratum: str) -> pd.DataFrame:
    return frame[frame["stratum"] == stratum].drop(columns="stratum")


def _per(curve: pd.DataFrame) -> int:
    """The round number of person-years at which a typical rate is at least 1."""
    typical = curve["estimate"].abs().median()
    return 100 if typical >= 0.1 else 1000 if typical >= 1e-3 else 100_000


def _round_ages(curve: pd.DataFrame, most: int) -> pd.DataFrame:
    for step in (0.05, 0.25, 0.5, 1, 2, 5, 10, 20, 25):
        chosen = curve[np.isclose(curve["age"] / step, (curve["age"] / step).round())]
        if 0 < len(chosen) <= most:
            return chosen
    return curve.iloc[:: len(curve) // most + 1]


def _answer(result: IncidenceResult, name: str) -> str:
    curve, fit = _of(result.incidence, name), _of(result.fits, name).iloc[0]
    prefix = "" if name == "all" else f"{name}: "
    rows = _round_ages(curve, 12)
    if len(rows) > 3:  # the ends of the range are the least certain
        rows = rows.iloc[[1, len(rows) // 2, -2] if len(rows) > 4 else [1, 2]]
    rows = rows[np.isfinite(rows["upper"])]
    if rows.empty or not fit["converged"]:
        return f"{prefix}These data and this model cannot tell the incidence; see the warnings."
    per, years = _per(curve), _of(result.by_year, name)["year"]
    rates = [
        f"{number(per * r.estimate)} at age {r.age:g} "
        f"({f'{100 * result.level:g}% interval ' if k == 0 else ''}"
        f"{number(per * r.lower)} to {number(per * r.upper)})"
        for k, r in enumerate(rows.itertuples())
    ]
    period = f", averaged over {years.min():g} to {years.max():g}," if years.nunique() > 1 else ""
    doubt = ""
    if fit["p_value"] < POOR_FIT:
        doubt += " The model does not fit the counts, so these figures may be far out."
    if (rows["estimate"] < 0).any():
        doubt += " A negative figure cannot be a true rate; see the warnings."
    return (
        f"{prefix}Among people without the condition, new cases per {per:,} person-years{period} "
        f"are estimated at {'; '.join(rates)}.{doubt}"
    )


def _section(result: IncidenceResult, name: str, position: int) -> Section:
    curve, by_year, groups = (
        _of(frame, name) for frame in (result.incidence, result.by_year, result.groups)
    )
    fit, per, level = _of(result.fits, name).iloc[0], _per(curve), f"{100 * result.level:g}%"
    suffix = "" if len(result.fits) == 1 else f"_{position}"
    several = by_year["year"].nunique() > 1
    shown = _round_ages(curve, 20)
    rates = pd.DataFrame(
        {
            "Age": [f"{age:g}" for age in shown["age"]],
            "Incidence": per * shown["estimate"].to_numpy(),
            f"Lower {level} limit": per * shown["lower"].to_numpy(),
            f"Upper {level} limit": per * shown["upper"].to_numpy(),
        }
    )
    blocks: list[str | Plot | Table] = [
        Plot(
            f"incidence{suffix}",
            f"Incidence by age, with its pointwise {level} interval."
            + (" Thin lines show the first and last year." if several else ""),
            partial(figures.incidence, curve=curve, by_year=by_year, per=per),
        ),
        Table(f"New cases per {per:,} person-years without the condition", rates),
        Plot(
            f"prevalence{suffix}",
            "Observed prevalence (points) against the model (line), and the difference in standard "
            "errors. If the model fits, about 19 in 20 residuals lie between the dotted lines, "
            "with no pattern. Groups with few cases or non-cases are joined to their neighbours.",
            partial(figures.prevalence, groups=groups, by_year=by_year),
        ),
        f"{fit['model']}. {_test(fit)}",
    ]
    return Section("Incidence and fit" if name == "all" else f"Stratum {name}", blocks)


def _test(fit: pd.Series) -> str:
    if not fit["df"]:
        return "There are too few groups, or cases, to test the fit of this model."
    verdict = "does not fit" if fit["p_value"] < POOR_FIT else "is consistent with"
    return (
        f"The model {verdict} the counts: Pearson's chi-square is {number(fit['chi_square'])} on "
        f"{fit['df']} degrees of freedom ({p_value(fit['p_value'])}). A good fit cannot confirm "
        "what is assumed about mortality, remission or calendar time."
    )


def _model(result: IncidenceResult) -> Section:
    method = result.fits["method"].iloc[0]
    scale = "log incidence per person-year" if method == "ml" else "logit prevalence"
    parameters = result.parameters.rename(columns=str.capitalize)
    parameters = parameters.rename(columns={"Se": "Standard error"})
    if len(result.fits) == 1:
        parameters = parameters.drop(columns="Stratum")
    remarks = [
        f"{_METHODS[method]}.",
        "Intervals come from the delta method"
        + (", on the log scale." if method == "ml" else ", and may reach below zero."),
    ]
    if result.fits["model"].str.contains("spline").any():
        remarks.append("A spline's coefficient is the rise from its first knot to the knot named.")
    table = Table(
        f"Parameters of the model, for {scale}", parameters.head(400), folded=len(parameters) > 8
    )
    return Section("Method", [Bullets(remarks), table])


def _summary(result: IncidenceResult, name: str) -> dict[str, Any]:
    return {
        **next(iter(_of(result.fits, name).to_dict("records")), {}),
        "parameters": _of(result.parameters, name).set_index("parameter").to_dict("index"),
        "warnings": result.strata[name],
    }
