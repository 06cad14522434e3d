"""Which software made a result."""

import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from ttepe import __version__
from ttepe.audit import hashes

LIBRARIES = (
    "charset-normalizer",
    "jinja2",
    "matplotlib",
    "numpy",
    "pandas",
    "pyarrow",
    "pydantic",
    "pyreadstat",
    "python-calamine",
    "scipy",
    "snakemake",
)


@cache
def libraries() -> dict[str, str]:
    found = {}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def describe() -> dict[str, Any]:
    return {
        "name": "ttepe",
        "version": __version__,
        "code_sha256": hashes.of_code(),
        **_git(),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "libraries": libraries(),
    }


@cache
def _git() -> dict[str, Any]:
    """The commit of the clone that this code is in, or the one that pip installed it from."""
    root = hashes.PACKAGE.parent
    if (root / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            git = ["git", "--no-optional-locks", "-C", str(root)]
            commit, changes = (
                subprocess.run([*git, *words], capture_output=True, text=True, check=True).stdout
                for words in (["rev-parse", "HEAD"], ["status", "--porcelain", "ttepe", "workflow"])
            )
            return {"git_commit": commit.strip(), "git_modified": bool(changes)}
    with suppress(metadata.PackageNotFoundError):
        origin = json.loads(metadata.distribution("ttepe").read_text("direct_url.json") or "{}")
        if "vcs_info" in origin:
            return {"git_commit": origin["vcs_info"]["commit_id"], "git_modified": None}
    return {"git_commit": None, "git_modified": None}
