"""Incidence in every stratum of a prevalence table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe.incidence.model.ages import is_tapering
from ttepe.incidence.model.assumptions import assumptions, errors_carried
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.model.stratum import estimate_stratum
from ttepe.incidence.options import IncidenceOptions
from ttepe.incidence.reading.surveys import Surveys, read_prevalence
from ttepe.messages import InputError, Notice
from ttepe.tables.mortality import Mortality, read_mortality
from ttepe.tables.mortality_rates import standard_sex
from ttepe.tables.reading import Source

_TABLES = ("incidence", "by_year", "parameters", "groups", "fits")


def estimate_incidence(
    table: Surveys | Source,
    mortality: Mortality | Source | None = None,
    case_mortality: Mortality | Source | None = None,
    **options: Any,
) -> IncidenceResult:
    """Age-specific incidence, with intervals. The options are those of `IncidenceOptions`."""
    given, table = IncidenceOptions.parse(options), read_prevalence(table)
    general, cases = (None if m is None else read_mortality(m) for m in (mortality, case_mortality))
    warnings = _check_mortality(given, general, cases)
    dated = [m.name for m in (general, cases) if m and m.cells["year_from"].nunique() > 1]
    if dated and table.cells["year"].isna().all():
        raise InputError(
            f"{dated[0]} has mortality for several years, but {table.name} has no year column; "
            "say when the survey was taken with --year."
        )
    cells, left_out = _within_ages(table.cells, given)
    notes = [n for source in (table, general, cases) if source for n in source.notes] + left_out
    settings = _choose_method(given, cells)
    if settings.method == "ml" and cells.groupby("stratum")["year"].nunique().max() > 1:
        message = "The years are fitted as one steady state; --method plugin follows their trend."
        warnings.append(Notice("years_pooled", message))

    results, failures = {}, []
    shared, strata = tuple(warnings), {}
    assumed: list[str] = []
    several = table.cells["stratum"].nunique() > 1
    for name in table.cells["stratum"].unique():
        part = cells[cells["stratum"] == name].reset_index(drop=True)
        prefix = f"{name}: " if several else ""
        if reason := _hopeless(part, settings):
            failures.append(prefix + reason)
            warnings.append(Notice("not_identified", f"{prefix}No estimate, as {reason}."))
            strata[name] = (*shared, Notice("not_identified", f"No estimate, as {reason}."))
            continue
        low, high = part["age_from"], part["age_to"]
        closed_to = high.mask(is_tapering(low, high), low).max()
        sex = _sex(table.sexes.get(name), settings.mortality_sex)
        known = KnownRates(settings, general, cases, sex, closed_to)
        results[name] = estimate_stratum(part, known)
        warnings += [replace(w, message=prefix + w.message) for w in results[name].warnings]
        strata[name] = (*shared, *results[name].warnings)
        assumed += assumptions(part, known)
        notes += [*_sexes_used(known, prefix), *errors_carried(known)]
    if not results:
        raise InputError(
            f"{table.name}: incidence cannot be estimated: {failures[0]}. Check the columns, and "
            "any --where or --ages."
        )

    def stacked(field: str) -> pd.DataFrame:
        parts = {name: getattr(result, field) for name, result in results.items()}
        return pd.concat(parts, names=["stratum"]).reset_index("stratum").reset_index(drop=True)

    return IncidenceResult(
        **{field: stacked(field) for field in _TABLES},
        level=settings.level,
        warnings=tuple(warnings),
        strata=strata,
        assumptions=tuple(dict.fromkeys(assumed)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _choose_method(given: IncidenceOptions, cells: pd.DataFrame) -> IncidenceOptions:
    method, shape = given.method, given.shape
    trend = cells.groupby("stratum")["year"].nunique().max() > 1
    if given.year_terms and not trend:
        raise InputError("--year-terms needs surveys from several years; leave it out.")
    if method == "auto":
        steady = shape in ("exponential", "constant") or given.onset_age is not None
        method = "plugin" if shape == "polynomial" or (trend and not steady) else "ml"
    if shape == "auto" and method != "logit":
        shape = "exponential" if method == "ml" and not given.age_terms else "spline"
    return given.but(method=method, shape=shape)


def _check_mortality(
    given: IncidenceOptions, general: Mortality | None, cases: Mortality | None
) -> list[Notice]:
    if cases and given.mortality_ratio:
        raise InputError(
            "--case-mortality and --mortality-ratio say the same thing; give only one."
        )
    differential = cases or given.mortality_ratio
    if differential and not general:
        raise InputError(
            "--case-mortality and --mortality-ratio need general mortality too; give --mortality."
        )
    if (given.case_mortality_se and not cases) or (given.mortality_se and not differential):
        raise InputError(
            "--mortality-se and --case-mortality-se need those tables in use; give them, or leave "
            "these options out."
        )
    if general and not differential:
        message = (
            "General mortality alone only weights the ages within groups. To allow for earlier "
            "deaths among cases, give --case-mortality or --mortality-ratio as well."
        )
        return [Notice("no_excess_mortality", message)]
    return []


def _within_ages(cells: pd.DataFrame, given: IncidenceOptions) -> tuple[pd.DataFrame, list[str]]:
    if given.ages is None:
        return cells, []
    first, last = given.ages
    low, high = cells["age_from"], cells["age_to"]
    keep = (low >= first) & (low < last + 1) & (high <= last + 1)
    if not keep.any():
        raise InputError(f"No age group lies within --ages {first}-{last}; widen that range.")
    cut = cells[~keep & (low < last + 1) & (high > first) & np.isfinite(high)]
    if len(cut):
        group = f"{cut['age_from'].iloc[0]:g}-{cut['age_to'].iloc[0] - 1:g}"
        raise InputError(
            f"--ages {first}-{last} cuts the group {group}. Give a range of whole groups."
        )
    note = f"Left out {(~keep).sum():,} of {len(keep):,} groups, outside ages {first} to {last}."
    return cells[keep], [] if keep.all() else [note]


def _hopeless(cells: pd.DataFrame, options: IncidenceOptions) -> str | None:
    if cells["age_from"].nunique() < 2 and (options.onset_age is None or cells.empty):
        return "it takes two ages, or one with --onset-age and --shape constant"
    if not cells["cases"].any():
        return "there are no cases"
    if (cells["cases"] == cells["population"]).all():
        return "everyone is a case"
    return None


def _sex(of_data: str | None, given: str | None) -> str | None:
    if of_data and given and standard_sex(of_data) != standard_sex(given):
        raise InputError(
            f"--mortality-sex is {given!r}, but the data say {of_data!r}; leave it out."
        )
    return given or of_data


def _sexes_used(known: KnownRates, prefix: str) -> list[str]:
    sexed = [table for table in (known.general, known.cases) if table and table.by_sex]
    return [
        f"{prefix}Mortality is that of sex {table.sex_for(known.sex)!r} in {table.name}."
        for table in sexed
    ]
