"""Settings of incidence from age-specific prevalence."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import ConfigDict, PositiveFloat, model_validator

from ttepe.config.base import Job, Level, Numbers, Options, option
from ttepe.config.reading import Span
from ttepe.incidence.reading.options import MortalityFiles, SurveyOptions

Shape = Literal["exponential", "constant", "spline", "polynomial", "smooth", "auto"]
"""`auto` is the older name of `smooth`."""


class IncidenceOptions(Options):
    model_config = ConfigDict(title="Incidence model")

    method: Literal["auto", "ml", "plugin", "logit"] = option(
        "auto",
        "ml fits incidence through the illness-death equation; plugin smooths prevalence and "
        "solves for incidence; logit does so with a least-squares line. auto takes ml for one "
        "survey and plugin for several years.",
    )
    shape: Shape | None = option(
        None,
        "Of incidence for ml (exponential, constant or spline), or of logit prevalence for plugin "
        "(spline or polynomial). By default, the first of each. smooth lets the data choose how "
        "much a spline bends, and with ml can follow a childhood peak.",
    )
    age_terms: int | None = option(
        None,
        "Terms in age. By default, by the number of cases for a spline, 2 for a polynomial.",
        ge=1,
        le=30,
    )
    year_terms: int | None = option(
        None,
        "Terms in time. By default, by the number of cases for a spline, 1 for a polynomial.",
        ge=1,
        le=10,
    )
    interaction: bool = option(True, "Let the time trend in prevalence vary with age.")
    onset_age: float | None = option(
        None,
        "For ml, the age up to which no one has the condition. By default, prevalence at the "
        "youngest age is estimated.",
        "AGE",
        ge=0,
    )
    ages: Span | None = option(None, "The ages to use. By default, all.", "FIRST-LAST")
    midpoints: bool = option(False, "Put each age group at its midpoint, as the paper does.")
    mortality_ratio: Numbers[PositiveFloat] = option(
        (), "Mortality of cases over that of non-cases: one ratio, or one for each ratio age.", "X"
    )
    ratio_ages: Numbers[float] = option(
        (), "Ages of several mortality ratios, which are interpolated between.", "AGES"
    )
    mortality_sex: str | None = option(
        None, "The sex to use in mortality files, if the data have none."
    )
    remission: float = option(0.0, "Recoveries per case-year.", ge=0, le=365)
    mortality_se: float = option(0.0, "SE of log general mortality, at all ages alike.", ge=0, le=1)
    case_mortality_se: float = option(0.0, "SE of the log mortality of cases.", ge=0, le=1)
    ratio_se: float = option(0.0, "SE of the log mortality ratio.", ge=0, le=1)
    remission_se: float = option(0.0, "SE of the log remission rate.", ge=0, le=1)
    widen: bool = option(True, "Widen intervals by the dispersion when the test of fit fails.")
    level: Level = 0.95

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        of_incidence = self.shape in ("exponential", "constant")
        steady = of_incidence or self.onset_age is not None or self.method == "ml"
        smoothed = self.shape == "polynomial" or self.method in ("plugin", "logit")
        ratios, ages = self.mortality_ratio, self.ratio_ages
        mistakes = {
            "--method ml, --onset-age and the shapes exponential and constant do not go with the "
            "methods plugin and logit or the shape polynomial; choose from one side": (
                steady and smoothed
            ),
            "--method logit is a straight line; leave out --shape, --age-terms and --year-terms": (
                self.method == "logit"
                and (
                    self.shape not in (None, "smooth", "auto") or self.age_terms or self.year_terms
                )
            ),
            "--age-terms needs --shape spline or polynomial": of_incidence and self.age_terms,
            "a polynomial is unstable beyond degree 6; give fewer terms, or --shape spline": (
                self.shape == "polynomial" and max(self.age_terms or 0, self.year_terms or 0) > 6
            ),
            "--year-terms needs --method plugin": steady and self.year_terms,
            "give one of --ratio-ages for each --mortality-ratio, in rising order": (
                (ages or len(ratios) > 1)
                and (len(ages) != len(ratios) or list(ages) != sorted(set(ages)))
            ),
            "--ratio-se needs a --mortality-ratio": self.ratio_se and not ratios,
            "--remission-se needs a --remission rate": self.remission_se and not self.remission,
        }
        for message, made in mistakes.items():
            if made:
                raise ValueError(message)
        return self


class IncidenceJob(Job, SurveyOptions, MortalityFiles, IncidenceOptions):
    """Incidence from one table of prevalence."""

    @model_validator(mode="before")
    @classmethod
    def _first_release(cls, values: Any) -> Any:
        """Manifests of the first release, which had no `figures`, call the default shape auto."""
        every_key = isinstance(values, Mapping) and {"synthetic", "case_mortality_sheet"} <= set(
            values
        )
        if every_key and "figures" not in values and values.get("shape") == "auto":
            return {**values, "shape": None}
        return values
