"""Which column of a table plays each role."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise, product

from ttepe.messages import InputError, ask, listing, nearest, typed
from ttepe.tables import limits
from ttepe.tables.roles import Role
from ttepe.tables.values import units
from ttepe.tables.values.bands import Band, band
from ttepe.tables.values.labels import DASHES, key, tidy

_ASIDE = re.compile(r"\s*(\(.*\)|\[.*\]|[*\u2020\u2021\u00b9\u00b2\u00b3]+)$")
IDENTIFIER = re.compile(
    r"(?i:(?<![a-z])(id|key|no|nr|num|number|ref)\.?$|^id[_ ])|[a-z](I[Dd]|Key|No)$"
)
SEX_HEADER = re.compile(
    r"sex|gender|geschlecht|geslacht|sesso|g[éê]nero|sukupuoli|płeć|pohlaví|\bkj?(oe?|ö|ø)nn?\b",
    re.I,
)
_UNCERTAINTY = r"(?:\d\d ?% ?)?(?:c\.?i\.?|[lu]c[il]|s\.?e\.?|lower|upper)\b.*"
STATISTIC = re.compile(rf"n|no\.?|number|count|{_UNCERTAINTY}", re.I)
"""Words under a spanning header that name a figure and not a group."""
NOT_YEARS = re.compile(r"month|week|day|(?<![a-z])(mo|mos|wks?)\b", re.I)
_PER = re.compile(
    r"[\s_,(]*(?:(?<![a-z])per|(?<![\d/])/)[\s_]*(?:10|1[,. ]0|million|thousand|mille|cent).*$",
    re.I,
)


@lru_cache(maxsize=2**14)
def bare(header: str) -> str:
    """The key of a header without its unit or footnote mark: 'Age (years)' is 'age'."""
    return key(_ASIDE.sub("", _PER.sub("", header.partition("\\")[0].strip())))


@lru_cache(maxsize=2**14)
def numbered(header: str) -> tuple[str, Band] | None:
    """The stem and years of a header in a wide table: 'Age 3-5' is ('age', (3, 5))."""
    text = header.casefold().translate(DASHES)
    if not band(text):
        text = _ASIDE.sub("", _PER.sub("", text))
    if NOT_YEARS.search(text) or "total" in text:
        return None
    # The label is the longest run of words that reads as a band, and the rest is the stem.
    words = re.findall(r"[^\W\d_]+|\d+(?:[.,]\d+)?|.", text)
    digits = [i for i, word in enumerate(words) if re.fullmatch(r"\d+(\.0+)?", word)]
    if not digits or len(digits) > 2 or len(words) > 30:
        return None
    for start, end in product(range(digits[0] + 1), range(len(words), digits[-1], -1)):
        label, rest = "".join(words[start:end]), "".join(words[:start] + words[end:])
        if not (years := band(label)) or years[1] < years[0]:
            continue
        if re.search(r"\d|[+<>\u2264\u2265]|under|over|older|plus", rest):
            return None
        is_age = years[0] < 1000 and not re.fullmatch(r"y?_?[\d.]+", label)
        own = "age" * is_age if years[0] < 1000 else "".join(re.findall(r"^[a-z ]*", label))
        stem = "".join(words[:start]) + own + "".join(words[end:])
        return "".join(filter(str.isalpha, stem)), years
    return None


@dataclass(frozen=True)
class Wanted:
    """The columns that one reading looks for. `flag` prefixes the options that messages name."""

    roles: Sequence[Role]
    chosen: Mapping[str, str] = field(default_factory=dict)
    named: Sequence[str] = ()
    wide: bool = False
    flag: str = "--"
    derived: Sequence[str] = ()

    @cached_property
    def _known(self) -> set[str]:
        given = map(key, [*self.chosen.values(), *self.named])
        return set(given).union(*(_keys(role.names) for role in self.roles))

    @cached_property
    def _keys_by_role(self) -> list[tuple[Role, frozenset[str]]]:
        return [(r, _keys(r.names) | {key(self.chosen.get(r.name, ""))}) for r in self.roles]

    def role(self, name: str) -> Role:
        """The description of a column. One that plays no role is text."""
        return next((role for role in self.roles if role.name == name), Role(name))

    def knows(self, header: str) -> bool:
        spellings = key(header), bare(header), _without_unit(header)
        return any(spelling and spelling in self._known for spelling in spellings)

    def roles_of(self, header: str) -> list[Role]:
        """The roles that a header names, or was chosen for."""
        spellings = {key(header), bare(header)} - {""}
        return [role for role, keys in self._keys_by_role if not spellings.isdisjoint(keys)]

    def knows_as(self, header: str, unit: str) -> bool:
        return any(role.measure.unit == unit for role in self.roles_of(header))

    def knows_count(self, header: str) -> bool:
        is_rate = units.names_a_rate(header)
        return not is_rate and (self.knows_as(header, "cases") or self.knows_as(header, "people"))

    def needs(self, header: str) -> bool:
        wide = self.wide and numbered(header) is not None
        return (
            self.knows(header) or wide or bool(IDENTIFIER.search(header)) or "unit" in key(header)
        )

    def score(self, row: Sequence[str]) -> float:
        """How much a row looks like the header."""
        words = {cell for cell in row if len(cell) < 200 and any(map(str.isalpha, cell))}
        known = sum(map(self.knows, words))
        runs = families(row).values() if self.wide else ()
        bands = [sorted(years for _, years in run) for run in runs]
        # Years or ages over columns follow one another, unlike the figures in a row of data.
        bands = [run for run in bands if any(b[0] - a[1] <= 10 for a, b in pairwise(run))]
        if known:
            return known + 1.5 * any(len(run) > 1 for run in bands)
        return 0.5 * any(
            len(run) > 2 and all(b[0] in (a[0] + 1, a[1] + 1) for a, b in pairwise(run))
            for run in bands
        )

    def match(self, headers: Sequence[str], source: str) -> dict[str, str]:
        """The header that plays each role that is present. A role chosen as '' has none."""
        found = {
            role: self.find(name, headers, source)
            for role, name in self.chosen.items()
            if name and ("*" not in name or tidy(name) in headers)
        }
        open_roles = [role for role in self.roles if role.name not in self.chosen]
        for tier, exact, role in product(range(3), (True, False), open_roles):
            if role.name in found or len(found) == len(headers):
                continue
            words = (role.name,), role.synonyms, role.guesses
            keys = _keys(words[tier])
            free = [h for h in headers if h not in found.values() and _fits(h, keys, exact, role)]
            if tier == 2 and role.name == "rate" and not (free or exact):
                free = [h for h in headers if h not in found.values() and self._is_rate(h)]
                free = [h for h in free if not numbered(_PER.sub("", h))]
            if role.measure.unit == "years":  # 'Age (years)' comes before 'Age (months)'.
                free = [h for h in free if not NOT_YEARS.search(h)] or free
            free += [f"{h} (2)" for h in free if f"{h} (2)" in headers and exact]
            if not free:
                continue
            if len(free) == 1:
                found[role.name] = free[0]
            elif tier < 2 or role.required:
                raise ask(
                    f"{source}: {quoted(free)} could each be the {role.name} column.",
                    self.choices(role.name, free),
                )
        return found

    def choices(self, role: str, headers: Sequence[str]) -> dict[str, str]:
        """The options that would give a role to each of these columns."""
        return {typed(f"{self.flag}column", f"{role}={h}"): "use this column" for h in headers}

    def _is_rate(self, header: str) -> bool:
        """A lone % may be the share of anything, but in 'Cases (%)' it is that of the people."""
        of_cases = bool(units.rate_bases(header)) and self.knows_as(header, "cases")
        return of_cases or bool(_PER.search(header)) or "\u2030" in header

    def find(self, name: str, headers: Sequence[str], source: str) -> str:
        """The header that a user means by `name`."""
        if tidy(name) in headers:
            return tidy(name)
        for spelling in (key, bare):
            same = [header for header in headers if spelling(header) == key(name)]
            if len(same) == 1:
                return same[0]
            if same:
                raise InputError(f"{source}: {name!r} could be {quoted(same)}. Give one exactly.")
        hint = f"the nearest is {nearest(name, headers)!r}, and " * self.are_names(headers)
        raise InputError(f"{source} has no column {name!r}; {hint}{self.shown(headers)}.")

    def shown(self, headers: Sequence[str]) -> str:
        """The columns, for a message. A first row that may be a person's record is not quoted."""
        if self.are_names(headers):
            return f"the columns are {quoted(headers, 12)}"
        return "its first row looks like data, so add a header if it has none"

    def are_names(self, headers: Sequence[str]) -> bool:
        """A person's record has an age or a date."""
        given = (header for header in headers if not header.startswith("column "))
        return self.score(headers) >= 2 or not any(re.match(r"\d", header) for header in given)


@lru_cache(maxsize=2**10)
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(key, names))


def _fits(header: str, keys: frozenset[str], exact: bool, role: Role) -> bool:
    """'Age (months)' is an age, which is converted, but 'Cases per 1,000' is no count."""
    if exact:
        return key(header) in keys
    if re.search(rf"\({_UNCERTAINTY}", header, re.I):
        return False
    if role.measure.unit == "years":
        return bare(header) in keys or _without_unit(header) in keys
    if role.measure.is_count and units.names_a_rate(header):
        return False
    return bare(header) in keys or (units.multiple(header) > 1 and _without_unit(header) in keys)


@lru_cache(maxsize=2**14)
def _without_unit(header: str) -> str:
    """The key of 'Age in months' is that of age, and that of pop_thousands is that of pop."""
    text = units.plain(header)
    if units.multiple(text) > 1:
        return bare(units.MULTIPLE.sub("", text))
    return bare(re.sub(rf"(\bin )?(completed )?{units.TIME_WORD}", "", text))


def families(headers: Sequence[str]) -> dict[str, list[tuple[str, Band]]]:
    """Numbered headers and their years, by stem."""
    found = defaultdict(list)
    for header in headers:
        if len(header) < 200 and (parts := numbered(header)):
            found[parts[0]].append((header, parts[1]))
    # 'Under 1' and '5-9' say that they are ages, and '1' beside them is one too.
    for stem in [stem for stem in found if f"{stem}age" in found]:
        if all(years[0] <= limits.AGE for _, years in found[stem]):
            found[f"{stem}age"] += found.pop(stem)
    return found


def quoted(names: Sequence[str], most: int = 8) -> str:
    return listing((repr(name[:60]) for name in names), most)


def as_option(header: str) -> str:
    """A header without the signs that mean something in an option. It still finds its column.

    >>> as_option("Age, grouped")
    'Age grouped'
    """
    return " ".join(re.sub("[,=!*]", " ", header).split()).lstrip("-") or header
