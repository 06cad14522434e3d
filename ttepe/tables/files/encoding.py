"""The encoding of a text file."""

import codecs
import re
from collections.abc import Callable
from typing import IO

from ttepe.messages import InputError
from ttepe.tables import limits

Opener = Callable[[], IO[bytes]]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"]


def find_encoding(opener: Opener, source: str, given: str | None) -> tuple[str, bool]:
    """An encoding in which the whole file decodes, and whether it is a guess."""
    with opener() as stream:
        head = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not marked and len(re.findall(rb"[\x00-\x08]", head)) > len(head) / 100 + 1:
        raise InputError(
            f"{source} is not a table that ttepe can read. "
            "Save it as CSV, Excel, Parquet, Stata, SAS or SPSS."
        )
    encoding = marked or given or "utf-8"
    fault = _undecodable(opener, source, encoding)
    if fault is None:
        return encoding, False
    problem = f"is not valid {encoding} text"
    if not (marked or given):
        pages = _code_pages(fault)
        if len(pages) == 1 and _undecodable(opener, source, pages[0]) is None:
            return pages[0], True
        if len(pages) > 1:
            problem = "is not UTF-8, and several code pages fit it (cp1250, cp1251, gbk, ...)"
    raise InputError(
        f"{source} {problem}. Name its encoding with --encoding, or save it again as UTF-8."
    )


def _undecodable(opener: Opener, source: str, encoding: str) -> bytes | None:
    """The first block of the file that does not decode."""
    decoder = codecs.getincrementaldecoder(encoding)()
    size = 0
    with opener() as stream:
        while True:
            block = stream.read(2**22)
            size += len(block)
            if size > limits.FILE_BYTES:
                raise InputError(limits.too_large(source, limits.FILE_BYTES))
            try:
                decoder.decode(block, final=not block)
            except UnicodeError:
                return block
            if not block:
                return None


def _code_pages(block: bytes) -> list[str]:
    """The code pages that fit best: none for UTF-8 with stray bytes, several for a tie."""
    cells = dict.fromkeys(re.split(rb"[,;\t\r\n]", block))
    foreign = [cell for cell in cells if not cell.isascii()][:2000]
    sample = b"\n".join(foreign)
    if re.search(rb"[A-Za-z ]\xc3[\x80-\xbf]|\xc3[\x80-\xbf][a-z]", sample):
        return []
    # Detectors misjudge a few words, so Western European stands wherever its words look right.
    odd = r"\ufffd|[^\x00-\x7f]{3}|[a-z][\x80-\xbf\u0192\u02c6\u201a-\u2030\u0160\u017d][a-z]"
    if not re.search(odd, sample.decode("cp1252", "replace").replace("\xa0", " ")):
        return ["cp1252"]
    from charset_normalizer import from_bytes

    found = list(from_bytes(sample, cp_isolation=["cp1252", *_CODE_PAGES]))
    return [
        match.encoding
        for match in found
        if match.chaos <= found[0].chaos + 0.01 and match.coherence >= found[0].coherence - 0.1
    ]
