"""How far each doubt could move the answer, by which the warnings are ranked.

The answer here is the prevalence of all strata together over the longest horizon.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ttepe.edges.flaws import CODES
from ttepe.messages import InputError, Notice, worst_first
from ttepe.numerics import Array
from ttepe.registry.model.cases import Counting, Totals
from ttepe.registry.model.cohort import Cohort
from ttepe.registry.model.models import Models
from ttepe.registry.model.survivors import Lifespan


@dataclass(frozen=True)
class SizedNotice(Notice):
    """A warning with its consequence.

    Attributes
    ----------
    check
        What raised it, such as ``survival_trend``. Several checks share the code ``poor_fit``.
    shift
        The change in the answer that it could cause, as a signed share of the answer. None where
        the data give no measure of that.
    """

    check: str = ""
    shift: float | None = None

    @property
    def size(self) -> float:
        return np.inf if self.shift is None else abs(self.shift)


def ranked(warnings: Iterable[Notice]) -> tuple[SizedNotice, ...]:
    """The largest shift first. A warning without a size could have any, so those lead."""
    sized = (
        w if isinstance(w, SizedNotice) else SizedNotice(w.code, w.message, w.code)
        for w in warnings
    )
    return worst_first(sized, [*CODES, None])


class Sensitivity:
    """The answer, and what it becomes under other assumptions. NaN where those cannot be fitted."""

    def __init__(
        self, models: Models, lifespan: Lifespan, hide_below: int, counting: Counting | None = None
    ) -> None:
        self.models, self.lifespan, self.hide_below = models, lifespan, hide_below
        self.options, self._counting = models.options, counting

    @cached_property
    def counting(self) -> Counting:
        return self._counting or Counting(self.models.cohort, self.lifespan)

    @cached_property
    def totals(self) -> Totals:
        return self.counting.point_estimate(self.models.fitted)

    @property
    def answer(self) -> float:
        return self.totals.answer(self.options)

    @property
    def modelled(self) -> float:
        """The people in the answer whom the registry did not see."""
        return float(self.totals.modelled[0, 0, -2])

    def under(self, **changes: Any) -> float:
        """With other options for the models."""
        try:
            fitted = self.models.under(**changes).fitted
        except InputError:
            return np.nan
        with np.errstate(over="ignore", invalid="ignore"):
            answer = self.counting.point_estimate(fitted).answer(self.options)
        return answer if fitted.converged[0] else np.nan

    def without_certain_death(self) -> float:
        lifespan = replace(self.lifespan, options=self.options.but(certain_death_age=1000))
        totals = Counting(self.models.cohort, lifespan).point_estimate(self.models.fitted)
        return totals.answer(self.options)

    def in_groups(self, first: Array) -> float:
        """With models of their own for the cases in the mask `first`, and for the others."""
        return sum(self._of(self.models.cohort.subset(rows)) for rows in (first, ~first))

    def with_covariates(self, columns: pd.DataFrame) -> float:
        cohort = self.models.cohort
        covariates = (*cohort.covariates, *columns)
        traits = pd.concat([cohort.traits, columns], axis=1)
        return self._of(replace(cohort, traits=traits, covariates=covariates))

    def with_sexes_swapped(self) -> float:
        """With the life table's sexes given to the codes 1 and 2 the other way round."""
        cohort = self.models.cohort
        sex = cohort.traits["sex"].cat.rename_categories({"1": "2", "2": "1"})
        return self._of(replace(cohort, traits=cohort.traits.assign(sex=sex)))

    def scaled(self, ratio: float) -> float:
        """With `ratio` times as many modelled survivors."""
        return self.answer + self.modelled * (ratio - 1)

    def _of(self, cohort: Cohort) -> float:
        try:
            fitted = self.models.under(cohort).fitted
        except InputError:
            return np.nan
        answer = Counting(cohort, self.lifespan).point_estimate(fitted).answer(self.options)
        return answer if fitted.converged[0] else np.nan

    def warning(
        self, code: str, check: str, problem: str, condition: str, answer: float, remedy: str = ""
    ) -> SizedNotice:
        """The sentence `problem`, then what the answer would be under `condition`."""
        figure, shift = f"the {self.options.years[-1]}-year figure", self._shift(answer)
        if shift is None:
            size = f"{condition}, {figure} may differ; these data cannot tell by how much."
        elif abs(shift) < 0.01:
            size, remedy = f"{condition}, {figure} would move by under 1%.", ""
        else:
            size = f"{condition}, {figure} would be {abs(shift):,.0%} "
            size += "higher" if shift > 0 else "lower"
            size += "." if self.hide_below else f", at {answer:,.0f}."
        return SizedNotice(code, f"{problem} {size} {remedy}".strip(), check, shift)

    def unsigned_warning(
        self, code: str, problem: str, people: float, remedy: str = ""
    ) -> SizedNotice:
        """A warning with no direction, which puts so many `people` of the answer in doubt."""
        shift, size = self._shift(self.answer + people), ""
        if shift is not None:
            share = f"{shift:,.0%}" if shift >= 0.01 else "under 1%"
            size = f" That puts {share} of the {self.options.years[-1]}-year figure in doubt."
        return SizedNotice(code, f"{problem}{size} {remedy}".strip(), code, shift)

    def _shift(self, answer: float) -> float | None:
        if not (np.isfinite(answer) and self.answer > 0):
            return None
        # More digits could give a hidden count back.
        return round(float(answer / self.answer - 1), 2 if self.hide_below else 4)
