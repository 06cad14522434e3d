"""Step 1, the increasing-E model: each cohort from birth, as its cases become old enough to find.

This is MacInnis (2021), "Derivation of formulas", the scenario of increasing E, and eq. 3 of the
2020 preprint. For birth year b and age a, per head of the cohort:

    R(b,a) = E(a) BP(b) - the sum of D(b,.) at earlier ages     eligible, and not yet diagnosed
    D(b,a) = R(b,a) PD(b + a)                                   first diagnoses

E, the share of cases that are eligible, never falls with age and is 1 from some age on. A count
is Poisson, with the mean D times the population. By default BP and PD are exponential in time.
`model/recursion.py` runs the two lines above with their derivatives, and `model/estimate.py`
finds the parameters that fit best.

The rule `eligibility` fits this model with E free up to the last age, and once for each candidate
AE* in `selection.py`. These are expected counts in which E is 0, 0.2 and 0.4, and then 1:

>>> import ttepe
>>> from ttepe.birth.model.lexis import lexis_of
>>> table = ttepe.read_diagnoses(ttepe.simulate(None, beta_bp=0.06, beta_pd=0.04))
>>> options = ModelOptions(eligibility="increasing")
>>> found = fit(lexis_of(table, "all", options), options, ae=5)
>>> found.model.eligibility(found.theta.T).value.ravel().round(2)
array([0. , 0.2, 0.4, 1. , 1. , 1. , 1. , 1. , 1. , 1. , 1. ])
"""

import numpy as np
from scipy.special import expit

from ttepe.birth.model import banded, likelihood, parameters
from ttepe.birth.model.estimate import Estimate, estimate
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.observations import Observations, observe
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.birth.model.specification import Expected, Loss, Model
from ttepe.birth.options import ModelOptions
from ttepe.numerics import Array


class IncreasingE(Model):
    """`Model` gives BP and PD. This adds E, and models every age."""

    def eligibility(self, theta: Array) -> Surface:
        """E(a): as the user states it, as a logistic curve, or with one value for each age."""
        own, ages = theta[self.slices["eligibility"]], np.arange(len(self.years))
        if self.options.eligible:
            known = [*self.options.eligible, *[1.0] * len(ages)][: len(ages)]
            return Surface.fixed(np.reshape(known, (-1, 1, 1)))
        curve = _logistic if self.options.eligibility == "logistic" else _rising_to_one
        value, slope = curve(ages, own)
        return Surface(value[:, None], slope[:, :, None])

    def cases(self, theta: Array) -> Surface:
        """E(a) BP(b)."""
        if not (self.options.eligible or self.blocks["eligibility"]):
            return super().cases(theta)  # E is 1 from birth
        return super().cases(theta) * self.eligibility(theta)

    def diagnoses(self, theta: Array) -> Surface:
        """D(b,a), summed over the subgroups of cases if there are two."""
        found, *others = (
            diagnose(cases, pd, floor=self.cases_can_fall) for cases, pd in self.groups(theta)
        )
        return self.with_false_positives(sum(others, found), theta)

    def expect(self, data: Observations, theta: Array, slopes: bool = True) -> Expected:
        """D, summed over the ages that each count spans."""
        return Expected(data.by_count(self.diagnoses(theta)))

    def loss(self, data: Observations, theta: Array) -> Loss:
        """Half the Poisson deviance, or half the sum of squares."""
        if data.bands:
            return banded.loss(self.diagnoses(theta), data, data.bands)
        return likelihood.loss(self, data, theta)


def fit(lexis: Lexis, options: ModelOptions, ae: int = 0, hint: Estimate | None = None) -> Estimate:
    """Estimate BP, PD and E. `hint`, a related fit, gives the search one more start."""
    return estimate(*prepare(lexis, options, ae), lexis, hint)


def prepare(lexis: Lexis, options: ModelOptions, ae: int) -> tuple[IncreasingE, Observations]:
    """The model in which E is 1 from age `ae` on, unless the options decide that age."""
    if options.eligible:
        ae = sum(share < 1 for share in options.eligible)
    elif options.eligibility == "constant":
        ae = 0
    elif options.eligibility in ("free", "logistic"):
        ae = lexis.max_age  # without an age at which E is 1, E and BP trade off exactly
    unknown = [] if options.eligible else [parameters.eligibility_step(age) for age in range(ae)]
    if options.eligibility == "logistic":
        unknown = parameters.LOGISTIC
    data = observe(lexis, options)
    return IncreasingE.on(lexis, data, options, ae, unknown), data


def with_eligibility(options: ModelOptions, eligibility: str, **changes: object) -> ModelOptions:
    """The same BP and PD under another form of E, fitted by likelihood."""
    fixed = {"ae": "auto", "eligible": (), "method": "ml"}
    return ModelOptions.of(options).but(eligibility=eligibility, **fixed | changes)


def _rising_to_one(ages: Array, ratios: Array) -> tuple[Array, Array]:
    """E(a) = ratio(a) E(a + 1), and its derivatives. Ratios from 0 to 1 keep E from falling."""
    value = np.ones((len(ages), ratios.shape[1]))
    slope = np.zeros((len(ratios), *value.shape))
    for age in reversed(range(len(ratios))):
        value[age] = ratios[age] * value[age + 1]
        slope[:, age] = ratios[age] * slope[:, age + 1]
        slope[age, age] = value[age + 1]
    return value, slope


def _logistic(ages: Array, theta: Array) -> tuple[Array, Array]:
    """A logistic curve in age, scaled to be 1 at the last age, and its derivatives."""
    midpoint, steepness = theta[0], np.exp(theta[1])
    x = steepness * (ages[:, None] - midpoint)
    value = expit(x) / expit(x[-1])
    log_slope = np.stack([-steepness * expit(-x), x * expit(-x)])
    return value, value * (log_slope - log_slope[:, -1:])
