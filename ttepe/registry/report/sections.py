"""The body of the registry report."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ttepe.messages import listing
from ttepe.registry.checks.backtest import Backtest
from ttepe.registry.checks.survival import SurvivalChecks
from ttepe.registry.model.cohort import ALL
from ttepe.registry.options import RegistryOptions
from ttepe.registry.report import figures
from ttepe.registry.results import Prevalence
from ttepe.report.formats import level, number, p_value, percent, with_limits
from ttepe.report.page import Plot, Section, Table

Blocks = list[str | Plot | Table]


def people(count: float | None) -> str:
    return "hidden" if pd.isna(count) else f"{count:,.0f}"


def model_name(distribution: str) -> str:
    return distribution.replace("weibull", "Weibull")


def sections(job: RegistryOptions, result: Prevalence, checks: SurvivalChecks) -> list[Section]:
    return [
        Section("Prevalence", _prevalence(job, result)),
        Section("Which assumptions hold?", _backtest(job, result)),
        Section("Do the models predict what was counted?", _agreement(result)),
        Section("Is incidence steady?", _incidence(job, result)),
        Section("Does the survival model fit?", _survival(job, result, checks)),
        Section("Is the effect of age as the model has it?", cox(checks), folded=True),
        Section("Survival of one kind of patient", _profile(job, result), folded=True),
    ]


def _table(caption: str, columns: dict[str, Any], folded: bool = False) -> Table:
    return Table(caption, pd.DataFrame({k: pd.array(v) for k, v in columns.items()}), folded)


def stratum_label(result: Prevalence, name: str) -> str:
    """Such as "sex F", or "all"."""
    return name if name == ALL else f"{' / '.join(result.by)} {name}"


def _strata(result: Prevalence, rows: pd.DataFrame) -> dict[str, list[str]]:
    if not result.by:
        return {}
    return {"Stratum": [stratum_label(result, name) for name in rows["stratum"]]}


def assumption_labels(backtest: Backtest) -> list[str]:
    trends = {
        (False, False): "no trend",
        (True, False): "incidence trend",
        (False, True): "survival trend",
        (True, True): "both trends",
    }
    return [
        f"{row.distribution.capitalize()}, {trends[row.incidence == 'trend', row.survival_trend]}"
        + " (used)" * row.used
        for row in backtest.results.itertuples()
    ]


def _ranges(frame: pd.DataFrame, *names: str, form: Callable[[float], str] = number) -> list[str]:
    columns = list(names) or ["estimate", "lower", "upper"]
    return [with_limits(value, low, high, form) for value, low, high in frame[columns].to_numpy()]


def _whole(column: pd.Series) -> list[str]:
    return ["" if pd.isna(count) else people(count) for count in column]


def _p(column: pd.Series) -> list[str]:
    return ["" if pd.isna(p) else p_value(p).removeprefix("p ").removeprefix("= ") for p in column]


def _per_100k(frame: pd.DataFrame) -> dict[str, list[str]]:
    if "per_100k" not in frame:
        return {}
    return {"Per 100,000": _ranges(frame, "per_100k", "per_100k_lower", "per_100k_upper")}


def _prevalence(job: RegistryOptions, result: Prevalence) -> Blocks:
    rows = result.prevalence
    heads = zip(rows["head_count_lower"], rows["head_count_upper"], strict=True)
    columns = {
        **_strata(result, rows),
        "Diagnosed within (years)": rows["years"],
        "Counted": _whole(rows["counted"]),
        "Of whom lost": _whole(rows["lost"]),
        "Modelled": _whole(rows["modelled"]),
        "People alive": _ranges(rows, form=people),
        "Head count": [" to ".join(dict.fromkeys(map(people, pair))) for pair in heads],
        **_per_100k(rows),
    }
    caption = (
        f"People who entered before {job.index_date} and had not died on or before it, with "
        f"{level(job.level)} intervals. The head count is the number actually alive."
    )
    return [_table(caption, columns)]


def _backtest(job: RegistryOptions, result: Prevalence) -> Blocks:
    if result.backtest is None:
        asked = job.backtest_years != 0
        return ["The registry is too short for a backtest." if asked else "No backtest was run."]
    rows, years = result.backtest.results, result.backtest.years
    counted, weighted = rows[["counted", "weighted"]].iloc[0]
    count = "Their count is hidden."
    if pd.notna(counted):
        count = f"The registry counts {people(counted)} of them alive on the index date"
        if pd.notna(weighted) and round(weighted) != counted:
            count += f", or {people(weighted)} without the deaths expected among the lost"
        count += "."
    predictions = [
        with_limits(value, low, high, people) if pd.notna(high) else ""
        for value, low, high in rows[["predicted", "lower", "upper"]].to_numpy()
    ]
    columns = {
        "Assumptions": assumption_labels(result.backtest),
        "Predicted survivors": predictions,
        "Verdict": rows["verdict"],
        f"People diagnosed within {job.years[-1]} years": _whole(rows["estimate"]),
    }
    return [
        f"The cases of the registry's first {'year' if years == 1 else f'{years} years'} were "
        "withheld, and the models, fitted to the later years alone, predicted how many of them "
        f"survive. {count} Assumptions held if the {level(job.level)} interval of their prediction "
        "includes that number. They are untested if they could not be fitted, or if the interval "
        "is too wide to have failed. Holding is no proof: the answer may reach further back than "
        "this test, and two errors can cancel.",
        _table(
            "The backtest, and the answer under each set of assumptions when all years are used. "
            "Choose a set with --distribution, --incidence and --survival-trend.",
            columns,
        ),
    ]


def _agreement(result: Prevalence) -> Blocks:
    rows = result.agreement
    columns = {
        **_strata(result, rows),
        "Counted": _whole(rows["counted"]),
        "With the lost weighted": _whole(rows["weighted"]),
        "Predicted": _whole(rows["predicted"]),
        "Paired test, p": _p(rows["p_paired"]),
        "Exact Poisson test, p": _p(rows["p_poisson"]),
    }
    return [
        "Within the registry's years, the models can be checked against the count. A small p "
        "means that they miss it. The paired test allows for both figures coming from the same "
        "people, and weights the lost by their survival. The exact Poisson test, which rprev "
        "uses, does neither and seldom rejects. Neither can check the years before the registry.",
        _table("People alive on the index date who entered in the registry's years.", columns),
    ]


def _incidence(job: RegistryOptions, result: Prevalence) -> Blocks:
    checks = result.incidence
    rates, change = checks.rates, partial(percent, sign=True)
    columns = {
        **_strata(result, rates),
        "Cases": _whole(rates["cases"]),
        "Cases a year": _ranges(rates),
        **_per_100k(rates),
    }
    tests = {
        **_strata(result, rates),
        "Yearly change": _ranges(rates, "trend", "trend_lower", "trend_upper", form=change),
        "Overdispersion, p": _p(rates["p_over"]),
        "Underdispersion, p": _p(rates["p_under"]),
    }
    quartiles = listing(f"{years:g}" for years in checks.entry_quartiles)
    blocks: Blocks = [
        Plot(
            "incidence",
            "Left: under steady incidence, nearly all counts fall between the dashed lines and the "
            f"smooth's band holds the mean. Years start on {job.year_start} (month-day), and "
            "incomplete years are left out. Right: the ages of the cases.",
            partial(figures.incidence, result=result, level=job.level),
        ),
        _table(f"Mean incidence, with exact {level(job.level)} Poisson intervals.", columns),
        _table(
            "The trend, and tests of whether the yearly counts vary more, or less, than steady "
            "incidence allows.",
            tests,
        ),
        f"The quartiles of entry fall {quartiles} years into the registry's "
        f"{result.window.far - result.window.near:.1f} years.",
    ]
    if len(checks.yearly):
        wide = checks.yearly.pivot(index="year_start", columns="stratum", values="cases")
        strata = {f"Cases: {stratum_label(result, name)}": wide[name] for name in rates["stratum"]}
        blocks.append(_table("Yearly counts", {"Year from": wide.index, **strata}, folded=True))
    return blocks


def _survival(job: RegistryOptions, result: Prevalence, checks: SurvivalChecks) -> Blocks:
    curves, fit = checks.kaplan_meier, result.survival
    blocks: Blocks = ["Too few people were followed for a Kaplan-Meier curve."]
    if len(curves):
        stated = curves[(curves["split"] == ALL) & curves["years"].isin(job.survival_years)]
        columns = {
            "Years since entry": [f"{years:g}" for years in stated["years"]],
            "Kaplan-Meier": _ranges(stated, "survival", "lower", "upper", form=percent),
            "Model": stated["model"].map(percent),
        }
        blocks = [
            Plot(
                "kaplan_meier",
                "Observed survival (solid), read off at regular times while at least ten people "
                "are at risk, with the model (dashed) and a Cox model of age (dotted). Curves for "
                "years of entry that fan out in order mean that survival has changed.",
                partial(figures.kaplan_meier, curves=curves),
            ),
            _table("The share of all cases still alive.", columns),
        ]
    if fit.alternatives is not None and fit.coefficients is not None:
        columns = {
            "Distribution": fit.alternatives["distribution"].str.capitalize(),
            "Log-likelihood": fit.alternatives["log_likelihood"].map("{:,.1f}".format),
            "AIC": fit.alternatives["aic"].map("{:,.1f}".format),
            f"{job.years[-1]}-year prevalence": _whole(fit.alternatives["estimate"]),
        }
        caption = "How much the answer depends on the distribution. A lower AIC is a better fit."
        blocks.append(_table(caption, columns))
        columns = {
            "Term": fit.coefficients["term"],
            "Coefficient": _ranges(fit.coefficients),
            "Standard error": fit.coefficients["se"],
        }
        caption = (
            f"The {model_name(job.distribution)} model of log survival time in days, against each "
            "column's most common category"
            + "; the year of entry is counted from the index date"
            * job.survival_trend
        )
        blocks.append(_table(caption, columns, folded=True))
    return blocks


def cox(checks: SurvivalChecks) -> Blocks:
    if checks.cox is None:
        return ["These data are too few, or too alike, for a Cox model."]
    blocks: Blocks = []
    if checks.schoenfeld is not None and len(checks.schoenfeld):
        caption = (
            "If hazards are proportional, the effect of age stays level over time. Each point is "
            "the mean over a run of deaths."
        )
        if checks.age_effect:
            caption += " If the effect is linear, the spline's band holds the straight line."
        blocks.append(Plot("age_effect", caption, partial(figures.age_effect, checks=checks)))
    if effect := checks.age_effect:
        blocks.append(
            f"A spline in age, with knots near {listing(f'{k:g}' for k in effect.knots)}, has a "
            f"likelihood ratio of {effect.likelihood_ratio:.2f} on 4 degrees of freedom against no "
            f"effect ({p_value(effect.p)}), and of {effect.nonlinear_ratio:.2f} on 3 against a "
            f"straight line ({p_value(effect.nonlinear_p)})."
        )
    columns = {
        "Cox model": checks.cox["model"],
        "Term": checks.cox["term"],
        "Hazard ratio": _ranges(
            checks.cox, "hazard_ratio", "lower", "upper", form=partial(number, digits=4)
        ),
        "No effect, p": _p(checks.cox["p"]),
        "Proportional hazards, p": _p(checks.cox["p_proportional"]),
    }
    caption = "Cox models. A small p in the last column means that the effect changes over time."
    return [*blocks, _table(caption, columns)]


def _profile(job: RegistryOptions, result: Prevalence) -> Blocks:
    curve = result.survival.curve
    who = listing(f"{name} {value}" for name, value in result.survival.profile.items())
    who += ", diagnosed on the index date" * job.survival_trend
    stated = curve[curve["years"].isin(job.survival_years)]
    columns = {
        "Years since entry": [f"{years:g}" for years in stated["years"]],
        "Chance of being alive": _ranges(stated, form=percent),
    }
    caption = (
        f"Modelled survival with its {level(job.level)} bootstrap band, for {who}. Choose another "
        "with --profile."
    )
    blocks: Blocks = [
        Plot("survival_curve", caption, partial(figures.profile, curve=curve), (8, 3)),
        _table(f"Survival for {who}.", columns),
    ]
    if result.simulated is not None:
        blocks.append(
            f"synthetic_cases.parquet holds {len(result.simulated):,} synthetic cases drawn from "
            "the fitted models. They are not real people, and the estimates do not use them."
        )
    return blocks
