"""Rows of numbers and text, as workbooks and Parquet hold them, as CSV text, so that one parser serves all."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import LONGEST_LINE, too_long
from nightpatch.storage.formats.text import MOST_BYTES

_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")


@dataclass
class Room:
    """How much a packed file has given so far. Cells and whole sheets may share one copy of their content."""

    path: Path
    most_cells: int
    cells: int = 0
    characters: int = 0

    def take(self, cells: int, characters: int) -> None:
        self.cells += cells
        self.characters += characters
        if self.cells > self.most_cells or self.characters > MOST_BYTES:
            raise InputError(
                f"{self.path}: holds more than the limit of {self.most_cells:,} cells or {MOST_BYTES >> 20} MB of text"
            )


def as_csv(rows: Iterable[Iterable[object]], room: Room) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for line, row in enumerate(rows, 1):
        cells = [_spelled(value) for value in row]
        if (length := sum(map(len, cells))) > LONGEST_LINE:
            raise too_long(room.path, line)
        room.take(len(cells) or 1, length)
        writer.writerow(cells)
    return text.getvalue()


def _spelled(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    text = str(value)
    # Beside a text cell with a decimal comma, the number 1.234 would pass for 1234.
    return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
