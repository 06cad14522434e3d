"""The registry report: the answer, its limits and the files beside it."""

from datetime import timedelta

import pandas as pd

from ttepe.messages import listing
from ttepe.registry.checks.survival import SurvivalChecks
from ttepe.registry.checks.warnings import undetermined
from ttepe.registry.model.cohort import ALL
from ttepe.registry.model.results import Prevalence
from ttepe.registry.options import RegistryJob
from ttepe.registry.report.sections import model_name, people, sections, with_limits
from ttepe.report.page import Report


def registry_report(job: RegistryJob, result: Prevalence, checks: SurvivalChecks) -> Report:
    tables = {
        "prevalence": result.prevalence,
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
    }
    files = {}
    if result.simulated is not None:
        files["synthetic_cases.parquet"] = result.simulated.to_parquet(index=False)
    counts = [f"{what}: {people(count)}." for what, count in result.row_counts.items()]
    return Report(
        title=f"Prevalence on {job.index_date}",
        answer=_answer(job, result),
        warnings=(*result.warnings, *checks.warnings),
        limits=_limits(job, result),
        sections=sections(job, result, checks),
        reading=(*result.notes, *counts),
        tables={name: frame for name, frame in tables.items() if frame is not None},
        summary=_summary(job, result, checks),
        files=files,
    )


def _answer(job: RegistryJob, result: Prevalence) -> list[str]:
    overall = result.prevalence[result.prevalence["stratum"] == ALL]
    lines = []
    for row in overall.dropna(subset="estimate").itertuples():
        period = "year" if row.years == 1 else f"{row.years} years"
        if undetermined(overall)[row.Index]:
            lines.append(
                f"These data cannot tell how many people diagnosed in the previous {period} were "
                f"alive on {job.index_date}. The registry counts {people(row.counted)} of them."
            )
            continue
        number = ("" if row.estimate == row.counted else "about ") + people(row.estimate)
        line = (
            f"On {job.index_date}, {number} people diagnosed in the previous {period} were alive "
            f"({100 * job.level:g}% interval {people(row.lower)} to {people(row.upper)})"
        )
        if "per_100k" in overall and pd.notna(row.per_100k):
            rate = with_limits(row.per_100k, row.per_100k_lower, row.per_100k_upper)
            line += f", or {rate} per 100,000"
        if row.modelled > 0:
            line += f". The registry counts {people(row.counted)}; the models add "
            line += f"{people(row.modelled)} from outside its years"
        lines.append(line + ".")
    lost, dead = overall[["lost", "lost_expected_dead"]].iloc[-1]
    fate = "weighted by their modelled survival" if job.lost == "weighted" else "taken as alive"
    if pd.isna(lost):
        lines.append(f"People last seen alive before the index date are {fate}.")
    elif lost:
        lines.append(
            f"The count includes those last seen alive before the index date ({people(lost)}), "
            f"who are {fate}. The model expects about {people(dead)} of them to have died by then."
        )
    return lines if overall["estimate"].notna().any() else ["The counts are too small to show."]


def _limits(job: RegistryJob, result: Prevalence) -> list[str]:
    window, survival = result.window, result.survival
    incidence = "constant" if job.incidence == "constant" else "log-linear"
    covariates = f" on {listing(survival.covariates)}" if survival.covariates else ""
    cure = f", the life table from {job.cure_years:g} years after entry" if job.cure_years else ""
    limits = [
        f"The registry is taken to hold every case from {window.start} to "
        f"{window.end - timedelta(1)}. Outside those years the models assume the same mix of "
        f"patients, {incidence} incidence, {model_name(job.distribution)} survival"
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
    if not job.population_size:
        limits.append("Rates per 100,000 need the size of the population: give --population-size.")
    return limits


def _summary(job: RegistryJob, result: Prevalence, checks: SurvivalChecks) -> dict[str, object]:
    strata = {
        name: {
            "prevalence": rows.drop(columns="stratum").to_dict("records"),
            "warnings": (*result.warnings, *checks.warnings),  # the strata share one survival model
        }
        for name, rows in result.prevalence.groupby("stratum", sort=False)
    }
    effect = checks.age_effect
    return {
        "index_date": str(job.index_date),
        "registry_start": str(result.window.start),
        "counted_until": str(result.window.end - timedelta(1)),
        "level": job.level,
        "strata": strata,
        "predicted_and_counted": result.agreement.to_dict("records"),
        "incidence": result.incidence.rates.to_dict("records"),
        "profile": result.survival.profile,
        "age_spline": effect and {k: v for k, v in vars(effect).items() if k != "curve"},
    }
