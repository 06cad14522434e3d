"""The base of all settings, and the field types that also accept command-line spellings."""

from collections.abc import Callable, Mapping, Set
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from ttepe.messages import InputError, nearest

T = TypeVar("T")
K = TypeVar("K")


def _plain(value: Any) -> Any:
    """Arrays, series and their scalars as Python's own values, without importing numpy."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if getattr(getattr(value, "dtype", None), "kind", "") == "M" and not value.ndim:
        return value.astype("M8[D]").item()
    for method in ("tolist", "to_list"):
        if hasattr(type(value), method):
            return getattr(value, method)()
    return value


def _split_commas(value: Any) -> Any:
    parts = (item.split(",") if isinstance(item, str) else [item] for item in _as_list(value))
    return [p.strip() if isinstance(p, str) else p for part in parts for p in part]


def _as_list(value: Any) -> Any:
    if isinstance(value, Set):
        return sorted(value, key=str)
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _split_pairs(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value
    pairs: dict[Any, Any] = {}
    for item in _as_list(value):
        key, equals, rest = str(item).partition("=")
        if key in pairs:
            raise ValueError(f"{key!r} is given twice; give it once")
        pairs[key] = rest if equals else None
    return pairs


Several = Annotated[tuple[T, ...], BeforeValidator(_as_list)]
"""One value or a list; the flag repeats. For text, in which a comma is just a character."""
Numbers = Annotated[tuple[T, ...], BeforeValidator(_split_commas)]
"""A list, or `5,10,20`."""
Pairs = Annotated[dict[K, T], BeforeValidator(_split_pairs)]
"""A mapping, or a repeated `KEY=VALUE`; a bare `KEY` has the value None."""

Level = Annotated[float, Field(gt=0.5, lt=1, description="Confidence level of the intervals.")]
Seed = Annotated[int, Field(ge=0, description="Seed of all random draws.")]


def option(default: Any, description: str, metavar: str | None = None, **limits: Any) -> Any:
    """Declare one setting, which becomes a flag, a config key and a Python keyword.

    Parameters
    ----------
    default
        Its value when none is given, or `...` if it is required.
    description
        Its help text, in `--help`, the config's schema and docs/options.md.
    metavar
        The placeholder that `--help` shows for its value.
    **limits
        Pydantic's constraints, such as `ge=0`.
    """
    extra: Any = {"metavar": metavar} if metavar else None
    return Field(default, description=description, json_schema_extra=extra, **limits)


class Options(BaseModel):
    """Frozen settings that refuse unknown keys. Every `Path` field is an input file."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                match = nearest(str(key), cls.model_fields)
                raise ValueError(f"unknown key {key!r}; the nearest valid key is {match!r}")
        return _plain(values)

    @classmethod
    def parse(cls, values: Any, spell: Callable[[str], str] = str) -> Self:
        """Check a user's values, and raise one `InputError` that names every mistake.

        Parameters
        ----------
        values
            A mapping from each setting's key to its value.
        spell
            Turns a key into the name that the user typed, such as a flag.
        """
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(_explain(error, spell)) from None

    @classmethod
    def of(cls, other: "Options") -> Self:
        """The settings of `other` that this class also declares."""
        shared = cls.model_fields.keys() & type(other).model_fields.keys()
        return cls.parse({key: getattr(other, key) for key in shared})

    def but(self, **changes: Any) -> Self:
        """A checked copy with some values changed."""
        return self.parse({**dict(self), **changes})


class Job(Options):
    """What every analysis of a user's files has."""

    tables: Several[Path] = option(..., "The data files.", min_length=1)
    synthetic: bool = option(False, "Label the results as coming from synthetic data.")
    figures: bool = option(
        True, "Draw the figures. Without them the tables, summary and page come sooner."
    )


def _explain(error: ValidationError, spell: Callable[[str], str]) -> str:
    problems: dict[str, list[str]] = {}
    for item in error.errors():
        # Pydantic adds the name of each union member it tried, which is no key of the user's.
        path = [str(p) for p in item["loc"] if "[" not in str(p) and p not in _TYPE_NAMES]
        key = spell(".".join(path)) if path else ""
        message = item["msg"].removeprefix("Value error, ")
        if item["type"] == "missing":
            message = "this is required; give it a value"
        elif item["input"] is None and len(path) > 1:
            message = "a value is missing; write KEY=VALUE"
        elif isinstance(item["input"], str | int | float):
            key += f" (given {item['input']!r})"
        problems.setdefault(key.strip(), []).append(message[0].lower() + message[1:])
    return "; ".join(
        ": ".join(filter(None, [key, ", or ".join(dict.fromkeys(messages))]))
        for key, messages in problems.items()
    )


_TYPE_NAMES = {"int", "float", "str", "bool", "constrained-int", "constrained-float"}
