"""The registry report: the answer, its limits and the files beside it."""

from datetime import timedelta
from functools import partial

import pandas as pd

from ttepe.edges.picture import edges_section
from ttepe.messages import Notice, listing
from ttepe.registry.checks.sensitivity import ranked
from ttepe.registry.checks.survival import SurvivalChecks
from ttepe.registry.options import RegistryOptions
from ttepe.registry.report import figures
from ttepe.registry.report.answer import answer, is_modelled
from ttepe.registry.report.sections import assumption_labels, model_name, people, sections
from ttepe.registry.results import Prevalence
from ttepe.registry.thresholds import UNDETERMINED
from ttepe.report.formats import level
from ttepe.report.page import Plot, Report


def registry_report(job: RegistryOptions, result: Prevalence, checks: SurvivalChecks) -> Report:
    job = job.but(lost=result.lost)
    warnings = ranked([*result.warnings, *checks.warnings])
    tables = {
        "prevalence": result.prevalence,
        "backtest": result.backtest.results if result.backtest else None,
        "predicted_and_counted": result.agreement,
        "incidence_rates": result.incidence.rates,
        "incidence_yearly": result.incidence.yearly,
        "incidence_smooth": result.incidence.smooth,
        "ages": result.incidence.ages,
        "survival_model": result.survival.coefficients,
        "survival_distributions": result.survival.alternatives,
        "survival_curve": result.survival.curve,
        "kaplan_meier": checks.kaplan_meier,
        "cox": checks.cox,
        "schoenfeld": checks.schoenfeld,
        "age_effect": checks.age_effect.curve if checks.age_effect else None,
        "bootstrap": result.replicates,
        "counts_over_time": result.over_time,
    }
    files = {}
    if result.simulated is not None:
        files["synthetic_cases.parquet"] = result.simulated.to_parquet(index=False)
    counts = [f"{what}: {people(count)}." for what, count in result.row_counts.items()]
    return Report(
        title=f"Prevalence on {job.index_date}",
        answer=answer(job, result, warnings),
        warnings=warnings,
        limits=_limits(job, result),
        sections=[*edges_section(result.over_time, result.flaws), *sections(job, result, checks)],
        reading=(*result.notes, *counts),
        tables={name: frame for name, frame in tables.items() if frame is not None},
        summary=_summary(job, result, checks, warnings),
        files=files,
        read=result.read,
        picture=_picture(job, result),
    )


def _picture(job: RegistryOptions, result: Prevalence) -> Plot:
    caption = f"People counted and modelled, with {level(job.level)} intervals."
    assumptions = None
    if result.backtest is not None and is_modelled(result):
        rows = result.backtest.results.assign(label=assumption_labels(result.backtest))
        # A trend that the backtest could not test may run to millions, and flatten the rest.
        limit = UNDETERMINED * result.backtest.used["estimate"]
        if pd.notna(limit):
            assumptions = rows[rows["estimate"] <= limit]
            caption += " Right: the answer under other assumptions, and their backtests."
    draw = partial(figures.prevalence, result=result, assumptions=assumptions)
    return Plot("prevalence", caption, draw, (7.5, 3.4))


def _limits(job: RegistryOptions, result: Prevalence) -> list[str]:
    window, survival = result.window, result.survival
    incidence = "constant" if job.incidence == "constant" else "log-linear"
    terms = [*survival.covariates, *["year of entry"] * job.survival_trend]
    covariates = f" on {listing(terms)}" if terms else ""
    cure = f", the life table from {job.cure_years:g} years after entry" if job.cure_years else ""
    alive = f" who had not died by {window.alive_on}" if window.alive_on else ""
    limits = [
        f"The registry is taken to hold every case from {window.start} to "
        f"{window.end - timedelta(1)}{alive}. Outside those years the models assume the same "
        f"mix of patients, {incidence} incidence, {model_name(job.distribution)} survival"
        f"{covariates}{cure}, and nobody alive past age {job.certain_death_age:g}.",
        "The intervals are for expected prevalence: the number that this incidence and survival "
        "give on average. They include chance in the counted cases. The number of people actually "
        "alive has the narrower head-count interval in the table. Neither allows for a wrong "
        "model, missed cases or migration.",
    ]
    if job.years[-1] > survival.follow_up_years:
        limits.append(
            f"Follow-up reaches about {survival.follow_up_years} years. The data cannot check "
            f"survival beyond that, on which the {job.years[-1]}-year figure depends."
        )
    if job.survival_trend or job.incidence == "trend":
        limits.append(
            "A trend is carried outside the registry's years at the pace that it had within them. "
            "The intervals allow for doubt about that pace, but not for a change in it."
        )
    if not job.population_size:
        limits.append("Rates per 100,000 need the size of the population: give --population-size.")
    return limits


def _summary(
    job: RegistryOptions, result: Prevalence, checks: SurvivalChecks, warnings: tuple[Notice, ...]
) -> dict[str, object]:
    strata = {
        name: {
            "prevalence": rows.drop(columns="stratum").to_dict("records"),
            "warnings": warnings,  # the strata share one survival model
        }
        for name, rows in result.prevalence.groupby("stratum", sort=False)
    }
    effect = checks.age_effect
    return {
        "index_date": str(job.index_date),
        "registry_start": str(result.window.start),
        "counted_until": str(result.window.end - timedelta(1)),
        "level": job.level,
        **({"flaws": result.flaws} if result.flaws else {}),
        "strata": strata,
        "predicted_and_counted": result.agreement.to_dict("records"),
        "backtest": result.backtest
        and {"years": result.backtest.years, "results": result.backtest.results.to_dict("records")},
        "incidence": result.incidence.rates.to_dict("records"),
        "profile": result.survival.profile,
        "age_spline": effect and {k: v for k, v in vars(effect).items() if k != "curve"},
    }
