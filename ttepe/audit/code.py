"""A hash of the code that one function can reach, found by following its imports.

Snakemake does not notice an edit to a library that a rule imports, so each rule has this hash among
its params. No list of modules is kept: a new module counts as soon as it is imported.
"""

import ast
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ttepe.audit import hashes

# Parsing every module would slow each start of Snakemake. Ruff bans relative imports.
_IMPORT = re.compile(r"^ *(?:from (ttepe[\w.]*) import (\([^)]*\)|.*)|import (ttepe[\w.]*))", re.M)


@cache
def of_functions(*names: str) -> str:
    """Each name is `module:name`, or a whole module."""
    files = sorted({path for name in names for path in files_of(name)})
    return hashes.of_values(
        [(path.relative_to(hashes.PACKAGE).as_posix(), _hash(path)) for path in files]
    )


def files_of(name: str) -> set[Path]:
    """The source and data files that `module:function` depends on.

    Of its own module's imports only those that it uses count, so that a stage can stand in the same
    file as the function that describes its result.
    """
    module, _, function = name.partition(":")
    (home,) = _files(module)
    found, queue = {home}, list(_used_by(home, function) if function else _imports(home))
    while queue:
        if (path := queue.pop()) not in found:
            found.add(path)
            queue += _imports(path)
    return found | {data for path in found for data in _data(path)}


def _used_by(home: Path, function: str) -> Iterator[Path]:
    statements = _top_level(home)
    names, queue = set(), [function]
    while queue:
        if (name := queue.pop()) in names:
            continue
        names.add(name)
        for node in (node for top in statements.get(name, ()) for node in ast.walk(top)):
            if isinstance(node, ast.Name):
                queue.append(node.id)
            elif isinstance(node, ast.ImportFrom | ast.Import):
                yield from _imported(ast.unparse(node))


@cache
def _top_level(home: Path) -> dict[str, list[ast.stmt]]:
    """The module's statements, by each name that they bind."""
    found: dict[str, list[ast.stmt]] = {}
    for statement in ast.parse(home.read_bytes()).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names = [statement.name]
        else:
            nodes = list(ast.walk(statement))
            names = [(n.asname or n.name).split(".")[0] for n in nodes if isinstance(n, ast.alias)]
            names += [n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store]
            names += [n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)]
        for name in names:
            found.setdefault(name, []).append(statement)
    return found


@cache
def _imports(path: Path) -> list[Path]:
    return list(_imported(path.read_text("utf-8")))


def _imported(source: str) -> Iterator[Path]:
    for package, names, plain in _IMPORT.findall(source):
        yield from _files(plain) if plain else ()
        for name in re.findall(r"\w+", re.sub(r" as \w+|#.*", "", names)):
            own = _files(f"{package}.{name}") or _files(package)
            yield from own
            if own and not name.startswith("__") and _is_lazy(own[0]):
                yield from own[0].parent.rglob("*.py")


@cache
def _files(module: str) -> list[Path]:
    path = hashes.PACKAGE.joinpath(*module.split(".")[1:])
    places = (path / "__init__.py", path.with_name(f"{path.name}.py"))
    # Some disks ignore case, and would take the class Report for the package report.
    return [place for place in places if module.islower() and place.is_file()][:1]


@cache
def _is_lazy(path: Path) -> bool:
    """Such a package finds its names at run time, so any of its modules may hold one."""
    return path.name == "__init__.py" and "__getattr__" in path.read_text("utf-8")


@cache
def _data(path: Path) -> list[Path]:
    """The files beside a module, or in folders beside it, whose names it mentions."""
    source, nearby = path.read_text("utf-8"), _nearby(path.parent)
    return [file for file in nearby if file.name in source]


@cache
def _nearby(folder: Path) -> list[Path]:
    files = (*folder.glob("*"), *folder.glob("*/*"))
    return [file for file in files if file.suffix not in (".py", ".pyc") and file.is_file()]


_hash = cache(hashes.of_file)
