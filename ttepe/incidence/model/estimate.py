"""Incidence in every stratum of a prevalence table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe.incidence import miners
from ttepe.incidence.model.ages import is_tapering
from ttepe.incidence.model.assumptions import assumptions, errors_carried
from ttepe.incidence.model.bounds import is_bounded, with_bounds
from ttepe.incidence.model.rates import KnownRates
from ttepe.incidence.model.result import IncidenceResult
from ttepe.incidence.model.stratum import estimate_stratum
from ttepe.incidence.model.warnings import WARNING_ORDER
from ttepe.incidence.model.weights import is_weighted
from ttepe.incidence.options import IncidenceOptions
from ttepe.incidence.reading.surveys import Surveys, read_prevalence
from ttepe.messages import InputError, Notice, listing, worst_first
from ttepe.tables.mortality import Mortality, read_mortality
from ttepe.tables.mortality.rates import standard_sex
from ttepe.tables.reading import Source

_TABLES = ("incidence", "by_year", "parameters", "groups", "fits")

_SHAPE_AUTO = Notice(
    "shape_auto",
    "The shape auto was taken as smooth, a spline whose smoothness the data choose. In ttepe 0.1, "
    "auto meant the default shape. Give --shape smooth for this result, or leave the option out "
    "for the default.",
)


def estimate_incidence(
    table: Surveys | Source,
    mortality: Mortality | Source | None = None,
    case_mortality: Mortality | Source | None = None,
    **options: Any,
) -> IncidenceResult:
    """Estimate incidence at each age from the prevalence in a table.

    Parameters
    ----------
    table
        Cases and people by age: a path, a DataFrame, or the result of `read_prevalence`. If it was
        read with `hide_below`, small counts are replaced by their bounds before anything is fitted.
    mortality, case_mortality
        Deaths per person-year, in the whole population and among people with the condition.
    **options
        Those of `IncidenceOptions`.

    Returns
    -------
    IncidenceResult
        New cases per person-year without the condition, with intervals and the test of fit.

    Examples
    --------
    A constant incidence of 0.01 a year from birth leaves a prevalence of 1 - exp(-0.01 age).

    >>> ages = np.array([10, 30, 50, 70])
    >>> cases = np.round(10_000 * (1 - np.exp(-0.01 * ages)))
    >>> survey = pd.DataFrame({"age": ages, "cases": cases, "population": 10_000})
    >>> estimate_incidence(survey).incidence["estimate"].round(3).unique().tolist()
    [0.01]
    """
    given, table = IncidenceOptions.parse(options), read_prevalence(table)
    names = table.cells["stratum"].unique()
    table, notes, left_out = _hide_first(table, given)
    general, cases = (None if m is None else read_mortality(m) for m in (mortality, case_mortality))
    warnings = _check_mortality(given, general, cases)
    dated = [m.name for m in (general, cases) if m and m.cells["year_from"].nunique() > 1]
    if dated and table.cells["year"].isna().all():
        raise InputError(
            f"{dated[0]} has mortality for several years, but {table.name} has no year column; "
            "say when the survey was taken with --year."
        )
    cells, outside = _within_ages(table.cells, given)
    life_tables = [source for source in (general, cases) if source]
    notes += [*(note for source in life_tables for note in source.notes), *outside]
    warnings += [*table.warnings, *left_out, *(w for m in life_tables for w in m.warnings)]
    if not given.mortality_sex:
        warnings += dict.fromkeys(w for m in life_tables for w in m.check_sexes(table.sex_codes))
    if given.shape == "auto":
        given = given.but(shape="smooth")
        warnings.append(_SHAPE_AUTO)
    settings = _choose_method(given, cells)
    if settings.method == "ml" and cells.groupby("stratum")["year"].nunique().max() > 1:
        message = "The years are fitted as one steady state; --method plugin follows their trend."
        warnings.append(Notice("years_pooled", message))

    results, smooth, failures = {}, {}, []
    shared, strata = tuple(warnings), {}
    assumed: list[str] = []
    for name in names:
        stratum = cells[cells["stratum"] == name].reset_index(drop=True)
        prefix = _prefix(name, table.by) if len(names) > 1 else ""
        if reason := _why_no_estimate(stratum, settings):
            failures.append(prefix + reason)
            warnings.append(Notice("not_identified", f"{prefix}No estimate, as {reason}."))
            strata[name] = (*shared, Notice("not_identified", f"No estimate, as {reason}."))
            continue
        low, high = stratum["age_from"], stratum["age_to"]
        closed_to = high.mask(is_tapering(low, high), low).max()
        sex = _sex(table.sexes.get(name), settings.mortality_sex)
        known = KnownRates(settings, general, cases, sex, closed_to)
        results[name] = result = estimate_stratum(stratum, known)
        codes = {warning.code for warning in result.warnings}
        if "positive_from_birth" in codes:
            notes.append("Infants who seem positive from birth were kept in the fit.")
        elif "poor_fit" in codes and settings.method == "ml" and settings.shape != "smooth":
            penalised = replace(known, options=settings.but(shape="smooth", age_terms=None))
            smooth[name] = estimate_stratum(stratum, penalised)
        warnings += [replace(w, message=prefix + w.message) for w in result.warnings]
        strata[name] = (*shared, *worst_first(result.warnings, WARNING_ORDER))
        assumed += assumptions(stratum, known)
        notes += [*_sexes_used(known, prefix), *errors_carried(known)]
    if not results:
        raise InputError(
            f"{table.name}: incidence cannot be estimated: {failures[0]}. Check the columns, and "
            "any --where or --ages."
        )
    read = list(table.read)
    if table.hide_below > 1:
        read.append(("Hidden", f"counts from 1 to {table.hide_below - 1}"))
    if life_tables:
        read.append(("Mortality", listing(source.name for source in life_tables)))
    if miners.is_survey(table.cells, table.hide_below):
        notes.append(miners.CREDIT)
    return replace(
        _stacked(results),
        warnings=worst_first(warnings, WARNING_ORDER),
        strata=strata,
        assumptions=tuple(dict.fromkeys(assumed)),
        notes=tuple(dict.fromkeys(notes)),
        smooth=_stacked(smooth) if smooth else None,
        by=table.by,
        read=tuple(read),
        remission=settings.remission,
    )


def _hide_first(table: Surveys, given: IncidenceOptions) -> tuple[Surveys, list[str], list[Notice]]:
    """The table with bounds in place of its small counts, and the notes and warnings on that."""
    below, notes, warnings = table.hide_below, list(table.notes), []
    cells = with_bounds(table.cells, below)
    if len(cells) < len(table.cells):
        message = (
            f"Groups of fewer than {below} people were left out, since --hide-below would hide "
            f"any count of theirs: {len(table.cells) - len(cells):,} of {len(table.cells):,}. "
            "Wider age groups would keep those people."
        )
        warnings.append(Notice("small_groups_left_out", message))
    bounded = is_bounded(cells)
    if bounded.any() and is_weighted(cells):
        raise InputError(
            f"{table.name}: some age groups have from 1 to {below - 1} cases or non-cases, and a "
            "hidden count cannot be weighted. Put the ages in wider groups, or leave out "
            "--hide-below."
        )
    if bounded.any() and given.method == "logit":
        message = (
            "Groups with a hidden or suppressed count were left out, which biases the line. Least "
            "squares cannot use their bounds; --method ml and plugin can."
        )
        warnings.append(Notice("counts_left_out", message))
        cells = cells[~bounded]
    elif bounded.any() and below:
        notes.append(
            f"Counts of cases or non-cases from 1 to {below - 1} were hidden before the fit, which "
            "uses only those bounds."
        )
    if cells.empty:
        raise InputError(
            f"{table.name}: no group is left once small counts are hidden. Use wider age groups."
        )
    return replace(table, cells=cells), notes, warnings


def _prefix(name: str, by: tuple[str, ...]) -> str:
    """Opens a message about one stratum. A bare code needs its column's name."""
    return f"{name}: " if any(map(str.isalpha, name)) else f"{' / '.join(by)} {name}: ".lstrip()


def _stacked(results: dict[str, IncidenceResult]) -> IncidenceResult:
    """The strata's tables, one under another."""

    def stack(field: str) -> pd.DataFrame:
        tables = {name: getattr(result, field) for name, result in results.items()}
        return pd.concat(tables, names=["stratum"]).reset_index("stratum").reset_index(drop=True)

    level = next(iter(results.values())).level
    tables: dict[str, Any] = {field: stack(field) for field in _TABLES}
    return IncidenceResult(**tables, level=level, warnings=(), assumptions=(), notes=())


def _choose_method(given: IncidenceOptions, cells: pd.DataFrame) -> IncidenceOptions:
    method, shape = given.method, given.shape
    trend = cells.groupby("stratum")["year"].nunique().max() > 1
    if given.year_terms and not trend:
        raise InputError("--year-terms needs surveys from several years; leave it out.")
    if method == "auto":
        steady = shape in ("exponential", "constant") or given.onset_age is not None
        method = "plugin" if shape == "polynomial" or (trend and not steady) else "ml"
    if shape in (None, "smooth") and method != "logit":
        # The plug-in's spline already has as many terms as the number of cases supports.
        shape = "spline" if method == "plugin" or given.age_terms else shape or "exponential"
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


def _why_no_estimate(cells: pd.DataFrame, options: IncidenceOptions) -> str | None:
    if cells["age_from"].nunique() < 2 and (options.onset_age is None or cells.empty):
        return "it takes two ages, or one with --onset-age and --shape constant"
    if not cells["cases_max"].any():
        return "there are no cases"
    if (cells["cases_min"] == cells["population"]).all():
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
