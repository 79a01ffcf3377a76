"""Users' text in the files that we write, where it must stay text."""

import re

from nightpatch.storage.formats.numbers import is_number

_NEEDS_QUOTES = re.compile(r'[,;\t"\n\r]|^ ')
_MAY_NEED_CARE = re.compile(r'[,;\t"\n\r=+@-]|^ ')
_LONGEST_CGATS = 900  # bytes; Argyll refuses a file with a word of 1,000


def as_csv_text(cells: list[str]) -> list[str]:
    return [_quoted(_disarmed(cell)) if _MAY_NEED_CARE.search(cell) else cell for cell in cells]


def as_cgats_text(text: str) -> str:
    """CGATS has no way to break a line, and its readers disagree on a doubled quote."""
    text = text.encode(errors="replace")[:_LONGEST_CGATS].decode(errors="ignore")
    return '"' + re.sub(r"[\x00-\x1f\x7f]", " ", text).replace('"', "'") + '"'


def _disarmed(cell: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell) else cell


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
