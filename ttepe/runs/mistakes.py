"""A user's mistake as one line, which can be found again in a job's log or Snakemake's output."""

import errno
import os
from collections.abc import Iterable

PREFIX = "ttepe: error: "
_REMEDIES = {
    errno.ENOSPC: "free some space, or choose a folder on another disk",
    errno.EDQUOT: "free some space, or choose a folder on another disk",
    errno.EFBIG: "raise the limit on file size, or choose a folder on another disk",
    errno.EROFS: "choose a folder that can be written to",
    errno.EACCES: "change its permissions, or choose another",
    errno.EPERM: "change its permissions, or choose another",
    errno.EEXIST: "a file is in the place of a folder; choose another",
    errno.ENOTDIR: "a file is in the place of a folder; choose another",
}


def line(error: Exception) -> str:
    return PREFIX + " ".join(map(str.strip, explain(error).splitlines()))


def explain(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    where = f"cannot use {error.filename}: " if error.filename else ""
    cause = os.strerror(error.errno) if error.errno else error.strerror or str(error)
    return f"{where}{cause}; {_REMEDIES.get(error.errno or 0, 'check the path and the disk')}"


def find(lines: Iterable[str]) -> list[str]:
    """The messages in some output, each once."""
    found = (text.removeprefix(PREFIX).strip() for text in lines if text.startswith(PREFIX))
    return list(dict.fromkeys(found))
