"""The warnings that a fit can raise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ttepe.incidence.model.binomial import Fit, FitTest
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.options import IncidenceOptions
from ttepe.messages import Notice, listing

POOR_FIT = 0.05  # level of the test of fit
_VAGUE = 1000  # ratio of upper to lower limit at which an interval says nothing


def of_fit(
    fit: Fit, test: FitTest, dispersion: float, cells: pd.DataFrame, options: IncidenceOptions
) -> Iterator[Notice]:
    if not fit.converged:
        yield Notice(
            "not_converged",
            "The fit did not converge, so do not quote it. Try a simpler shape or fewer terms.",
        )
    if test.p_value < POOR_FIT:
        flexible = options.shape == "spline"
        remedy = "more --age-terms or a narrower range of ages" if flexible else "--shape spline"
        remedy = "--method ml or plugin" if options.method == "logit" else remedy
        yield Notice(
            "poor_fit",
            f"The model does not fit the counts (chi-square {test.chi_square:,.1f} on {test.df} "
            f"degrees of freedom). If the residuals show a pattern, incidence is biased: try "
            f"{remedy}.",
        )
    if dispersion > 1:
        yield Notice(
            "overdispersed",
            f"The counts scatter about the model with {dispersion:,.1f} times the binomial "
            "variance. Intervals are widened to match, which does not correct a wrong shape.",
        )
    few = int((np.minimum(cells["cases"], cells["population"] - cells["cases"]) < 5).sum())
    if options.method == "logit" and few:
        yield Notice(
            "sparse_groups",
            f"Least squares on logits is biased by groups with under 5 cases or non-cases, and "
            f"{few} of the {len(cells)} are such. Those with none had half a person added to each "
            "side. Prefer --method ml or plugin.",
        )


def of_incidence(by_year: pd.DataFrame, log_scale: bool) -> Iterator[Notice]:
    age, estimate, lower, upper = (by_year[c] for c in ("age", "estimate", "lower", "upper"))
    vague = ~np.isfinite(upper) | (log_scale & (upper / _VAGUE > lower))
    if vague.any():
        yield Notice(
            "not_identified",
            f"These data cannot tell the incidence at {_spans(age, vague)}. Fit fewer terms"
            + (", or give --onset-age if it is known." if log_scale else "."),
        )
    if (estimate < 0).any():
        sure = upper < 0
        yield Notice(
            "negative_incidence",
            f"The estimate is negative at {_spans(age, estimate < 0)}"
            + (" in at least one year" if by_year["year"].nunique() > 1 else "")
            + (
                f", and so is its whole interval at {_spans(age, sure)}. "
                if sure.any()
                else ", though its interval reaches zero. "
            )
            + "A true rate cannot be negative: prevalence falls there faster than the given "
            "mortality and remission explain. The values are shown as computed.",
        )


def of_mortality(by_year: pd.DataFrame, known: KnownRates) -> Iterator[Notice]:
    if known.cases is None:
        return
    age, year = by_year["age"], by_year["year"]
    rates = known.outflow(age.to_numpy(), None if year.isna().all() else year.to_numpy())
    if rates.general and rates.cases:
        # Below one case in a thousand, a single death among cases could set this off.
        p = by_year["prevalence"]
        impossible = (p * rates.cases.value > rates.general.value) & (p > 0.001)
        if (impossible := impossible & (rates.general.value > 0)).any():
            yield Notice(
                "inconsistent_mortality",
                f"At {_spans(age, impossible)}, cases alone would have more deaths than the whole "
                "population. Check that both mortality tables describe the people surveyed, in "
                "the same units.",
            )


def of_decline(groups: pd.DataFrame, known: KnownRates, year: float | None) -> Iterator[Notice]:
    """Look in the raw counts for the negative incidence that a fit on the log scale cannot show."""
    pooled = groups.groupby("age")[["cases", "population"]].sum()
    age, n = pooled.index.to_numpy(), pooled["population"].to_numpy()
    p = (pooled["cases"].to_numpy() + 0.5) / (n + 1)
    if len(age) < 2:
        return
    # The equation gives the integral of incidence as -log(1 - p) plus that of outflow / (1 - p).
    lost = known.outflow(age, year)(p)[0] / (1 - p)
    total = -np.log1p(-p) + np.append(0, np.cumsum(np.diff(age) * (lost[1:] + lost[:-1]) / 2))
    variance = p / (n * (1 - p))
    young, old = np.triu_indices(len(age), 1)
    z = (total[old] - total[young]) / np.sqrt(variance[old] + variance[young])
    worst = z.argmin()
    if special.ndtr(z[worst]) * len(z) < POOR_FIT:  # Bonferroni, over all pairs of groups
        yield Notice(
            "negative_incidence",
            f"From about age {age[young[worst]]:.0f} to {age[old[worst]]:.0f}, prevalence falls by "
            "more than chance and the given mortality and remission explain, which would take a "
            "negative incidence. This model cannot follow that. Cases may die sooner or recover, "
            "or older cohorts may have had less of the condition.",
        )


def _spans(age: pd.Series, chosen: pd.Series) -> str:
    """'ages 3 to 7 and 90', for the ages chosen in any row."""
    flags = chosen.groupby(age).any()
    runs = flags.index.to_series()[flags].groupby((~flags).cumsum()[flags])
    words = [f"{r.min():g}" + (f" to {r.max():g}" if len(r) > 1 else "") for _, r in runs]
    return f"age{'s' if flags.sum() > 1 else ''} {listing(words)}"
