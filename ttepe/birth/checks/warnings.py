"""The warnings that a fit earns, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ttepe.birth import thresholds
from ttepe.birth.checks.goodness import patterns
from ttepe.birth.model.estimate import Estimate
from ttepe.birth.model.identify import Reported, correlation, set_aside
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.birth.selection import oldest_candidate
from ttepe.birth.thresholds import DECISIVE, WIDEST_LEVEL
from ttepe.messages import Notice, listing
from ttepe.numerics.intervals import chi_square_p

_WORDS = {"age": "age", "birth_year": "cohort", "year": "diagnostic year"}


def about_data(lexis: Lexis, fit: Estimate) -> Iterator[Notice]:
    options, data = fit.model.options, fit.data
    if options.max_age is not None and lexis.max_age < options.max_age:
        yield Notice(
            "max_age_not_reached",
            f"The last age asked for is {options.max_age}, but the data end at age "
            f"{lexis.max_age}, so M is {lexis.max_age}.",
        )
    late = lexis.birth_years[lexis.seen[data.first_age :].any(axis=0) & ~data.early_known]
    if data.is_plateau and late.size:
        effect = "are left out" if options.method == "ols" else "inform PD but not BP"
        yield Notice(
            "early_ages_unobserved",
            "The paper's model cannot use every cohort in full. "
            f"Those born in {listing(late)} were not observed at every age below AE*, so "
            f"they {effect}. If nobody is diagnosed at the missing ages, say so with "
            "--earliest-age; to model those ages, use --eligibility increasing.",
        )
    if data.shift[0]:
        yield Notice(
            "negative_differences",
            f"The caseload falls with age in {(data.counts < 0).sum()} of {data.seen.sum()} "
            "modelled cells, so children leave it as well as join it. The falls are kept as they "
            "are, and every cell is given a larger variance. The paper's model takes leavers for a "
            "faster fall in diagnoses, which raises PD and lowers BP; see --exit-rate.",
        )
    if lexis.unknown:
        yield Notice(
            "unknown_counts",
            f"{lexis.unknown} counts are blank or suppressed without a bound, and are left out. If "
            "they were hidden for being small, that biases both trends; give their bounds with "
            "--suppressed.",
        )
    if lexis.bands and (bounded := np.count_nonzero(np.subtract(*lexis.bands.published.bounds))):
        yield Notice(
            "suppressed_cells",
            f"{bounded} counts are suppressed or rounded, and enter through their bounds.",
        )
    if lexis.bounds is not None:
        use = "their expected values" if options.method == "ols" else "their bounds"
        yield Notice(
            "suppressed_cells",
            f"{(~np.isnan(lexis.bounds[0])).sum()} counts are suppressed or rounded, and enter "
            f"through {use}.",
        )


def about_fit(fit: Estimate, found: Reported, cells: pd.DataFrame) -> Iterator[Notice]:
    if not fit.converged[0]:
        yield Notice(
            "not_converged",
            "The paper's model did not converge, so its values are only where the search stopped "
            "and have no intervals. Try simpler curves, another --ae or a lower --max-age.",
        )
    if not found.identified.all():
        yield Notice("not_identified", _unidentified(fit, found))
    elif fit.converged[0] and (spread := _level_spread(found)) > WIDEST_LEVEL / 2:
        yield Notice(
            "weakly_identified",
            f"The paper's model only just identifies its levels (an SE of {spread:.0%}). In such "
            "tables, fits "
            "that get an interval tend to have too high a PD, and 95% intervals can cover as "
            "little as 83%. They may be too narrow.",
        )
    if (mirrors := fit.rivals[set_aside(fit)]).size:
        bp, chance = (np.exp(mirrors[0, fit.model.names.index(f"{s}_final")]) for s in ("bp", "pd"))
        yield Notice(
            "second_solution",
            f"The paper's model has a second solution, where BP reaches {bp:.0%} and PD falls to "
            f"{chance:.2%} a year. It was set aside because it leaves nearly every case "
            "undiagnosed. That is a judgement: the data alone do not rule it out.",
        )
    yield from _misfit(fit, cells)
    yield from _limits(fit)
    if fit.model.options.method == "ols":
        yield Notice(
            "ols_intervals",
            "Least squares takes all rates as equally precise and the early rates as exact, so "
            "its intervals can be too narrow. It reproduces the paper; quote --method ml.",
        )


def about_ae(lexis: Lexis, ae: int, evidence: pd.DataFrame) -> Iterator[Notice]:
    best = int(evidence["bic"].idxmin())
    if best == oldest_candidate(lexis) and best > 0:
        yield Notice(
            "ae_at_limit",
            f"In the paper's model, cases are still becoming eligible at the last ages. The data "
            f"favour AE* = {best}, the oldest that can be tried. Cases may still be "
            "arising at the last age, in which case the condition is not fixed at birth and the "
            "method does not apply. If it is fixed at birth, give later ages.",
        )
    if ae < best and evidence["delta_bic"][ae] > DECISIVE:
        yield Notice(
            "ae_too_low",
            f"AE* was fixed at {ae}, but the data clearly favour {best}. Too low an AE* biases "
            "both trends, whereas too high a one costs only precision; use --ae auto.",
        )


def _unidentified(fit: Estimate, found: Reported) -> str:
    names = np.array(found.names)
    flat, loose = names[found.flat[0]], names[~found.identified[0] & ~found.flat[0]]
    sentences = ["The paper's model cannot determine all of its parameters."]
    if flat.size:
        how = "trade off exactly, or do not affect the fit" if flat.size > 1 else "has no effect"
        sentences.append(f"These data cannot tell {listing(flat)}: {_they(flat.size)} {how} here.")
    if loose.size:
        sentences.append(f"These data do not pin down {listing(loose)}.")
        index = [fit.model.names.index(name) for name in loose]
        tied = (np.abs(correlation(fit)[0][np.ix_(index, index)]) > 0.9).sum(axis=1) > 1
        if tied.any():
            sentences.append(f"A change in one of {listing(loose[tied])} is offset by the others.")
    if "pd_final" in loose and found.estimate[0, found.names.index("pd_final")] < 0.05:
        sentences.append(
            "PD comes out near zero, so the fit never sees the undiagnosed cases run out, and "
            "the split between BP and PD rests on seeing that."
        )
    return " ".join(sentences) + (
        " No interval is given for these, and their point values should not be quoted. More ages "
        "or cohorts, or a simpler model, may help."
    )


def _level_spread(found: Reported) -> float:
    levels = np.isin(found.names, ["bp_final", "pd_final"])
    return float((found.se[0, levels] / found.estimate[0, levels]).max())


def _they(count: int) -> str:
    return "they" if count > 1 else "it"


def _misfit(fit: Estimate, cells: pd.DataFrame) -> Iterator[Notice]:
    dispersion, df = fit.dispersion[0], fit.df[0]
    if df <= 0:
        yield Notice(
            "fit_untested",
            "There are no more counts than parameters, so neither the fit nor the dispersion can "
            "be checked. Give more cohorts or ages.",
        )
        return
    p = chi_square_p(dispersion * df, df)
    if p < thresholds.OVERDISPERSED_P:
        widened = f"Intervals are widened {dispersion**0.5:,.1f}-fold to match"
        effect = widened if fit.model.options.method == "ml" else "Intervals follow the residuals"
        yield Notice(
            "overdispersed",
            f"The counts vary {dispersion:,.1f} times as much about the paper's model as chance "
            f"would explain. {effect}, which allows for independent noise but not for a wrong "
            "model.",
        )
    lined_up = [_WORDS[by] for by, value in patterns(cells).items() if value < thresholds.PATTERN_P]
    if lined_up or (p < thresholds.GROSS_DISPERSION_P and dispersion > thresholds.GROSS_DISPERSION):
        why = "the departures are many times what chance explains"
        if lined_up:
            why = f"the residuals line up by {listing(lined_up)}"
        yield Notice(
            "poor_fit",
            f"The paper's model does not describe these data: {why}. Its split between BP and PD "
            "may be off by more than its interval shows, so do not quote it.",
        )


def _limits(fit: Estimate) -> Iterator[Notice]:
    model, theta, data = fit.model, fit.theta.T, fit.data
    groups = model.groups(theta)
    if any((chance.value[data.seen] >= 1).any() for _, chance in groups):
        yield Notice(
            "pd_at_limit",
            "The curve for PD reaches 1 in some cells and is held there. Check that the counts are "
            "first diagnoses, or try another form with --pd.",
        )
    if model.cases_can_fall:
        plain = [[Surface.fixed(part.value) for part in group] for group in groups]
        if any((diagnose(a, b, fit.found_early).value[data.seen] < 0).any() for a, b in plain):
            yield Notice(
                "risk_set_floored",
                "After the criteria narrow, some cohorts have more diagnoses than cases. Their "
                "undiagnosed cases are held at zero; check the criteria years and factors.",
            )
