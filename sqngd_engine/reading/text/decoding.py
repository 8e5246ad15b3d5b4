"""From bytes in any encoding to text with plain signs, quotes and line ends."""

import codecs
import re
import unicodedata
from pathlib import Path

from sqngd_engine.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2010\u201c\u201d", '---""', "\ufeff\u200b\x1a")


def read_limited(path: Path, most_bytes: int, refusal: str) -> bytes:
    """The file's bytes; it may be a pipe, whose size shows only as it is read."""
    with path.open("rb") as stream:
        data = stream.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(refusal)
    return data


def encoding_of(data: bytes) -> str:
    """By its byte-order mark, or by the zeros that UTF-16 puts between Latin letters."""
    marked, head = [name for mark, name in _MARKS if data.startswith(mark)], data[:512]
    if marked or head.count(0) <= len(head) // 4:
        return marked[0] if marked else "utf-8"
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def decode(data: bytes) -> str:
    """Numbers are ASCII in every code page, so a wrong guess of one can only garble a title."""
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        # Windows' dash, no-break space and degree sign mean something; other bytes are letters.
        text = re.sub(rb"[^\x00-\x7f\x96\xa0\xb0]", b"?", data).decode("cp1252")
    text = unicodedata.normalize("NFKC", text.rstrip("\0")).translate(_TYPOGRAPHY)
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:4096]):
        raise InputError("it is not text; save it as CSV")
    text = re.sub(r"\r*\n|\r", "\n", text)
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text  # pasted from Markdown
