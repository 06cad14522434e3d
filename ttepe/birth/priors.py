"""The priors of the flexible model. They are assumptions, so every report lists them."""

from dataclasses import dataclass

from ttepe.messages import nearest


@dataclass(frozen=True)
class Prior:
    """A standard deviation `sd`, on the log scale except for frailty.

    Where it is `estimated`, the data choose the SD and `sd` is a guess with the weight of
    `GUESS_WEIGHT` observations. The guess decides only in tables too small to say.
    """

    sd: float
    meaning: str
    estimated: bool = False


GUESS_WEIGHT = 1.0
SHOCK_DF = 2
"""The years' shocks follow Student's t with these degrees of freedom, which allows for 2020."""
INFANCY, INFANT_STEP = 3, 1.5
"""Up to this age the log rate is expected to rise by this much a year; `age_step` is the SD."""

PRIORS = {
    "age_step": Prior(
        2.0,
        "Change in the rate of diagnosis from one age to the next, about a rise of "
        f"{INFANT_STEP} a year up to age {INFANCY}",
    ),
    "age_step_in_band": Prior(
        0.4, "The same within an age band, once past the first years of life"
    ),
    "age_shift": Prior(0.004, "Change in the rate's yearly growth for each year of age"),
    "frailty": Prior(1.0, "Variance among cases in how soon they are found"),
    "hard_share": Prior(1.5, "Two kinds: the logit of the share of cases who are harder to find"),
    "severity": Prior(3.0, "Severity: the change in the logit of the rate for one SD of severity"),
    "hard_gap": Prior(2.0, "Gap between the harder cases' rate and the others', in the last year"),
    "hard_gain": Prior(0.1, "Further yearly growth in the harder cases' rate"),
    "hard_lateness": Prior(0.25, "Further rise in their rate with each year of age, up to 12"),
    "exits": Prior(0.04, "Yearly rate of leaving a caseload, at each age"),
    "bp_bend": Prior(0.005, "Departure of BP from an exponential trend", estimated=True),
    "year_bend": Prior(0.03, "Smooth departure of the rate from its trend", estimated=True),
    "year_walk": Prior(0.005, "Lasting step in the rate from year to year", estimated=True),
    "year_shock": Prior(
        0.005,
        f"Change in the rate for one year only; the scale of a t with {SHOCK_DF} df",
        estimated=True,
    ),
    "surge": Prior(0.05, "Change in the rate at some ages in some years", estimated=True),
    "trend": Prior(0.25, "Yearly trend in BP, and in the rate; wide, to keep a fit finite"),
    "factor": Prior(1.0, "Effect of a declared change of criteria, screening or recording"),
}
IN_CASELOADS = {"age_shift": 0.012, "surge": 0.15}
"""Who is served at which age follows the rules of a service, which change more than diagnosis."""


def known_priors(changes: dict[str, float]) -> dict[str, float]:
    for name in changes.keys() - PRIORS.keys():
        raise ValueError(f"there is no prior {name!r}; the nearest is {nearest(name, PRIORS)!r}")
    return changes


def prior_sds(changes: dict[str, float], cumulative: bool = False) -> dict[str, float]:
    """Every prior's SD, with the user's changes. A zero becomes just large enough to invert."""
    sds = {name: prior.sd for name, prior in PRIORS.items()} | (IN_CASELOADS if cumulative else {})
    return {name: max(sd, 1e-5) for name, sd in (sds | changes).items()}
