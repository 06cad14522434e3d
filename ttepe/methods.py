"""Every method, by its section of a config. A new one needs a line here and no other."""

from pkgutil import resolve_name

from ttepe.method import Method

_FOLDERS = (
    "paper",
    "birth",
    "incidence",
    "registry",
    "partition",
    "birth.simulation",
)
_ALL = [resolve_name(f"ttepe.{folder}.method:METHOD") for folder in _FOLDERS]

METHODS: dict[str, Method] = {method.section: method for method in _ALL}
EXAMPLES: dict[str, str] = {
    method.command.example: method.command.make_example for method in _ALL if method.command
}
"""The function that makes each kind of example table."""
