"""Step 3, the plateau model: from AE* on every case is eligible, so E need not be modelled.

This is MacInnis (2021), "Derivation of formulas", the scenario of a plateau in E, and eqs. 5 and 6
of the 2020 preprint. For birth year b and each age a from AE* on, per head of the cohort:

    R(b,a) = BP(b) - q(b) - the sum of D(b,.) at earlier ages from AE* on     not yet diagnosed
    D(b,a) = R(b,a) PD(b + a)                                                 first diagnoses

q is the share of the cohort that was diagnosed below AE*. Diagnoses fall with age as the cases run
out, and faster when PD is high. That fall is what separates PD from BP.

    method "ols"    as in the paper: q is the observed share, and D is fitted by least squares
    method "ml"     every count is Poisson, and q is a parameter of each cohort. To take the
                    observed share as exact would make the SEs too small.

The rule `fit` calls `fit`. These are expected counts in which BP rises 6% a year and PD 4%:

>>> import ttepe
>>> from ttepe.birth.model.lexis import lexis_of
>>> table = ttepe.read_diagnoses(ttepe.simulate(None, beta_bp=0.06, beta_pd=0.04))
>>> found = fit(lexis_of(table, "all", ModelOptions()), ModelOptions(), ae=3)
>>> found.values["beta_bp"].round(6), found.values["beta_pd"].round(6)
(array([0.06]), array([0.04]))
"""

import numpy as np

from ttepe.birth import eligibility
from ttepe.birth.model import likelihood, plateau_loss
from ttepe.birth.model.estimate import Estimate, estimate
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.observations import Observations, observe
from ttepe.birth.model.recursion import ONE_CASE, Surface, diagnose
from ttepe.birth.model.specification import Expected, Loss, Model
from ttepe.birth.options import ModelOptions
from ttepe.numerics import Array


class Plateau(Model):
    """`Model` gives BP and PD. This adds q, and models the ages from AE* on."""

    def expect(self, data: Observations, theta: Array, slopes: bool = True) -> Expected:
        """D, summed over the ages that each count spans, and q."""
        ((cases, pd),) = self.groups(theta)
        q, unit = data.early_rate, None
        if self.options.method == "ml":
            q, unit = self._fitted_q(data, theta, cases.value, pd.value)
        if not slopes:
            cases, pd = Surface.fixed(cases.value), Surface.fixed(pd.value)
        early_ages = data.start[:, None]
        found_early = q - self.false_rate(theta) * early_ages
        found = diagnose(cases, pd, found_early, self.cases_can_fall)
        if self.options.false_positives:
            # Each false positive in the early count leaves one more case to be diagnosed later.
            freed = likelihood.one_more_case(self, cases.value, pd.value, found_early).slope[0]
            found = self.with_false_positives(found, theta, early_ages * freed)
        return Expected(data.by_count(found), q, unit)

    def _fitted_q(
        self, data: Observations, theta: Array, cases: Array, pd: Array
    ) -> tuple[Array, Array]:
        """Each cohort's likeliest q, and the D of one case that is undiagnosed at AE*."""
        unit = data.by_count(diagnose(ONE_CASE, Surface.fixed(pd))).value
        late_exposure = np.einsum("abr,abr->br", unit, data.exposure)
        bp = cases[0]
        if len(cases) > 1:  # criteria change, and q must stay below the fewest cases at any age
            bp = np.where(self.active[..., None], cases, cases[-1]).min(axis=0)
        q = likeliest_q(data, bp, late_exposure)
        if plateau_loss.is_proportional(self, data):
            return q, unit
        return likelihood.refine_early(self, data, theta, cases, pd, q)

    def loss(self, data: Observations, theta: Array) -> Loss:
        """Half the Poisson deviance, or half the sum of squares."""
        if plateau_loss.applies(self, data):  # the same numbers, in half the time
            return plateau_loss.loss(self, data, theta, likeliest_q)
        return likelihood.loss(self, data, theta)


def likeliest_q(data: Observations, bp: Array, late_exposure: Array) -> Array:
    """The q at which a cohort's likelihood is highest, given its BP and PD.

    Its early count C has the mean N q, where N is its population. Its later total L has the mean
    U (BP - q), where U, the `late_exposure`, is N times the chance that a case undiagnosed at AE*
    is found while the cohort is followed. The score is zero where

        C / q - N = L / (BP - q) - U,    that is    w q^2 - (C + L + w BP) q + C BP = 0

    with w = N - U. The root between 0 and BP is written in two ways, to avoid cancellation.
    """
    early, late = data.early, np.maximum(data.counts.sum(axis=0), 1e-6)  # keeps q short of BP
    w = data.early_exposure - late_exposure
    b = early + late + w * bp
    root = np.sqrt(b * b - 4 * w * early * bp)
    q = np.where(b > 0, 2 * early * bp / (b + root), (b - root) / (2 * w))
    q = np.where(late_exposure > 0, q, data.early_rate)
    if data.early_known.all():
        return q
    # A cohort first seen late has no early count, so its q is free to match its later total.
    free = bp - np.where(late_exposure > 0, late / late_exposure, bp)
    return np.where(data.early_known[:, None], q, free)


def fit(lexis: Lexis, options: ModelOptions, ae: int, hint: Estimate | None = None) -> Estimate:
    """Estimate BP and PD with AE* = `ae`. `hint`, a related fit, gives one more start."""
    return estimate(*prepare(lexis, options, ae), lexis, hint)


def prepare(lexis: Lexis, options: ModelOptions, ae: int) -> tuple[Model, Observations]:
    """The plateau model, or the increasing-E model where the ages below AE* cannot be left out."""
    needs_e = (
        options.eligibility != "plateau"
        or options.eligible
        or options.subgroups  # E decides how many of each subgroup are undiagnosed at AE*
        or lexis.bands  # a band can straddle AE*
    )
    if needs_e or ae == 0:  # with AE* = 0 the two models are the same
        return eligibility.prepare(lexis, options, ae)
    data = observe(lexis, options, from_age=ae)
    return Plateau.on(lexis, data, options, ae), data
