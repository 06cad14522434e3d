"""The warnings that a fit can raise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ttepe.incidence.model.binomial import Fit, FitTest
from ttepe.incidence.model.landmarks import is_identified
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.model.weights import expected_design_effects
from ttepe.incidence.options import IncidenceOptions
from ttepe.incidence.thresholds import FEWEST_EXPECTED, INFANTS_BELOW, RAREST_CHECKED, significance
from ttepe.messages import Notice, listing
from ttepe.numerics import Array

# From no answer at all, through a biased one, to one that is only less precise. The reader's
# warnings, which may change the answer by any amount, stand in the place of None.
WARNING_ORDER = (
    "not_converged",
    "not_identified",
    "positive_from_birth",
    None,
    "negative_incidence",
    "inconsistent_mortality",
    "poor_fit",
    "years_pooled",
    "no_excess_mortality",
    "sparse_groups",
    "overdispersed",
)


def of_fit(
    fit: Fit, test: FitTest, dispersion: float, cells: pd.DataFrame, options: IncidenceOptions
) -> Iterator[Notice]:
    infants = list(_of_infants(cells, fit.p, options.remission))
    yield from infants
    if not fit.converged:
        yield Notice(
            "not_converged",
            "The fit did not converge, so do not quote it. Try a simpler shape or fewer terms.",
        )
    if test.p_value < significance(options.level):
        remedy = "a narrower range of --ages"
        model = "model" if options.shape in (None, "smooth") else f"{options.shape} model"
        if infants:  # a freer curve would follow them, and be further out
            remedy = "leaving out the infants"
        elif options.method == "logit":
            remedy = "--method ml or plugin"
        elif options.method == "plugin":
            remedy = (
                f"more --age-terms or {remedy}" if options.shape == "spline" else "--shape spline"
            )
        elif options.shape != "smooth":
            remedy = "--shape smooth, whose curve the report shows"
        yield Notice(
            "poor_fit",
            f"The {model} does not fit the counts, so its incidence may be far out. Chi-square is "
            f"{test.chi_square:,.1f} on {test.df} degrees of freedom. If the residuals show a "
            f"pattern, try {remedy}.",
        )
    if dispersion > 1:
        yield Notice(
            "overdispersed",
            f"The counts scatter about the model with {dispersion:,.1f} times the binomial "
            "variance. Intervals are widened to match, which does not correct a wrong shape.",
        )
    fewer = np.minimum(cells["cases"], cells["population"] - cells["cases"])
    few = int((fewer < FEWEST_EXPECTED).sum())
    if options.method == "logit" and few:
        yield Notice(
            "sparse_groups",
            f"Least squares on logits is biased by groups with under {FEWEST_EXPECTED} cases or "
            f"non-cases, and {few} of the {len(cells)} are such. Those with none had half a person "
            "added to each side. Prefer --method ml or plugin.",
        )


def of_incidence(by_year: pd.DataFrame, options: IncidenceOptions) -> Iterator[Notice]:
    log_scale = options.method == "ml"
    age, estimate, upper = (by_year[name] for name in ("age", "estimate", "upper"))
    vague = ~is_identified(by_year, log_scale)
    if vague.any():
        remedies = ["--shape constant" if options.shape == "exponential" else "fewer terms"]
        if options.shape in ("smooth", "constant"):
            remedies = ["a narrower range of --ages"]
        if log_scale and options.onset_age is None:
            remedies.append("--onset-age if it is known")
        yield Notice(
            "not_identified",
            f"These data cannot tell the incidence at {_spans(age, vague)}. Try "
            f"{', or '.join(remedies)}.",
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
        p = by_year["prevalence"]
        impossible = (p * rates.cases.value > rates.general.value) & (p > RAREST_CHECKED)
        if (impossible := impossible & (rates.general.value > 0)).any():
            yield Notice(
                "inconsistent_mortality",
                f"At {_spans(age, impossible)}, cases alone would have more deaths than the whole "
                "population. Check that both mortality tables describe the people surveyed, in "
                "the same units.",
            )


def of_decline(groups: pd.DataFrame, known: KnownRates, year: float | None) -> Iterator[Notice]:
    """Look in the raw counts for the negative incidence that a fit on the log scale cannot show."""
    pooled = groups.dropna(subset="cases").groupby("age")[["cases", "population"]].sum()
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
    # Bonferroni's rule, over all pairs of groups.
    if special.ndtr(z[worst]) * len(z) < significance(known.options.level):
        yield Notice(
            "negative_incidence",
            f"From about age {age[young[worst]]:.0f} to {age[old[worst]]:.0f}, prevalence falls by "
            "more than chance and the given mortality and remission explain, which would take a "
            "negative incidence. This model cannot follow that. Cases may die sooner or recover, "
            "or older cohorts may have had less of the condition.",
        )


def _of_infants(cells: pd.DataFrame, p: Array, remission: float) -> Iterator[Notice]:
    """Look for infants who carry their mothers' antibodies, which can last into the second year."""
    effects = expected_design_effects(cells, p)
    counts = cells.assign(cases=cells["cases"] / effects, population=cells["population"] / effects)
    if not _exceeds_next_ages(counts, 0, remission):
        return
    first = 2 if _exceeds_next_ages(counts, 1, remission) else 1
    ends = np.maximum(cells["age_from"], cells["age_to"] - 1e-6)
    yield Notice(
        "positive_from_birth",
        f"More children under {first} are positive than the next ages explain, as if from birth. "
        "If they carry their mothers' antibodies, which they will lose, the estimates are wrong: "
        f"leave them out with --ages {first}-{int(ends[np.isfinite(ends)].max())}. A condition "
        "that is present at birth and lasts does no harm, unless --onset-age is given.",
    )


def _exceeds_next_ages(cells: pd.DataFrame, year: int, remission: float) -> bool:
    """Whether a year of life has more cases than a constant incidence from birth would give.

    That incidence is the one that gives the prevalence of the next three years.
    """
    low, high = cells["age_from"], cells["age_to"]
    young = cells[(low >= year) & (low < year + 1) & (high <= year + 1)]
    older = cells[(low >= year + 1) & (low < year + 4) & np.isfinite(high)]
    if young.empty or older.empty:
        return False
    n = np.array([part["population"].sum() for part in (young, older)])
    cases = np.array([part["cases"].sum() for part in (young, older)])
    age = [np.average(part["age"], weights=part["population"]) for part in (young, older)]
    age[0] = max(age[0], year + 0.5)  # a plain 0 stands for the whole first year
    speed = remission - np.log1p(-(cases[1] + 0.5) / (n[1] + 1)) / age[1]
    ratio = np.expm1(-speed * age[0]) / np.expm1(-speed * age[1])
    # A score test that the younger prevalence is `ratio` times the older.
    p = np.clip(cases.sum() / (n @ [ratio, 1]), 1e-12, 1 - 1e-12) * np.array([ratio, 1])
    excess = (cases / n) @ [1, -ratio]
    se = np.sqrt((p * (1 - p) / n) @ [1, ratio**2])
    return bool(cases[0] >= FEWEST_EXPECTED and special.ndtr(-excess / se) < INFANTS_BELOW)


def _spans(age: pd.Series, chosen: pd.Series) -> str:
    """'ages 3 to 7 and 90', for the ages chosen in any row."""
    flags = chosen.groupby(age).any()
    runs = flags.index.to_series()[flags].groupby((~flags).cumsum()[flags])
    spans = [f"{r.min():g}" + (f" to {r.max():g}" if len(r) > 1 else "") for _, r in runs]
    return f"age{'s' if flags.sum() > 1 else ''} {listing(spans)}"
