"""Fitting one table: the choice of AE*, the estimates, and all that follows from them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth import plateau
from ttepe.birth.bootstrap import bootstrap
from ttepe.birth.checks import goodness
from ttepe.birth.checks.edges import edge_warnings
from ttepe.birth.checks.warnings import about_ae, about_data, about_fit
from ttepe.birth.model import curves
from ttepe.birth.model.edges import flaws_of
from ttepe.birth.model.estimate import Estimate
from ttepe.birth.model.identify import Reported, critical_value, report
from ttepe.birth.model.lexis import Lexis, lexis_of
from ttepe.birth.model.profile import profile_limits
from ttepe.birth.model.strata import check_change_years, one_stratum, rows_of
from ttepe.birth.options import FitOptions, ModelOptions
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.reading.table import strata_of as strata_of  # released under this path
from ttepe.birth.selection import chosen_ae, fit_candidates
from ttepe.birth.thresholds import WIDEST_TREND
from ttepe.messages import Notice
from ttepe.method import Shown


@dataclass(frozen=True)
class Fit(Shown, view="ttepe.birth.report.views:fit"):
    """One stratum's fit. A parameter that is not identified has NaN for its SE and limits.

    `estimates` is indexed by parameter. `trends` has beta_bp, beta_pd and their sum, also as % a
    year. `cohorts`, `years` and `eligibility` have the curves BP, PD and, where it is modelled, E.
    `cells` and `goodness` set the data against the model. `selection` is the evidence for AE*, and
    `bootstrap_ae` the share of bootstrap replicates that chose each age.
    """

    estimates: pd.DataFrame
    trends: pd.DataFrame
    cohorts: pd.DataFrame
    years: pd.DataFrame
    eligibility: pd.DataFrame | None
    cells: pd.DataFrame
    goodness: pd.DataFrame
    selection: pd.DataFrame | None
    intervals: str
    bootstrap_ae: dict[int, float]
    ae_star: int
    max_age: int
    converged: bool
    dispersion: float
    df: int
    warnings: tuple[Notice, ...]

    def __repr__(self) -> str:
        head = (
            f"Fit with AE* = {self.ae_star}, M = {self.max_age}, dispersion {self.dispersion:.3g}"
        )
        notes = (f"{notice.code}: {notice.message}" for notice in self.warnings)
        return "\n".join([head, self.estimates.to_string(), *notes])


def fit(
    table: Diagnoses,
    ae: int | str = "auto",
    method: str = "ml",
    *,
    stratum: str | None = None,
    **options: Any,
) -> Fit:
    """Fit the paper's model to one stratum.

    Parameters
    ----------
    table : Diagnoses
        From `read_diagnoses`. In bands, E is modelled below AE* as with `eligibility="increasing"`.
    ae : int or "auto"
        AE*, the age of complete eligibility, in years.
    method : {"ml", "ols"}
        Poisson likelihood, or the paper's least squares.
    stratum : str, optional
        Needed if the table has several.
    **options
        The model options of `ttepe analyse`, such as `max_age=10`, `pd="spline"`,
        `criteria={2013: None}` or `intervals="profile"`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import ttepe
    >>> table = ttepe.read_diagnoses(ttepe.simulate(1, beta_bp=0.06, beta_pd=0.04))
    >>> result = ttepe.fit(table)
    >>> result.ae_star, result.trends["estimate"].round(2).to_dict()
    (3, {'beta_bp': 0.06, 'beta_pd': 0.04, 'sum': 0.1})
    """
    settings = FitOptions.parse({"ae": ae, "method": method, **options})
    name = one_stratum(table, stratum)
    flaws = flaws_of(table, [name], settings)[name]
    lexis = lexis_of(table, name, settings, flaws)
    chooses = settings.uses_ae and settings.ae == "auto"
    evidence = fit_candidates(lexis, settings).evidence() if chooses else None
    result = summarise(lexis, settings, main_fit(lexis, settings, evidence), evidence, name)
    return replace(result, warnings=(*edge_warnings(rows_of(table, name), flaws), *result.warnings))


def main_fit(lexis: Lexis, options: ModelOptions, evidence: pd.DataFrame | None) -> Estimate:
    """The fit at the AE* that the user fixed, or else at the one that the evidence favours."""
    check_change_years(options, lexis.first_year, lexis.years[lexis.seen])
    return plateau.fit(lexis, ModelOptions.of(options), chosen_ae(lexis, options, evidence))


def summarise(
    lexis: Lexis, options: FitOptions, fitted: Estimate, evidence: pd.DataFrame | None, name: str
) -> Fit:
    found = report(fitted)
    columns = {key: getattr(found, key)[0] for key in ("estimate", "se", "lower", "upper")}
    estimates = pd.DataFrame(columns, index=pd.Index(found.names, name="parameter"))
    cells = goodness.cell_table(lexis, fitted)
    warnings = [*about_fit(fitted, found, cells), *about_data(lexis, fitted)]
    if evidence is not None:
        warnings += about_ae(lexis, fitted.model.ae, evidence)
    ae_shares: dict[int, float] = {}
    kind = options.intervals
    total: Any = np.nan
    if kind == "bootstrap" and (lexis.bounds is not None or lexis.bands):
        kind = "profile" if options.method == "ml" else "wald"
        what = "bands" if lexis.bands else "suppression"
        message = f"The bootstrap cannot repeat the {what}, so these are {kind} intervals."
        warnings.append(Notice("no_bootstrap", message))
    if kind == "profile":
        warnings += _use_profile(estimates, fitted)
    if kind == "bootstrap" and estimates["se"].notna().any():
        drawn = bootstrap(lexis, options, fitted, found, name)
        ae_shares = drawn.ae_shares
        total = [drawn.se["sum"], *drawn.limits["sum"]] if "sum" in drawn.limits else np.nan
        for key in estimates.index[estimates["se"].notna()]:
            values = [drawn.se[key], *drawn.limits[key]] if key in drawn.limits else np.nan
            estimates.loc[key, ["se", "lower", "upper"]] = values
        if drawn.failed:
            effect = "They are left out" if drawn.limits else "That is too many to give intervals"
            message = f"{drawn.failed:.1%} of the bootstrap replicates did not converge. {effect}."
            warnings.append(Notice("bootstrap_failures", message))
    trends = _trends(estimates, fitted, found)
    if kind == "bootstrap" and "sum" in trends.index and trends.loc["sum"].notna().all():
        trends.loc["sum", ["se", "lower", "upper"]] = total
    return Fit(
        estimates=estimates,
        trends=_with_percent(trends),
        cohorts=curves.cohort_table(lexis, fitted, found),
        years=curves.year_table(fitted, found),
        eligibility=None if fitted.data.is_plateau else curves.eligibility_table(fitted),
        cells=cells.drop(columns=goodness.WORKING),
        goodness=goodness.chi_square_tests(cells),
        selection=evidence,
        intervals=kind,
        bootstrap_ae=ae_shares,
        ae_star=fitted.model.ae,
        max_age=lexis.max_age,
        converged=bool(fitted.converged[0]),
        dispersion=float(fitted.dispersion[0]),
        df=int(fitted.df[0]),
        warnings=tuple(warnings),
    )


def _use_profile(estimates: pd.DataFrame, fitted: Estimate) -> Iterator[Notice]:
    """Replace the Wald limits. Values of E keep theirs, since E is fitted through ratios."""
    names = [n for n in estimates.index[estimates["se"].notna()] if not n[2:].isdigit()]
    for name, limits in (profile_limits(fitted, names) if names else {}).items():
        estimates.loc[name, ["lower", "upper"]] = limits
        if np.isnan(limits).any():
            estimates.loc[name, ["se", "lower", "upper"]] = np.nan
            message = (
                f"The profile likelihood of {name} is open on one side, so it has no interval."
            )
            yield Notice("not_identified", message)


def _trends(estimates: pd.DataFrame, fitted: Estimate, found: Reported) -> pd.DataFrame:
    names = [name for name in ("beta_bp", "beta_pd") if name in found.names]
    trends = estimates.loc[names].copy()
    if len(names) == 2:
        gradient = np.isin(fitted.model.names, names)[None].astype(float)
        total, se = trends["estimate"].sum(), fitted.uncertainty.se(gradient)[0, 0]
        se = se if fitted.converged[0] and se <= WIDEST_TREND else np.nan
        margin = critical_value(fitted)[0] * se
        trends.loc["sum"] = [total, se, total - margin, total + margin]
    return trends


def _with_percent(trends: pd.DataFrame) -> pd.DataFrame:
    percent = 100 * np.expm1(trends[["estimate", "lower", "upper"]])
    return trends.join(percent.set_axis(["percent", "percent_lower", "percent_upper"], axis=1))
