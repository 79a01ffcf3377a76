"""Numbers as people and spreadsheets spell them. Nothing here depends on the locale."""

import math
import re

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import Sheet

_LARGEST = 1e12
_SPACES = " \u00a0\u202f\u2009'\u2019"
# Typographic minus signs, and the full-width forms of East Asian keyboards.
_TIDY = {0x2212: ord("-"), 0x2013: ord("-")} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = re.compile(r"[-+0-9.eE\n ]*")


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}


def is_number(cell: str) -> bool:
    return bool(_decimal_marks(_tidy(cell)))


def read_numbers(sheet: Sheet, columns: list[int], largest: float = _LARGEST) -> Floats:
    """These columns as finite numbers, with shape (rows, columns). One decimal mark must serve them all."""
    cells = [""] * (len(sheet.rows) * len(columns))
    for at, column in enumerate(columns):
        cells[at :: len(columns)] = sheet.column(column)
    numbers = _read_plain(cells)
    if numbers is None:
        numbers = _read_spelled([_tidy(cell) for cell in cells], sheet, columns)
    if (huge := np.flatnonzero(np.abs(numbers) > largest)).size:
        raise InputError(f"{_place(sheet, columns, huge[0])}: {cells[huge[0]][:40]} is too large to be a measurement")
    return numbers.reshape(-1, len(columns))


def _read_plain(cells: list[str]) -> Floats | None:
    """The quick way, for files that a program wrote."""
    text = "\n".join(cells)
    if "," in text and "." not in text and any(_decimal_marks(cell) == [","] for cell in cells[:1000]):
        return _read_plain([cell.replace(",", ".") for cell in cells])
    if not _PLAIN.fullmatch(text):
        return None
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return None


def _read_spelled(cells: list[str], sheet: Sheet, columns: list[int]) -> Floats:
    witness: dict[str, int] = {}
    doubtful = None
    for at, cell in enumerate(cells):
        marks = _decimal_marks(cell)
        if not marks:
            raise InputError(f"{_place(sheet, columns, at)}: {_complaint(cell)}")
        if len(marks) == 1:
            witness.setdefault(marks[0], at)
        elif doubtful is None and "," in cell:
            doubtful = at
    if len(witness) == 2:
        first, second = sorted(witness.values())
        raise InputError(
            f"{_place(sheet, columns, second)}: {cells[second]} and {cells[first]} on line "
            f"{sheet.lines[first // len(columns)]} have different decimal marks; use one throughout"
        )
    if not witness and doubtful is not None:
        raise InputError(
            f"{_place(sheet, columns, doubtful)}: the comma in {cells[doubtful]} may mark decimals or thousands; "
            "save the file with decimal points and no thousands separator"
        )
    to_python = _TO_PYTHON[next(iter(witness), ".")]
    return np.array([float(cell.translate(to_python)) for cell in cells])


def _decimal_marks(cell: str) -> list[str]:
    """The decimal marks under which this cell is a number."""
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]


def _complaint(cell: str) -> str:
    if not cell:
        return "the value is missing"
    if cell.startswith("="):
        return "is a formula with no result saved; open the file in a spreadsheet program and save it again"
    try:
        if not math.isfinite(float(cell)):
            return f"{'NaN' if math.isnan(float(cell)) else cell} is not a finite number; correct or remove the row"
    except ValueError:
        pass
    return f"{cell[:40]!r} is not a number"


def _tidy(cell: str) -> str:
    return cell.strip().translate(_TIDY)


def _place(sheet: Sheet, columns: list[int], at: int) -> str:
    return sheet.place(at // len(columns), columns[at % len(columns)])
