"""A zip archive that holds one table, as agencies offer their downloads."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ttepe.messages import InputError
from ttepe.tables import limits
from ttepe.tables.headers import quoted

_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_NO_TABLE = re.compile(
    r"/$|(^|/)(__MACOSX/|\.|Thumbs\.db)|read.?me|licen[cs]e|meta.?data|codebook"
    r"|\.(pdf|docx?|html?|md|json|xml|png|jpe?g|dic|do|sas|sps|r)$",
    re.I,
)


@contextmanager
def unpacked(path: Path, source: str) -> Iterator[tuple[Path, str]]:
    """The table's path and its name for messages. Any other file is passed on as it is."""
    with path.open("rb") as stream:
        is_zip = stream.read(4) == b"PK\x03\x04" and zipfile.is_zipfile(stream)
    try:
        if not is_zip or not (member := _member(path, source)):
            yield path, source
            return
        # Only the user can open this folder, and the archive's own names are never used as paths.
        with tempfile.TemporaryDirectory(prefix="ttepe-") as folder:
            table = Path(folder) / "table"
            with zipfile.ZipFile(path) as zipped, zipped.open(member) as a, table.open("wb") as b:
                shutil.copyfileobj(a, b)
            yield table, f"{source} ({member.filename.rpartition('/')[2]})"
    except (zipfile.BadZipFile, NotImplementedError):
        raise InputError(f"{source} cannot be unpacked. Copy it again, or unpack it.") from None


def _member(path: Path, source: str) -> zipfile.ZipInfo | None:
    """The one table in an archive, or None for a workbook, which is a zip archive too."""
    with zipfile.ZipFile(path) as archive:
        if _WORKBOOK.intersection(archive.namelist()):
            return None
        tables = [item for item in archive.infolist() if not _NO_TABLE.search(item.filename)]
    if len(tables) != 1:
        names = quoted([item.filename for item in tables]) or "no table"
        raise InputError(f"{source} holds {names}. Unpack it, and name the files to read.")
    if tables[0].flag_bits & 1:
        raise InputError(f"{source} has a password. Unpack it, and name the file to read.")
    if tables[0].file_size > limits.FILE_BYTES:
        raise InputError(limits.too_large(source, limits.FILE_BYTES))
    return tables[0]
