"""Age-adjusted prevalence and mortality, their parts and the terms of their trends (eqs. 9-15)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ttepe.numerics import Array
from ttepe.partition.model.curves import Curve
from ttepe.partition.model.duration import EARLY_PANELS, ExcessByDuration
from ttepe.partition.model.lexis import Lines, Region, Rule, across_ages, lines_to
from ttepe.partition.model.survival import ExcessHazard, WeibullSurvival

Survival = ExcessHazard | ExcessByDuration | WeibullSurvival

GROUPS = {"t_0": ("t_p0", "t_sbar"), "t_00": ("t_p00", "t_sbar00", "t_x00")}
PAPER_GROUPS = {
    "prevalence": ("t_inc", "t_s", "t_0", "t_00"),
    "mortality": ("t_p", "t_mu", "t_inc", "t_s", "t_0", "t_00"),
}
"""Terms that add up to each trend, grouped by when the cases fell ill."""
CAUSES = {
    "prevalence": ("t_inc", "t_survival", "t_p0", "t_legacy"),
    "mortality": ("t_p", "t_mu", "t_inc", "t_survival", "t_p0", "t_legacy"),
}
"""The same, grouped by what changed. The paper's t_00 can be mostly better survival."""

FINE = Rule(order=8, panel=1.0, age_order=3, power=8)  # yearly terms, to about 1e-6
MEDIUM = Rule(order=5, panel=2.0, age_order=2, power=6)  # sums over a period, to about 1e-4
COARSE = Rule(order=3, panel=3.0, age_order=1, power=3)  # differences between bootstrap draws

Quantities = dict[str, dict[str, Array]]
"""By table (prevalence, mortality, prevalence_trend, mortality_trend), then by column."""


@dataclass(frozen=True)
class Model:
    """The component models. Incidence is per head of the whole population."""

    region: Region
    boundary: Curve
    incidence: Curve
    mortality: Curve
    survival: Survival

    @property
    def size(self) -> int:
        """The number of draws. Components that have only one use it for all."""
        own = self.survival.duration.late.size if isinstance(self.survival, ExcessByDuration) else 1
        return max(self.incidence.theta.shape[1], own)

    def draws(self, which: slice) -> Self:
        """The same model with only some of its draws."""
        return replace(
            self,
            boundary=self.boundary.draws(which),
            incidence=self.incidence.draws(which),
            mortality=self.mortality.draws(which),
            survival=self.survival.draws(which),
        )


def rule_for(survival: Survival, rule: Rule) -> Rule:
    """The rule, graded towards the time of diagnosis only as far as the hazard there needs."""
    if isinstance(survival, WeibullSurvival):
        return rule
    if isinstance(survival, ExcessByDuration):
        return replace(rule, power=1, panel=2 * rule.panel, cuts=EARLY_PANELS)
    return replace(rule, power=1)


def age_adjusted(
    model: Model, edges: Array, standard: Array, year: float, rule: Rule
) -> Quantities:
    """Age-adjusted prevalence and mortality at one exact time, with their parts and terms.

    Parameters
    ----------
    model
        The component models.
    edges, standard
        The edges of the age groups in years, and the standard population's share of each.
    year
        Calendar time, such as 2005.5.
    rule
        The quadrature.

    Returns
    -------
    Quantities
        Each is an array [draws]. Prevalence is a proportion, mortality is per person-year, and
        their trends are per year.
    """
    rule = rule_for(model.survival, rule)
    above, weight = across_ages(model.region, edges, standard, year, rule)
    tables = _by_age(model, lines_to(model.region, above, year, rule))
    return {
        table: {name: weight @ values for name, values in columns.items()}
        for table, columns in tables.items()
    }


def _by_age(model: Model, lines: Lines) -> Quantities:
    incidence, incidence_y = model.incidence(*lines.nodes)
    start, start_y = model.boundary(lines.cohort)
    fates = model.survival.along(lines)
    early = (lines.cohort < 0)[:, None]

    def split(prefix: str, kind: str) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """Mortality has the form of prevalence, with the density f in place of survival s."""
        new, old = getattr(fates.incident, kind), getattr(fates.prevalent, kind)
        new_y, old_y, gains_y, mix_y = (getattr(fate, f"{kind}_y") for fate in fates)
        parts = {
            f"{prefix}_0": ~early * start * old,
            f"{prefix}_00": early * start * old,
            f"{prefix}_is": lines.integrate(incidence * new),
        }
        # Who reaches the first age ill is no change in survival, though it changes their average.
        terms = {
            "t_p0": ~early * (start_y * old + start * mix_y),
            "t_p00": early * start_y * old,
            "t_sbar": ~early * start * (old_y - mix_y),
            "t_sbar00": early * start * old_y,
            "t_x00": early * incidence[:, -1] * new[:, -1],
            "t_inc": lines.integrate(incidence_y * new),
            "t_s": lines.integrate(incidence * new_y),
        }
        return parts, terms, early * start * gains_y

    p, p_y, p_later = split("p", "s")
    p, p_y = _with_total(p), _with_total(p_y)
    m, m_y, m_later = split("m", "f")
    mu, mu_y = model.mortality(lines.age, lines.year)
    return {
        "prevalence": p,
        "mortality": _with_total({"m_pmu": mu * p["total"], **m}),
        "prevalence_trend": _with_groups(p_y, p_later),
        "mortality_trend": _with_groups(
            _with_total({"t_mu": mu_y * p["total"], "t_p": mu * p_y["total"], **m_y}), m_later
        ),
    }


def _with_total(parts: dict[str, Array]) -> dict[str, Array]:
    return {"total": np.sum(list(parts.values()), axis=0), **parts}


def _with_groups(terms: dict[str, Array], later: Array) -> dict[str, Array]:
    """The paper's groups, and ours, which gather every change in survival since y00 in one term.

    `later` is the part of t_sbar00 that comes from such changes.
    """
    groups = {group: np.sum([terms[t] for t in each], axis=0) for group, each in GROUPS.items()}
    survival = terms["t_s"] + terms["t_sbar"] + later
    return {**terms, **groups, "t_survival": survival, "t_legacy": groups["t_00"] - later}
