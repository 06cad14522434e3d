"""Age-adjusted prevalence and mortality, their parts and the terms of their trends (eqs. 9-15)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ttepe.numerics import Array
from ttepe.partition.model.curves import Curve
from ttepe.partition.model.lexis import Lines, Region, Rule, across_ages, lines_to
from ttepe.partition.model.survival import ExcessHazard, Survival, WeibullSurvival

GROUPS = {"t_0": ("t_p0", "t_sbar"), "t_00": ("t_p00", "t_sbar00", "t_x00")}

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

    def draws(self, which: slice) -> Self:
        return replace(
            self,
            boundary=self.boundary.draws(which),
            incidence=self.incidence.draws(which),
            mortality=self.mortality.draws(which),
            survival=self.survival.draws(which),
        )


def rule_for(survival: Survival, rule: Rule) -> Rule:
    """The rule, without its substitution unless a density may be singular."""
    return rule if isinstance(survival, WeibullSurvival) else replace(rule, power=1)


def age_adjusted(
    model: Model, edges: Array, standard: Array, year: float, rule: Rule
) -> Quantities:
    """Every quantity [draws] at one exact time, for the standard's shares between age `edges`."""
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
    incident, prevalent = model.survival.along(lines)
    early = (lines.cohort < 0)[:, None]

    def split(
        prefix: str, new: Array, new_y: Array, old: Array, old_y: Array
    ) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """Mortality has the form of prevalence, with densities in place of survival."""
        parts = {
            f"{prefix}_0": ~early * start * old,
            f"{prefix}_00": early * start * old,
            f"{prefix}_is": lines.integrate(incidence * new),
        }
        terms = {
            "t_p0": ~early * start_y * old,
            "t_p00": early * start_y * old,
            "t_sbar": ~early * start * old_y,
            "t_sbar00": early * start * old_y,
            "t_x00": early * incidence[:, -1] * new[:, -1],
            "t_inc": lines.integrate(incidence_y * new),
            "t_s": lines.integrate(incidence * new_y),
        }
        # Only a hazard by attained age and year tells their survival since y00 from its level then.
        later = early * start * new_y[:, -1] * isinstance(model.survival, ExcessHazard)
        return parts, terms, later

    p, p_y, p_later = split("p", incident.s, incident.s_y, prevalent.s, prevalent.s_y)
    p, p_y = _with_total(p), _with_total(p_y)
    m, m_y, m_later = split("m", incident.f, incident.f_y, prevalent.f, prevalent.f_y)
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
