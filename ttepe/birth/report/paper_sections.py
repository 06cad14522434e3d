"""The report's sections on the paper's model."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.report import check_figures, fit_figures, flexible_figures
from ttepe.birth.report.wording import trend_cell
from ttepe.report.formats import level, number, p_value, percent
from ttepe.report.page import Block, Plot, Section, Table

_MEANINGS = {
    "bp_final": "BP of the last cohort",
    "beta_": "Mean yearly change in the log",
    "pd_final": "PD in the last year",
    "curve_": "Coefficient of the squared year",
    "cf_": "Factor on cases from that year",
    "e_midpoint": "Age at which E is halfway",
    "e_slope": "Steepness of E",
    "e_": "Share of cases eligible at that age",
    "age_effect": "Change in log PD a year of age",
    "screening": "Factor on PD where screened",
    "fast_share": "Share of cases in the faster group",
    "pd_ratio": "PD of the faster group over the slower",
    "false_positive_rate": "False diagnoses per head a year",
}
_CONFIDENCE = {
    "wald": "Intervals are Wald's, on the log scale for levels and factors",
    "profile": "The parameters' intervals are from the profile likelihood; the bands and the "
    "interval of the two trends' sum are Wald's",
    "bootstrap": "The parameters' intervals are from a parametric bootstrap, and the bands Wald's",
}


def of_stratum(job: AnalyseJob, findings: Findings, name: str, stem: str = "") -> Iterator[Section]:
    for part in (_curves, _eligibility, _fit, _robustness, _forecast):
        section = part(job, findings, name, stem)
        yield Section(f"The paper's model: {section.title}", section.blocks, folded=True)


def _curves(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    facts, cohorts = findings.strata[name], findings.rows("cohorts", name)
    estimates = findings.rows("estimates", name)
    meaning = [
        next(v for k, v in _MEANINGS.items() if p.startswith(k)) for p in estimates["parameter"]
    ]
    method = {"ml": "Poisson likelihood", "ols": "least squares on rates"}[job.method]
    dispersion = (
        f" The dispersion is {number(facts['dispersion'])} on {facts['df']} degrees of freedom."
    )
    per_1000 = 1000 * cohorts[["bp", "lower", "upper", "effective_bp", "cumulative_incidence"]]
    by_cohort = {
        "Birth year": cohorts["birth_year"],
        "BP": per_1000["bp"].where(cohorts["lower"].notna()),
        "Lower": per_1000["lower"],
        "Upper": per_1000["upper"],
        **({"Effective BP": per_1000["effective_bp"]} if job.criteria or job.widening else {}),
        "Seen to age": cohorts["last_age"],
        "Cumulative incidence": per_1000["cumulative_incidence"],
        "Still undiagnosed, %": 100 * cohorts["undiagnosed_share"],
    }
    blocks: list[Block] = [
        f"Fitted by {method} to ages up to {facts['max_age']}, with AE* = {facts['ae_star']}, "
        f"{job.bp} BP and {job.pd} PD. {_CONFIDENCE[facts['intervals']]}."
        + (dispersion if facts["df"] > 0 else ""),
        Table(
            "Estimates. A parameter without an interval is not identified; do not quote it.",
            estimates.set_axis(["Parameter", "Estimate", "SE", "Lower", "Upper"], axis=1).assign(
                Meaning=meaning
            ),
        ),
    ]
    years = findings.rows("pd_by_year", name)
    of_cohorts = cohorts[["lower", "cumulative_incidence"]].notna().any(axis=None)
    if of_cohorts or years["lower"].notna().any():
        caption = (
            "BP beside the naive cumulative incidence, which counts only those diagnosed so far; "
            f"and PD. Bands are {level(job.level)} intervals."
        )
        draw = partial(fit_figures.trends, cohorts, years)
        blocks.insert(0, Plot(f"{stem}trends", caption, draw))
    if of_cohorts:
        shown = pd.DataFrame(by_cohort).dropna(axis=1, how="all")
        blocks.append(Table("Each cohort, per 1,000 children", shown, folded=True))
    return Section("estimates", blocks)


def _eligibility(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    facts, evidence = findings.strata[name], findings.table("ae_selection", name)
    curves = findings.rows("eligibility", name), findings.table("eligibility_fitted", name)
    text = (
        "E is the share of cases that can be diagnosed by a given age. Estimated freely it trades "
        "off with the levels of BP and PD, so its interval is wide."
    )
    if evidence is not None:
        text += (
            " AE*, the age of complete eligibility, is therefore judged by BIC among models in "
            f"which E is 1 from that age on. The best is {evidence['bic'].idxmin()}"
            + ("." if job.ae == "auto" else f", and the fit uses {job.ae} as asked.")
        )
    if "bootstrap_ae" in facts:
        chosen = (f"{age} in {percent(share, 0)}" for age, share in facts["bootstrap_ae"].items())
        text += f" Over the bootstrap replicates AE* was {', '.join(chosen)}."
    draw = partial(fit_figures.eligibility, *curves, evidence, facts["ae_star"])
    caption = "Eligibility by age" + ("." if evidence is None else ", and the evidence for AE*.")
    return Section("eligibility", [text, Plot(f"{stem}eligibility", caption, draw, (8, 3.2))])


def _fit(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    cells, tests = findings.rows("cells", name), findings.rows("goodness_of_fit", name)
    overall = tests.iloc[0]
    text = "The counts are too few for a chi-square test."
    if pd.notna(overall["p"]):
        text = (
            f"Chi-square on the counts is {number(overall['chi_square'])} on "
            f"{overall['df']:.0f} degrees of freedom ({p_value(overall['p'])}), with neighbouring "
            "cells pooled until they expect 5 diagnoses."
        )
    labels = {"birth_year": "Cohort", "age": "Age", "overall": "Overall"}
    shown = tests.assign(by=tests["by"].map(labels)).set_axis(
        ["Test", "Of", "Pooled cells", "Chi-square", "Degrees of freedom", "p"], axis=1
    )
    return Section(
        "fit to the data",
        [
            text,
            *cell_figures(cells, stem),
            Table("Chi-square tests by cohort and by age", shown, folded=True),
        ],
    )


def cell_figures(cells: pd.DataFrame, stem: str) -> list[Plot]:
    if "year_to" in cells:  # a table in bands
        caption = "Observed (points) and modelled (lines) counts, at evenly spaced ages."
        bands = cells.rename(columns={"from_age": "age", "age": "age_to"})
        return [Plot(f"{stem}by_age", caption, partial(flexible_figures.fitted, bands))]
    return [
        Plot(
            f"{stem}by_cohort",
            "Observed (points) and modelled (line) diagnoses in evenly spaced cohorts. Hollow "
            "points are not modelled one by one; a triangle is a count over several ages.",
            partial(fit_figures.panels, cells, "birth_year"),
            (8, 2.8),
        ),
        Plot(
            f"{stem}by_age",
            "The same at single ages, across cohorts.",
            partial(fit_figures.panels, cells, "age"),
            (8, 2.8),
        ),
        Plot(
            f"{stem}residuals",
            "Pearson residuals on the Lexis grid. A row is an age, a column a year, a rising "
            "diagonal a cohort. Grey cells have no residual; white ones were not observed.",
            partial(fit_figures.lexis, cells),
        ),
    ]


def _robustness(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    refits, models = findings.rows("refits", name), findings.rows("models", name)
    compared = {
        "Model": models["model"],
        "Deviance": models["deviance"].where(models["same_counts"]),
        "Degrees of freedom": models["df"].astype("Int64").where(models["same_counts"]),
        "AIC change": _changes(models, "aic"),
        "BIC change": _changes(models, "bic"),
        "BP, % a year": _trend_text(models, "beta_bp"),
    }
    blocks: list[str | Plot | Table] = [
        Plot(
            f"{stem}robustness",
            "The trend in BP under other choices; the vertical line is the main estimate. Grey "
            "choices are ruled out by the data (AIC or BIC worse by over 10), and do not count "
            "towards the range quoted above. A cross is a fit that cannot pin the trend down.",
            partial(check_figures.robustness, refits, models),
            (8, 1.2 + 0.19 * max(len(refits), len(models))),
        ),
        Table(
            "Other forms of the model, by likelihood",
            pd.DataFrame(compared),
            note="AIC and BIC are scaled by the lowest dispersion, and lower is better. They are "
            "left out for a form that models other ages than the first row does, since the two "
            "are then fitted to different counts.",
        ),
    ]
    if (surface := findings.table("profile", name)) is not None:
        caption = (
            "The profile likelihood over the two trends, with joint confidence regions. Along the "
            "dashed line their sum is constant, so a region that stretches along it means that "
            "the data know the sum better than the split. One that is cut off is open-ended."
        )
        draw = partial(check_figures.profile, surface)
        blocks.append(Plot(f"{stem}profile", caption, draw, (5.5, 4)))
    return Section("other choices", blocks)


def _forecast(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    facts = findings.strata[name]
    backtest, ahead = findings.table("backtest", name), findings.table("projection", name)
    if backtest is None:
        blocks: list[str | Plot] = [f"There is no backtest: {facts['no_backtest']}."]
    else:
        model, naive = facts["backtest"]["model"], facts["backtest"]["naive"]
        winner = "model" if model < naive else "naive forecast"
        blocks = [
            f"With the last {job.holdout} years withheld, the model's forecasts of their cells are "
            f"off by {percent(model)} of the diagnoses observed. Carrying each age's last rate "
            f"forward is off by {percent(naive)}, so the {winner} does better. A good forecast "
            "does not show that the split between BP and PD is right."
        ]
    if ahead is None:
        blocks.append(f"There is no projection: {facts['no_projection']}.")
    elif findings.rows("cohorts", name)["lower"].isna().all():
        ahead = None
        blocks.append(
            "The diagnoses still to come depend on the level of BP, which is not identified. So "
            "do not quote the projection in projection.csv."
        )
    else:
        total = ahead.iloc[-1]
        limits = f"{number(total['lower'])} to {number(total['upper'])}"
        blocks.append(
            f"If the curves continue, the cohorts in the table have {number(total['diagnoses'])} "
            f"diagnoses ({limits if pd.notna(total['lower']) else 'no interval'}) still to come by "
            f"age {facts['max_age']}. Forecasts follow each cohort from birth, with E estimated."
        )
    if backtest is not None or ahead is not None:
        caption = "Forecasts for cohorts that are already in the table."
        draw = partial(check_figures.forecasts, backtest, ahead)
        blocks.append(Plot(f"{stem}forecasts", caption, draw, (8, 3.2)))
    return Section("backtest and projection", blocks)


def _changes(models: pd.DataFrame, criterion: str) -> list[str]:
    changes = zip(models[criterion] - models[criterion][0], models["same_counts"], strict=True)
    return [f"{change:+,.1f}" if same else "" for change, same in changes]


def _trend_text(fits: pd.DataFrame, column: str) -> list[str]:
    rows = (row for _, row in fits.iterrows())
    return ["assumed flat" if pd.isna(row[column]) else trend_cell(row, column) for row in rows]
