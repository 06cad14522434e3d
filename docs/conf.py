"""Sphinx's settings for `make docs`, which runs the notebook and fails on any warning."""

import re
from collections.abc import Iterator
from typing import Any, get_args, get_type_hints

from pygments.lexers.special import TextLexer

import ttepe

project = "ttepe"
release = ttepe.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"ttepe {release}"
html_show_copyright = False
smartquotes = False  # or --max-age would get a dash
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300

default_role = "literal"  # docstrings put names in single backticks
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

API = {
    "Birth prevalence": "birth",
    "Incidence": "incidence",
    "Registry": "registry",
    "Partition": "partition",
    "Mortality tables": "tables",
    "Errors and warnings": "messages",
}


def api() -> Iterator[str]:
    """Each public function with the classes that it returns."""
    for title, package in API.items():
        names = [n for n in ttepe.__all__ if package_of(getattr(ttepe, n)) == package]
        lines, results = [], {}
        for name in names:
            if isinstance(item := getattr(ttepe, name), type):
                lines.append(f".. autoclass:: ttepe.{name}")
                continue
            lines.append(f".. autofunction:: ttepe.{name}")
            returned = get_type_hints(item)["return"]
            results |= dict.fromkeys(get_args(returned) or [returned])
        for kind in (kind for kind in results if package_of(kind) == package):
            lines.append(f".. autoclass:: {kind.__module__}.{kind.__name__}()\n   :members:")
        yield f"## {title}\n\n```{{eval-rst}}\n" + "\n".join(lines) + "\n```\n"
    yield "## Showing and drawing\n"
    yield "```{eval-rst}\n.. automethod:: ttepe.method.Shown.plot\n```\n"


def package_of(item: Any) -> str:
    return item.__module__.split(".")[1] if item.__module__.startswith("ttepe.") else ""


def fill_api(app: Any, page: str, source: list[str]) -> None:
    if page == "api":
        source[0] += "\n" + "\n".join(api())


def join_attributes(*event: Any) -> None:
    """In `:ivar notes, read:` Sphinx would take the first name for the type of the second."""
    lines = event[-1]
    for i, line in enumerate(lines):
        lines[i] = re.sub(r"^:(ivar|vartype) [\w, ]+:", lambda m: m[0].replace(", ", "/"), line)


def setup(app: Any) -> None:
    app.connect("source-read", fill_api)
    app.connect("autodoc-process-docstring", join_attributes, priority=600)  # after napoleon
    # Drawing the rule graph would take a script from the network. Its arrows read well as text.
    app.add_lexer("mermaid", TextLexer)
