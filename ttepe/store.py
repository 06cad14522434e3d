"""Results between workflow steps: a folder with Parquet for tables and JSON for the rest."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import pandas as pd
from pydantic import TypeAdapter

T = TypeVar("T")
FIELDS = "fields.json"


def save(result: Any, folder: Path) -> None:
    """Write a dataclass.

    Fields may be DataFrames, `dict[str, DataFrame]`, dataclasses, None, or anything that pydantic
    can rebuild from JSON.
    """
    folder.mkdir(parents=True, exist_ok=True)
    tree = _pack(result, folder, "")
    (folder / FIELDS).write_text(json.dumps(tree, default=_plain), encoding="utf-8")


def load(kind: type[T], folder: Path) -> T:
    """Read back what `save` wrote."""
    tree = json.loads((folder / FIELDS).read_text(encoding="utf-8"))
    return _unpack(tree, kind, folder)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return TypeAdapter(type(value)).dump_python(value, mode="json")


def _pack(value: Any, folder: Path, name: str) -> dict[str, Any]:
    if isinstance(value, pd.DataFrame):
        value.to_parquet(folder / f"{name}parquet")
        return {"table": f"{name}parquet"}
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"fields": {k: _pack(v, folder, f"{name}{k}.") for k, v in parts.items()}}
    if isinstance(value, dict) and any(isinstance(v, pd.DataFrame) for v in value.values()):
        # A key may be a user's text, so it stays out of the file name unless it is plain.
        stems = [k if k.isidentifier() and k.islower() else str(i) for i, k in enumerate(value)]
        items = zip(stems, value.items(), strict=True)
        return {"tables": {k: _pack(v, folder, f"{name}{stem}.") for stem, (k, v) in items}}
    return {"value": value}


def _unpack(tree: dict[str, Any], kind: Any, folder: Path) -> Any:
    if "table" in tree:
        return pd.read_parquet(folder / tree["table"])
    if "tables" in tree:
        return {key: _unpack(part, None, folder) for key, part in tree["tables"].items()}
    if "fields" in tree:
        kind = next(k for k in (kind, *get_args(kind)) if is_dataclass(k))
        hints = get_type_hints(kind)
        return kind(**{k: _unpack(part, hints[k], folder) for k, part in tree["fields"].items()})
    if tree["value"] is None or tree["value"] == {}:
        return tree["value"]
    return TypeAdapter(kind).validate_python(tree["value"])
