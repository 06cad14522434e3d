"""One stratum of a checked table, ready for a model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from ttepe.birth.model.edges import flaws_of, mended
from ttepe.birth.model.published import Published, on_grid, usable_rows
from ttepe.birth.options import Assumptions
from ttepe.birth.reading.shape import shape_problem
from ttepe.birth.reading.table import Diagnoses, strata_of
from ttepe.edges.flaws import Flaw
from ttepe.messages import InputError, listing

NO_DIAGNOSES = "no count is known to be above zero, so there are no diagnoses to fit"


class TooLittleData(InputError):
    """The table cannot support a model, whatever the options. It can still be described."""


class WrongShape(TooLittleData):
    """One age, one date or no cohorts: neither model can split the trend."""


def one_stratum(table: Diagnoses, stratum: str | None) -> str:
    """The stratum that a call names, or the table's only one."""
    names = strata_of(table)
    if stratum is None and len(names) == 1:
        return names[0]
    if stratum is None or stratum not in names:
        raise InputError(
            f"the table's strata are {listing(map(repr, names))}; name one with stratum=, or fit "
            "them all with ttepe.analyse"
        )
    return stratum


def rows_of(table: Diagnoses, stratum: str) -> pd.DataFrame:
    return table.cells[table.cells["stratum"] == stratum]


def check_shape(rows: pd.DataFrame) -> None:
    if problem := shape_problem(rows.select_dtypes("number")):  # text columns slow every step
        raise WrongShape(problem)


def published_counts(
    table: Diagnoses,
    stratum: str,
    options: Assumptions,
    to_split: bool = False,
    flaws: Sequence[Flaw] | None = None,
) -> Published:
    """The stratum's usable counts up to the last age, on the single-year grid.

    With `to_split`, a table whose shape cannot split a trend is refused. The register's `flaws`
    are looked for unless they are given, and mended unless they are kept.
    """
    finer, listed = table.populations, rows_of(table, stratum)
    if finer is not None:
        finer = finer[finer["stratum"] == stratum]
    if to_split:
        check_shape(listed)  # before any complaint about the counts
    rows = usable_rows(listed, options.max_age)
    flaws = flaws_of(table, [stratum], options)[stratum] if flaws is None else flaws
    rows, steps = mended(rows, flaws, options)
    if to_split and len(rows) < len(listed):
        check_shape(rows)
    published = on_grid(rows, table.counts == "cumulative", options.exit_rate or 0.0, finer)
    published = replace(published, steps=steps)
    if not published.bounds[0].any():
        raise InputError(NO_DIAGNOSES)
    age = options.earliest_age
    if age > published.max_age or published.bounds[0, published.rows["age_to"] < age].any():
        raise InputError(
            f"the table has diagnoses below age {age}, or ends before it; lower --earliest-age"
        )
    return published


def check_change_years(options: Assumptions, first_cohort: int, years: Iterable[int]) -> None:
    """Refuse to estimate a change of criteria or screening that the years observed cannot show."""
    first, last = min(years), max(years)
    changes = [year for year, factor in options.criteria.items() if factor is None]
    for year in [*changes, *filter(None, [options.screening_year])]:
        if year > last or (year <= first_cohort and year in changes):
            raise InputError(
                f"the effect of a change in {year} cannot be estimated from diagnoses of {first} "
                f"to {last}; correct the year, or leave it out"
            )
