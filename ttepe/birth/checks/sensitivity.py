"""How far beta_BP moves under other choices, and the drift that would explain all of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth import plateau
from ttepe.birth.model.estimate import ROUGH, Estimate, collapsed, solve
from ttepe.birth.model.identify import report
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.selection import oldest_candidate
from ttepe.birth.thresholds import DECISIVE, SENSITIVE_SES, SENSITIVE_TREND
from ttepe.messages import InputError, Notice

_FORMS = ("constant", "linear", "exponential", "quadratic", "spline")
_TERMS = {
    "age_term": "age term",
    "subgroups": "two subgroups",
    "false_positives": "false positives",
}


def refits(lexis: Lexis, main: Estimate, evidence: pd.DataFrame | None) -> pd.DataFrame:
    """The same model over AE* and M. An AE* that BIC rules out as too low is not `plausible`."""
    options, chosen, last = main.model.options.but(tolerance=ROUGH), main.model.ae, lexis.max_age
    ages = {chosen}
    if options.uses_ae:
        ages |= set(range(max(chosen - 1, 0), min(chosen + 3, oldest_candidate(lexis)) + 1))
    ends = np.linspace(min(chosen + 3, last) if options.uses_ae else (last + 1) // 2, last, 5)
    excess = {} if evidence is None else evidence["delta_bic"]
    if lexis.bands:
        last_ages = np.unique(lexis.bands.published.rows["age_to"])
        ends = last_ages[np.searchsorted(last_ages, ends)]
    rows = []
    for max_age in np.unique(ends.round().astype(int)).tolist():
        starts = set()
        for ae in sorted(ages, key=lambda age: (age < chosen, age)):
            is_main = (ae, max_age) == (chosen, last)
            if options.uses_ae and ae > max_age - 2 and not is_main:
                continue
            try:
                fit = main if is_main else plateau.fit(lexis.up_to_age(max_age), options, ae, main)
            except InputError:
                continue  # nothing is left to model within these ages
            start = fit.data.start.tobytes() if fit.data.is_plateau else ae
            if start in starts:
                continue  # below a caseload's first age, every AE* gives the same fit
            starts.add(start)
            plausible = ae >= chosen or excess.get(ae, 0) <= DECISIVE
            row = {"ae": fit.model.ae, "max_age": max_age, "main": is_main, "plausible": plausible}
            rows.append(row | _outcome(fit))
    return pd.DataFrame(rows).sort_values(["ae", "max_age"], ignore_index=True)


def candidates(lexis: Lexis, main: Estimate) -> pd.DataFrame:
    """Other models of the same cells, by likelihood. One far worse by AIC is not `plausible`.

    A plateau fit gives each early cell its own mean, and is charged a parameter for each, which
    makes it comparable with the models that follow cohorts from birth.
    """
    options, cells = main.model.options.but(method="ml", tolerance=ROUGH), lexis.size
    rows, modelled = [], []
    for label, changes in _variants(main):
        same = not changes and main.model.options.method == "ml"
        fit = main if same else plateau.fit(lexis, options.but(**changes), main.model.ae, main)
        size = len(fit.model.names) + cells - fit.data.size
        size += int(
            (fit.data.seen.any(axis=0) & ~fit.data.early_known & (fit.data.start > 0)).sum()
        )
        row = {"model": label, "main": not changes, "parameters": size, "df": cells - size}
        rows.append(row | {"deviance": fit.deviance[0]} | _outcome(fit))
        modelled.append(fit.data.size)
    table = pd.DataFrame(rows)
    scaled = table["deviance"] / np.fmax(table["dispersion"].min(), 1)
    aic, bic = scaled + 2 * table["parameters"], scaled + np.log(cells) * table["parameters"]
    return table.assign(
        aic=aic,
        bic=bic,
        plausible=aic <= aic[0] + DECISIVE,
        same_counts=np.equal(modelled, modelled[0]),
    )


def _variants(main: Estimate) -> Iterator[tuple[str, dict[str, Any]]]:
    options = main.model.options
    yield "as specified", {}
    for curve in ("bp", "pd"):
        for form in _FORMS:
            if form != getattr(options, curve):
                yield f"{curve.upper()} {form}", {curve: form}
    for term, label in _TERMS.items():
        on = getattr(options, term)
        yield f"{'without' if on else 'with'} {label}", {term: not on}
    if main.data.is_plateau:
        yield "E modelled below AE*", {"eligibility": "increasing"}


def _outcome(fit: Estimate) -> dict[str, Any]:
    found = report(fit)
    value = dict(zip(found.names, found.estimate[0], strict=True))
    row = {name: value.get(name, np.nan) for name in ("beta_bp", "beta_pd", "pd_final")}
    for key in ("se", "lower", "upper"):
        row[key] = dict(zip(found.names, getattr(found, key)[0], strict=True)).get(
            "beta_bp", np.nan
        )
    return row | {"converged": bool(fit.converged[0]), "dispersion": fit.dispersion[0]}


def spread(*tables: pd.DataFrame) -> tuple[dict[str, float], list[Notice]]:
    """The range of beta_BP over the plausible fits, and a warning if it outruns the interval."""
    fits = pd.concat(tables, ignore_index=True)
    main = fits[fits["main"]].iloc[0]
    fits = fits[fits["plausible"] & fits["beta_bp"].notna()]
    fits = fits[~fits["main"] | (fits.index == main.name)]
    pinned = fits[fits["se"].notna()]
    facts = {
        "fits": len(fits),
        "not_identified": len(fits) - len(pinned),
        "lowest_of_all": fits["beta_bp"].min(),
        "highest_of_all": fits["beta_bp"].max(),
        "lowest": pinned["beta_bp"].min(),
        "highest": pinned["beta_bp"].max(),
        "lowest_limit": pinned["lower"].min(),
        "highest_limit": pinned["upper"].max(),
    }
    gap = (pinned["beta_bp"] - main["beta_bp"]).abs()
    chance = SENSITIVE_SES * np.maximum(pinned["se"], main["se"])
    if not (gap > np.maximum(chance, SENSITIVE_TREND)).any():
        return facts, []
    low, high = (f"{np.expm1(facts[key]):+.1%}" for key in ("lowest", "highest"))
    message = (
        f"In the paper's model, the trend in BP moves from {low} to {high} a year under other "
        "reasonable choices, which is more than chance explains. Quote this range, not its "
        "interval alone."
    )
    return facts, [Notice("sensitive", message)]


def tipping_point(lexis: Lexis, main: Estimate, key: str) -> float:
    """The `recording_drift` or `widening` under which beta_BP is 0; NaN if none is found.

    Each fit starts from the one before, so that it follows the main fit and not a rival.
    """
    options, theta, index = main.model.options, main.theta, main.model.names.index("beta_bp")
    drift, beta, gain = getattr(options, key), theta[0, index], -1.0
    was_collapsed = collapsed(main.model, theta[0])
    for _ in range(20):
        if abs(beta) < 1e-6:
            return float(drift)
        step = float(np.clip(-beta / gain, -0.1, 0.1))
        if abs(drift + step) > 0.5:
            break
        model, data = plateau.prepare(lexis, options.but(**{key: drift + step}), main.model.ae)
        fit = solve(model, data, theta, np.zeros(1, int))
        if not fit.converged[0] or collapsed(model, fit.theta[0]) > was_collapsed:
            break
        theta, change = fit.theta, fit.theta[0, index] - beta
        drift, beta, gain = drift + step, beta + change, min(change / step, -0.1)
    return np.nan
