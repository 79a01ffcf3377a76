"""A user's text file, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from nightpatch.science.errors import InputError

MOST_BYTES = 256 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet in the old xls format or with a password",
    b"PAR1": "Parquet",
}


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """The file's text, with every line ending as a line feed."""
    return as_text(path, read_bytes(path, most_bytes))


def as_text(path: Path, content: bytes) -> str:
    for magic, kind in _BINARY_KINDS.items():
        if content.startswith(magic):
            raise InputError(f"{path}: is {kind}, not text; a table can be saved as CSV")
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start}: is not valid {error.encoding}; save it as UTF-8") from error
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\r\n").replace("\r\n", "\n").replace("\r", "\n")
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(f"{path}: holds binary data, not text: line {line} has a NUL character")
    return text


def lines_of(text: str) -> Iterator[str]:
    """Each line with its ending, without a second copy of the text."""
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size to look at, so the read is bounded too.
            if path.stat().st_size <= most_bytes and len(content := file.read(most_bytes + 1)) <= most_bytes:
                return content
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    raise InputError(f"{path}: is larger than the limit of {most_bytes >> 20} MB")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:512]
    for zero_byte, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[zero_byte::2].count(0) > len(head) / 4 and head[1 - zero_byte :: 2].count(0) < len(head) / 20:
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Every other encoding in use agrees with this one on digits and separators.
        return content.decode("cp1252", errors="replace")
