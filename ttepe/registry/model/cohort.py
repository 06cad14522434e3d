"""The registry as seen from the index date: the years it covers, its strata and who is alive."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from ttepe.messages import InputError, Notice, listing
from ttepe.numerics import Array
from ttepe.registry.options import RegistryOptions
from ttepe.registry.reading.cases import Registry
from ttepe.registry.thresholds import CHANCE_GAP, MANY_INCOMPLETE, REAL_GAP, STRAY_YEARS
from ttepe.tables.values.dates import YEAR

ALL = "all"
_EPOCH = date(1970, 1, 1)
_MOST_LEVELS = 100


@dataclass(frozen=True)
class Window:
    """The registry holds every case that entered from `start` until the day before `end`.

    Of those who entered before `alive_on`, it holds only the ones who were alive on that day.
    """

    start: date
    end: date
    index: date
    alive_on: date | None = None

    def before(self, when: date) -> float:
        """Years from a date to the index date."""
        return (self.index - when).days / YEAR

    def horizon(self, years: int) -> float:
        """The length of so many calendar years before the index date."""
        return self.before((pd.Timestamp(self.index) - pd.DateOffset(years=years)).date())

    @property
    def near(self) -> float:
        return self.before(self.end)

    @property
    def far(self) -> float:
        return self.before(self.start)


@dataclass(frozen=True)
class Cohort:
    """One entry a person, in an order that depends on no label. Times are in years.

    `since` runs from entry to the index date. `follow_up` is NaN where unknown. `strata` holds
    the rows of those who entered within the window, by their values of the columns `by`.
    """

    window: Window
    since: Array
    follow_up: Array
    died: Array
    alive: Array
    lost: Array
    traits: pd.DataFrame
    covariates: tuple[str, ...]
    by: tuple[str, ...]
    strata: dict[str, Array]
    row_counts: dict[str, int | None]
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...]

    @cached_property
    def described(self) -> Array:
        """Whose age and covariates are all known."""
        return self.traits.notna().all(axis=1).to_numpy()

    @property
    def followed(self) -> Array:
        """Who can inform a survival model."""
        return self.described & (self.follow_up > self.delay)

    @cached_property
    def delay(self) -> Array:
        """How long each case had to live after entry to be in the file at all."""
        alive_on = self.window.alive_on
        return np.maximum(self.since - (self.window.before(alive_on) if alive_on else np.inf), 0)

    @cached_property
    def incident(self) -> "Cohort":
        """With the window and the strata cut to the years in which the file holds every entry."""
        window = self.window
        if window.alive_on is None or window.alive_on <= window.start:
            return self
        strata = {name: rows[self.delay[rows] == 0] for name, rows in self.strata.items()}
        if empty := [name for name, rows in strata.items() if not len(rows)]:
            raise InputError(
                f"Incidence needs entries between --alive-on and the index date, and the stratum "
                f"{listing(empty)} has none. Check the dates, or use fewer strata with --by."
            )
        return replace(self, window=replace(window, start=window.alive_on), strata=strata)

    @property
    def entered(self) -> Array:
        return np.sort(np.concatenate(list(self.strata.values())))

    def examples(self, stratum: str) -> Array:
        """The rows that give a stratum its case mix. One such as "unknown" borrows everyone's."""
        rows, described = self.incident.strata[stratum], self.described
        return rows[described[rows]] if described[rows].any() else np.flatnonzero(described)

    def subset(self, keep: Array) -> "Cohort":
        """The people in a mask, without the strata, categories and covariates that they lack."""
        traits = self.traits[keep].reset_index(drop=True)
        for name in traits.select_dtypes("category"):
            traits[name] = traits[name].cat.remove_unused_categories()
        position = np.cumsum(keep) - 1
        strata = {name: position[rows[keep[rows]]] for name, rows in self.strata.items()}
        columns = ("since", "follow_up", "died", "alive", "lost")
        return replace(
            self,
            **{name: getattr(self, name)[keep] for name in columns},
            traits=traits,
            covariates=tuple(name for name in self.covariates if traits[name].nunique() > 1),
            strata={name: rows for name, rows in strata.items() if len(rows)},
        )


def day(when: date) -> int:
    return (when - _EPOCH).days


def year_edges(window: Window, year_start: str) -> list[date]:
    """The starts of the counting years that the window touches, and the end of the last."""
    years = range(window.start.year - 1, window.end.year + 2)
    edges = [date.fromisoformat(f"{year:04}-{year_start}") for year in years]
    return edges[bisect_right(edges, window.start) - 1 : bisect_left(edges, window.end) + 1]


def prepare(table: Registry, options: RegistryOptions) -> Cohort:
    """Place a registry against the index date, and note what that assumes."""
    cases = table.cases
    order = np.lexsort([table.traits["age"], cases["died"], cases["exit"], cases["entry"]])
    window, notes, warnings = _window(cases["entry"].to_numpy(), options)
    early = cases["entry"].to_numpy()[order] < day(window.start)
    cases, columns = cases.iloc[order[~early]], table.traits.iloc[order[~early]]
    entry, exit_, died = (cases[name].to_numpy() for name in ("entry", "exit", "died"))
    if options.alive_on and (died & (exit_ < day(options.alive_on))).any():
        raise InputError(
            f"Some people died before {options.alive_on}, so the file does not hold only those who "
            "were alive on that date. Correct --alive-on, or leave it out."
        )
    if options.deaths_until:
        unknown_from = day(options.deaths_until) + 1
        died = died & (exit_ < unknown_from)
        exit_ = np.where(entry < unknown_from, np.minimum(exit_, unknown_from), np.nan)
    index = day(window.index)
    inside = entry < day(window.end)
    alive = inside & ~(died & ~(exit_ > index))
    warnings += _stray_exits(entry, exit_)
    same_day = exit_ == entry
    follow_up = np.where(same_day, 0.5, exit_ - entry) / YEAR

    by = _chosen(options.by, ["sex"], table, "--by")
    wanted = _chosen(options.covariates, ["age", "sex", *by], table, "--covariates")
    factors = {"sex", *by, *_chosen(options.categorical, [], table, "--categorical")}
    if "age" in factors:
        raise InputError("Age must stay a number. To group by age, add a column of age bands.")
    covariates = tuple(name for name in wanted if columns[name].nunique() > 1)
    for_life_table = ["sex"] if options.cure_years and "sex" in columns else []
    names = dict.fromkeys(["age", *covariates, *for_life_table])
    traits = pd.DataFrame({name: _typed(columns[name], name in factors) for name in names})
    strata = _strata([_typed(columns[name], True) for name in by], inside)

    left_out = [name for name in wanted if name not in covariates]
    unused = len(set(columns) - {*wanted, *by, "age", "sex"})
    unknown = int(traits.isna().any(axis=1).sum())
    remarks = {
        "Entries before the registry's start, left out altogether": early.sum(),
        "Entries on or after the index date, not counted but used for survival": np.sum(
            entry >= index
        ),
        "Entries between the registry's end and the index date, used for survival only": np.sum(
            ~inside & (entry < index)
        ),
        "Rows with no follow-up (exit on the day of entry), kept and given half a day in the "
        "survival models": same_day.sum(),
        "Rows without an age or a covariate, counted but left out of the survival models": unknown,
    }
    if left_out:
        notes.append(f"Not a covariate, because it has only one value: {listing(left_out)}.")
    if options.alive_on:
        notes.append(
            f"Those who entered before {options.alive_on} are counted, and inform survival from "
            "that day on (delayed entry). Incidence, the mix of patients, and the Kaplan-Meier and "
            "Cox checks come from later entries alone."
        )
    if unused:
        notes.append(f"Other columns, not used unless --covariates or --by names them: {unused}.")
    if unknown > MANY_INCOMPLETE * len(traits):
        message = (
            f"More than {MANY_INCOMPLETE:.0%} of the rows lack an age or a covariate. The models "
            "assume that these people are like the rest; choose other --covariates if they "
            "are not."
        )
        warnings.append(Notice("incomplete_rows", message))
    return Cohort(
        window,
        (index - entry) / YEAR,
        follow_up,
        died,
        alive,
        alive & ~(exit_ >= index),
        traits.reset_index(drop=True),
        covariates,
        tuple(by),
        strata,
        {what: int(count) for what, count in remarks.items() if count},
        tuple(notes),
        tuple(warnings),
    )


def _window(entry: Array, options: RegistryOptions) -> tuple[Window, list[str], list[Notice]]:
    """Assumed limits fall on the turn of a month, so that they give away nobody's date."""
    index, start, end = options.index_date, options.registry_start, options.index_date
    if options.registry_end:
        end = min(index, options.registry_end + timedelta(1))
    entry = entry[(entry < day(end)) & (entry >= (day(start) if start else -np.inf))]
    if not entry.size:
        raise InputError(
            f"Nobody entered the registry {f'from {start} and ' if start else ''}before {end}. "
            "Check --index-date, --registry-start and --registry-end against the entry dates."
        )
    first, last = (_EPOCH + timedelta(int(x)) for x in (entry.min(), entry.max()))
    daily = len(entry) / ((last - first).days + 1)
    notes, warnings = [], []
    if start is None:
        start = date(first.year, 1, 1)
        if (first - start).days * daily > CHANCE_GAP:
            start = first.replace(day=1)
        notes.append(
            f"Assumed that the registry holds every case from {start}, the start of the year or "
            "month of its first entry. Give --registry-start if it began on another day."
        )
    if (first - start).days * daily > REAL_GAP and not options.alive_on:
        message = (
            f"The registry has no entries for some time after {start}, too long for chance. If it "
            "began later, give that day as --registry-start; otherwise the estimates are too low."
        )
        warnings.append(Notice("late_start", message))
    # Of the earliest entries few may have survived, so gaps among them are no sign of a mistake.
    warnings += _long_gap(entry[entry >= day(options.alive_on or start)], daily)
    if options.registry_end is None and (index - last).days * daily > REAL_GAP:
        end = min(index, (last.replace(day=28) + timedelta(4)).replace(day=1))
        if end < index:
            message = (
                "Entries stop well before the index date. The registry is taken to end on "
                f"{end - timedelta(1)}, and the cases since then are modelled, not counted. "
                "Check --index-date, or give --registry-end."
            )
            warnings.append(Notice("index_after_registry", message))
    if options.registry_end is None and end == index:
        notes.append("Assumed that the registry holds every case up to the index date.")
    return Window(start, end, index, options.alive_on), notes, warnings


def _long_gap(entry: Array, daily: float) -> list[Notice]:
    """One mistyped year of entry would pass decades without data off as counted."""
    days = np.unique(entry)
    gaps = np.diff(days)
    # Among n gaps, chance makes the longest about log(n) times the mean.
    if not gaps.size or gaps.max() < max((np.log(len(entry)) + REAL_GAP) / daily, 1.1 * YEAR):
        return []
    before, after = (_EPOCH + timedelta(int(days[gaps.argmax() + k])) for k in (0, 1))
    message = (
        f"The registry has no entries from some time in {before.year} until {after.year}, too long "
        "for chance, and counting that time makes the estimates too low. Correct any mistyped "
        "entry date, or give --registry-start."
    )
    return [Notice("entry_gap", message)]


def _stray_exits(entry: Array, exit_: Array) -> list[Notice]:
    """A mistyped year, or a code such as 2099 for the living, adds follow-up that never was."""
    days = np.unique([entry.max(), *exit_[exit_ > entry.max()]])
    if not (np.diff(days) > STRAY_YEARS * YEAR).any():
        return []
    message = (
        f"Some exits come over {STRAY_YEARS} years after every earlier date in the registry. If "
        "they are mistyped, or a code for the living, survival is too long; correct them."
    )
    return [Notice("exit_gap", message)]


def _chosen(
    given: tuple[str, ...] | None, default: list[str], table: Registry, flag: str
) -> list[str]:
    if given is None:
        return [name for name in dict.fromkeys(default) if name in table.traits]
    return list(dict.fromkeys(table.column(name, flag) for name in given))


def _typed(column: pd.Series, factor: bool) -> pd.Series:
    """Numbers, or categories with the most common first, so that labels decide nothing."""
    if pd.api.types.is_numeric_dtype(column):
        if not factor:
            return column.astype(float)
        column = column.map("{:.15g}".format, na_action="ignore")
    levels = column.value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    if len(levels) > min(_MOST_LEVELS, max(3, len(column) / 5)):
        raise InputError(
            f"Column {column.name!r} has {len(levels):,} different values, too many for strata or "
            "categories. Group them, or if it should hold numbers, remove the text from it."
        )
    return column.astype(pd.CategoricalDtype(levels))


def _strata(columns: list[pd.Series], inside: Array) -> dict[str, Array]:
    rows = np.flatnonzero(inside)
    if not columns:
        return {ALL: rows}
    labels = [column.astype(object).fillna("unknown").to_numpy()[rows] for column in columns]
    groups = pd.Series(rows).groupby(pd.Series(map(" / ".join, zip(*labels, strict=True))))
    if ALL in groups.groups:
        raise InputError(f"A stratum is called {ALL!r}, which names the total; rename that value.")
    return {str(name): group.to_numpy() for name, group in groups}
