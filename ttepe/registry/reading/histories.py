"""Each case's entry, exit and fate, from dates or from a duration. No message quotes a cell."""

import numpy as np
import pandas as pd

from ttepe.messages import InputError, ask
from ttepe.registry.reading.options import RegistryReading
from ttepe.tables import account
from ttepe.tables.headers import quoted
from ttepe.tables.hiding import count_text
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.typed import follow_up
from ttepe.tables.typed.follow_up import Spans
from ttepe.tables.values.dates import YEAR

_GOLDEN = (5**0.5 - 1) / 2  # Its multiples fill the unit interval evenly, in any run of them.


def without_spare_roles(sheet: Sheet, settings: RegistryReading) -> Sheet:
    """Beside dates, a year of diagnosis or a time is just another column, unless it was chosen."""
    sheet = follow_up.with_durations(sheet)
    dated_exit = sheet.has("exit_date") or (
        sheet.has("death_date") and settings.follow_up_end is not None
    )
    spare = {"year": sheet.has("entry_date"), "time": dated_exit}
    for role, date_role in (("year", "entry_date"), ("time", "exit_date")):
        if role in settings.column and date_role not in settings.column:
            spare |= {role: False, date_role: True}
    spare["death_time"] = spare["time"]
    return sheet.with_columns(lambda roles: {r: h for r, h in roles.items() if not spare.get(r)})


def read_histories(sheet: Sheet, settings: RegistryReading) -> tuple[Sheet, pd.DataFrame]:
    """The rows with an entry and a status, and their `entry`, `exit` (days since 1970), `died`."""
    entry = follow_up.spans(sheet, "entry_date" if sheet.has("entry_date") else "year")
    death, seen = (follow_up.spans(sheet, role, entry) for role in ("death_date", "exit_date"))
    status = follow_up.status(sheet, settings)
    sheet.refuse(
        death.known & (status == 0),
        "says alive, but there is a date of death. Correct one of them, or list the codes that "
        "mean death with --dead",
        "status",
    )
    if not sheet.has("status"):
        account.note("Took those with a date of death to have died then, and the rest to be alive.")
    died = death.known | (status == 1)
    start, exit_ = _days(sheet, entry, death.otherwise(seen), died, settings)
    follow_up.check_deaths(sheet, exit_, died, settings)

    stated = death.known | ~np.isnan(status) | (not sheet.has("status"))
    sheet = sheet.keep(entry.known, "without an entry date")
    sheet = sheet.keep(stated[entry.known], "without a status")
    if not len(sheet):
        raise InputError(f"{sheet.source}: no row has both an entry date and a status.")
    cases = pd.DataFrame({"entry": start, "exit": exit_, "died": died})[entry.known & stated]
    return sheet, _with_open_ends(sheet, cases.reset_index(drop=True), settings)


def _days(
    sheet: Sheet, entry: Spans, exit_: Spans, died: Mask, settings: RegistryReading
) -> tuple[Floats, Floats]:
    """One day for each entry and exit. Partial dates are kept in order where they can be."""
    length = np.full(len(sheet), np.nan)
    if sheet.has("time"):
        if headers := follow_up.without_time_unit(sheet, settings):
            raise ask(
                f"{sheet.source} does not give the unit of {quoted(headers)}.",
                {"--time-unit UNIT": "with days, weeks, months or years in place of UNIT"},
                "--time-unit days",
            )
        years, in_whole_years = follow_up.durations(sheet, settings, died)
        length = np.round(years * YEAR)
        if in_whole_years:
            account.warn(
                "time_in_whole_years",
                "Follow-up is in whole years, so each exit may be half a year out. Who is alive "
                "on the index date is uncertain, and early survival is poorly known.",
            )
    end = np.inf
    if settings.follow_up_end:
        end = float(np.datetime64(settings.follow_up_end).astype(np.int64))
    entry = entry.within(-np.inf, np.fmin(exit_.last, end - np.nan_to_num(length)))
    # Entries known only by year are spread over it. All on 1 July, they would pass for a registry
    # that began and ended in mid-year. The order of the rows must not decide who comes first.
    by_year = entry.last - entry.first > YEAR / 4 + 1
    start = entry.at()
    if by_year.any():
        rank = np.lexsort([died, length, exit_.first, entry.first]).argsort()
        start = np.where(by_year, entry.at(rank.astype(float) * _GOLDEN % 1), start)
        account.note("Entries without a month were spread evenly over their year.")
    return start, np.where(exit_.known, exit_.within(start, end).at(), start + length)


def _with_open_ends(sheet: Sheet, cases: pd.DataFrame, settings: RegistryReading) -> pd.DataFrame:
    died, unknown = cases["died"], cases["exit"].isna()
    open_ended, undated = unknown & ~died, unknown & died
    fate = "counted as lost at entry"
    if settings.follow_up_end:
        cases.loc[open_ended, "exit"] = np.datetime64(settings.follow_up_end).astype(np.int64)
        fate = f"taken as alive until {settings.follow_up_end}"
    elif open_ended.sum() > (~died).sum() / 2:
        why = [f" {w.message}" for w in account.so_far().warnings if w.code == "placeholder_date"]
        raise InputError(
            f"{sheet.source}: most of the living have no exit date. Give --follow-up-end, the last "
            f"day on which a death would have been recorded, or --column exit_date=NAME."
            + "".join(why)
        )
    if undated.sum() > died.sum() / 2:
        raise InputError(
            f"{sheet.source}: most deaths have no date. Name the column that holds it with "
            "--column death_date=NAME, or list the codes that mean death with --dead."
        )
    for rows, what in (
        (open_ended, f"alive without an exit date: {fate}"),
        (
            undated,
            "dead without a date: kept for incidence, and taken to have died before the index date",
        ),
    ):
        if rows.any():
            account.note(f"Found {count_text(rows.sum(), settings.hide_below, 'case')} {what}.")
    return cases
