"""Individual follow-up, as the registry and the partition share it. No message quotes a cell.

Dates are days since 1970, and NaN where there is none.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ttepe.config.reading import FollowUpOptions
from ttepe.messages import InputError
from ttepe.tables import account, limits
from ttepe.tables.hiding import count_text
from ttepe.tables.roles import AGE, DATE, DURATION, YEAR, Role
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.typed.bands import as_written
from ttepe.tables.typed.cells import read_date_spans
from ttepe.tables.typed.codes import vital_status
from ttepe.tables.typed.figures import read_figures
from ttepe.tables.typed.times import in_years, states_time_unit, units_per_year
from ttepe.tables.typed.years import with_centuries
from ttepe.tables.values import dates
from ttepe.tables.values.bands import age_label

ROLES = (
    Role.of(
        "entry_date",
        "entry date_of_entry diagnosis_date date_of_diagnosis date_diagnosis dx_date diag_date "
        "incidence_date",
        "dodm doe dodx datediag date_dx start_date dg_date diag",
        measure=DATE,
    ),
    Role.of(
        "exit_date",
        "exit date_of_exit event_date last_contact last_contact_date date_of_last_contact "
        "last_follow_up follow_up_date last_seen",
        "dox end_date ex_date",
        measure=DATE,
    ),
    Role.of("status", "vital_status", "dead died death event stat vital_status_recode"),
    Role.of("death_date", "date_of_death date_death", "dodth dod", measure=DATE),
    Role.of(
        "age",
        "age_at_entry age_at_diagnosis age_diagnosis diagnosis_age age_dx entry_age",
        "dg_age age_recode_with_single_ages_and_90 age_recode_with_single_ages_and_85 "
        "age_recode_with_single_ages_and_100 age_recode_with_1_year_olds "
        "age_recode_with_1_year_olds_and_90",
        measure=AGE,
    ),
    Role.of("birth_date", "date_of_birth date_birth", "dobth dob bi_date bdate", measure=DATE),
    Role.of("year", "", "year_of_diagnosis diagnosis_year entry_year year_dx yydx", measure=YEAR),
    Role.of(
        "time",
        "",
        "follow_up follow_up_time survival survival_time surv_time futime fu_time "
        "to_last_follow_up to_last_contact time_to_last_follow_up time_to_last_contact",
        measure=DURATION,
    ),
    Role.of("death_time", "", "to_death time_to_death", measure=DURATION),
)
DURATIONS = ("time", "death_time")
_SHARED = 5  # Fewer rows with one impossible date are slips, not a convention.
# Chance does not put ten deaths on one day, ten times as many as on any other.
_PILE = 10
_OPEN_GROUP = 5  # years: 85+ is taken as 85-89
_UNKNOWN_AGE = 999  # in SEER and NAACCR files
_YEAR_9999 = np.datetime64("9999-01-01").astype(int)
_OLDEST_IN_MONTHS = 12 * limits.AGE


@dataclass(frozen=True)
class Spans:
    """The first and last day that each row's date can mean. They differ for 2010-03 or 2010."""

    first: Floats
    last: Floats

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.first)

    def otherwise(self, other: "Spans") -> "Spans":
        return Spans(*np.where(self.known, [self.first, self.last], [other.first, other.last]))

    def within(self, low: Floats | float, high: Floats | float) -> "Spans":
        """Partial dates narrowed by limits, where those leave them any day."""
        first, last = np.fmax(self.first, low), np.fmin(self.last, high)
        fits = self.known & (first <= last)
        return Spans(np.where(fits, first, self.first), np.where(fits, last, self.last))

    def at(self, share: Floats | float = 0.5) -> Floats:
        """The day that lies this far through each span: half way, that is the 15th or 16th."""
        return self.first + np.floor(share * (self.last - self.first))


def spans(sheet: Sheet, role: str, entry: Spans | None = None) -> Spans:
    """A column of dates, without placeholders such as 1900-01-01. Exits are told the `entry`."""
    if not sheet.has(role):
        return Spans(*np.full((2, len(sheet)), np.nan))
    found = _whole_years(sheet) if role == "year" else read_date_spans(sheet, role)
    days = np.where(np.isnat(found), np.nan, found.astype(np.int64))
    outside = dates.is_outside(found[:, 0])
    blank = _placeholders(sheet, role, days, outside, entry)
    days[blank], outside[blank] = np.nan, False
    sheet.refuse(outside, dates.OUTSIDE, role)
    width = days[:, 1] - days[:, 0]
    rows = f"dates in {sheet.header(role)!r} of {sheet.source}"
    if ((width > 0) & (width <= 31)).any():
        account.note(f"Some {rows} have no day, and were put in the middle of their month.")
    if (width > 31).any():
        account.warn(
            "dates_without_month",
            f"Some {rows} have no month, so follow-up is only roughly known. Who is alive on a "
            "given day may be wrong for those who entered or died within a year of it.",
        )
    return Spans(days[:, 0], days[:, 1])


def entry_years(sheet: Sheet) -> Floats:
    return with_centuries(sheet, "year", read_figures(sheet, "year"))


def _whole_years(sheet: Sheet) -> NDArray[np.datetime64]:
    """A year stands for any of its days, unless the column has decimals."""
    years = entry_years(sheet)
    if (years % 1 > 0).any():
        return read_date_spans(sheet, "year")
    sheet.refuse(
        years < 100, "has two digits. Give the latest it can mean with --latest-year", "year"
    )
    start = (years - 1970).astype("M8[Y]")
    return np.column_stack([start.astype("M8[D]"), (start + 1).astype("M8[D]") - 1])


def _placeholders(
    sheet: Sheet, role: str, days: Floats, outside: Mask, entry: Spans | None
) -> Mask:
    """Rows with a date that many share and that cannot be what the column says."""
    first = days[:, 0]
    values, counts = np.unique(first[first == days[:, 1]], return_counts=True)
    if not len(values) or (entry and not entry.known.any()):
        return np.zeros(len(first), dtype=bool)
    # Databases write 9999-12-31 for 'not yet', and no slip of the hand gives it.
    impossible = np.isin(values, first[outside]) & ((counts >= _SHARED) | (values >= _YEAR_9999))
    if entry:
        impossible |= (values < np.nanmin(entry.first)) & (counts >= _SHARED)
    elif len(values) > 1 and values[1] - values[0] > 2 * dates.YEAR:
        impossible[0] |= counts[0] >= _SHARED * counts[1:].mean()
    if entry and role == "death_date" and values[-1] >= np.nanmax(entry.first):
        impossible[-1] |= counts[-1] >= _PILE * counts[:-1].max(initial=1)
    rows = np.isin(first, values[impossible])
    if rows.any():
        account.warn(
            "placeholder_date",
            f"In {sheet.source}, {count_text(rows.sum(), sheet.options.hide_below, 'row')} share "
            f"one date in {sheet.header(role)!r} that lies before or after all the others. It was "
            "taken to stand for no date; if it is a real one, the results are wrong.",
        )
    return rows


def status(sheet: Sheet, options: FollowUpOptions) -> Floats:
    """1 for a death, 0 for the living, and NaN where the file has no status."""
    if sheet.has("status"):
        return vital_status(sheet, options.dead)
    if options.dead:
        sheet.require("status")
    return np.full(len(sheet), np.nan)


def check_deaths(sheet: Sheet, exit_: Floats, died: Mask, options: FollowUpOptions) -> None:
    """Deaths are spread over time, while the living leave when follow-up ends.

    The opposite shows that the codes are the other way round, or that one of them is no death.
    """
    deaths, living = (exit_[rows & ~np.isnan(exit_)] for rows in (died, ~died))
    if len(deaths) < _PILE or not sheet.has("status"):
        return
    days, counts = np.unique(deaths, return_counts=True)
    end = np.nanmax(exit_)
    top = int(counts.argmax())
    how_many = count_text(counts[top], sheet.options.hide_below)
    if days[top] > end - dates.YEAR and counts[top] >= _PILE * np.delete(counts, top).max(
        initial=1
    ):
        problem = f"{how_many} of the deaths fall on one day, at the end of follow-up"
    elif _late_share(deaths, end) > 0.5 + _late_share(living, end) and len(living) >= _PILE:
        problem = "the deaths fall in the last year of follow-up, and the living leave before it"
    else:
        return
    if not options.dead:
        raise InputError(
            f"{sheet.source}: {problem}, so the status seems to be misread. List the codes that "
            "mean death with --dead; in SEER and NAACCR files that is --dead 0."
        )
    account.warn(
        "deaths_pile_up",
        f"In {sheet.source}, {problem}. Check that --dead lists only codes for death; if it does "
        "not, the living are counted as dead.",
    )


def _late_share(exits: Floats, end: float) -> float:
    return float((exits > end - dates.YEAR).mean()) if len(exits) else 0.0


def with_durations(sheet: Sheet) -> Sheet:
    """A time to death with no other duration beside it is everyone's follow-up."""

    def roles(own: Mapping[str, str]) -> Mapping[str, str]:
        return {"time" if r == "death_time" and "time" not in own else r: h for r, h in own.items()}

    return sheet.with_columns(roles)


def without_time_unit(sheet: Sheet, options: FollowUpOptions) -> list[str]:
    """The headers of the durations whose unit neither the file nor the user gives."""
    roles = filter(sheet.has, DURATIONS) if options.time_unit == "auto" else ()
    return [sheet.header(role) for role in roles if not states_time_unit(sheet, role)]


def durations(sheet: Sheet, options: FollowUpOptions, died: Mask) -> tuple[Floats, bool]:
    """Follow-up in years, and whether it was given in whole years.

    Those who died may have a column of their own. A negative time is left for the caller.
    """
    found = [_duration(sheet, role, options) for role in filter(sheet.has, DURATIONS)]
    if len(found) == 1:
        return found[0]
    (seen, rough), (death, rough_death) = found
    account.note(
        f"Follow-up is {sheet.header('death_time')!r} for those who died, where it is given, and "
        f"otherwise {sheet.header('time')!r}."
    )
    return np.where((died & ~np.isnan(death)) | np.isnan(seen), death, seen), rough or rough_death


def _duration(sheet: Sheet, role: str, options: FollowUpOptions) -> tuple[Floats, bool]:
    """Whole weeks, months or years are completed ones, so half of one is added."""
    first, last = as_written(sheet, role, age_label, "is not a length of time. Correct it")
    sheet.refuse(last > first, "is a range, but follow-up must be one number. Correct it", role)
    per_year = units_per_year(sheet, role, options.time_unit)
    years = np.sign(first) * in_years(sheet, role, np.abs(first), per_year)
    rough = per_year < dates.YEAR
    if (first % 1 > 0).any() or not rough.any():
        return years, False
    account.note("Follow-up is in completed weeks, months or years, so half of one was added.")
    return years + 0.5 * rough * (years >= 0) / per_year, bool((per_year == 1).all())


def ages(sheet: Sheet, options: FollowUpOptions) -> tuple[Floats, Mask]:
    """Ages in years, and which of them are the middle of a group such as 70-74 or 85+."""
    first, last = as_written(sheet, "age", age_label, "is not a number or an age group. Correct it")
    per_year = units_per_year(sheet, "age")
    unstated = sheet.options.age_unit == "auto" and (per_year == 1).all()
    known = first[~np.isnan(first)]
    in_days = len(known) and np.median(known) > _OLDEST_IN_MONTHS and known.max() > limits.YEAR
    if unstated and in_days and options.time_unit == "days":
        per_year = np.full(len(sheet), dates.YEAR)
        account.state("Units", "age in days")
        account.note(
            "Ages are too large for years or months, so were read in days, as follow-up is."
        )
    elif unstated and (first == _UNKNOWN_AGE).any() and np.median(known) <= limits.AGE:
        account.note(f"An age of {_UNKNOWN_AGE} was taken as unknown.")
        first = np.where(first == _UNKNOWN_AGE, np.nan, first)
    grouped = last > first
    end = np.where(np.isinf(last), first + _OPEN_GROUP * per_year, last + 1)
    return in_years(sheet, "age", np.where(grouped, (first + end) / 2, first), per_year), grouped


def warn_of_age_groups(sheet: Sheet, grouped: Mask) -> None:
    if grouped.any():
        account.warn(
            "grouped_ages",
            f"In {sheet.source}, {count_text(grouped.sum(), sheet.options.hide_below, 'age')} "
            "came as a group. Each was put at the group's middle, and an open group such as 85+ "
            f"{_OPEN_GROUP / 2:g} years above its start; modelled survival depends on that.",
        )
