"""An Excel workbook's sheets as CSV text, so that one parser serves both."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import too_many_rows

MOST_CELLS = 20_000_000
_MOST_UNPACKED = 128 << 20
# Tables of numbers pack about tenfold. Small parts may do far better.
_MOST_RATIO, _SMALL_PART = 100, 4 << 20
_LAST_ROW, _MOST_TITLE_ROWS = 1 << 20, 1000
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def workbook_texts(path: Path, content: bytes, most_rows: int = _LAST_ROW) -> dict[str, str]:
    """Each visible sheet that holds anything, by name."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl drops
            texts = {name: as_csv(path, rows) for name, rows in _sheets(path, content, most_rows)}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise InputError(f"{path}: is a spreadsheet or zip archive that cannot be read: {error!s:.100}") from error
    return {name: text for name, text in texts.items() if text.strip(',"\n ')}


def as_csv(path: Path, rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    count = 0
    for row in rows:
        writer.writerow(cells := [_spelled(value) for value in row])
        if (count := count + len(cells)) > MOST_CELLS or text.tell() > 2 * _MOST_UNPACKED:
            raise too_many_cells(path)
    return text.getvalue()


def too_many_cells(path: Path) -> InputError:
    return InputError(f"{path}: holds more than the limit of {MOST_CELLS:,} cells or {_MOST_UNPACKED >> 19} MB of text")


def _spelled(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    text = "" if value is None else str(value).replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    # Beside a text cell with a decimal comma, the number 1.234 would pass for 1234.
    return text + "0" if not isinstance(value, str) and _LIKE_THOUSANDS.fullmatch(text) else text


def _sheets(path: Path, content: bytes, most_rows: int) -> Iterator[tuple[str, Iterator[list[object]]]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > _MOST_UNPACKED or any(
            part.file_size > max(_SMALL_PART, _MOST_RATIO * part.compress_size) for part in parts
        ):
            raise InputError(
                f"{path}: unpacks to more than the limit of {_MOST_UNPACKED >> 20} MB or {_MOST_RATIO} times its size"
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path}: is a spreadsheet or zip archive, but not xlsx; save the table as xlsx or CSV")
        has_formulas = False
        for xml in (archive.read(part) for part in parts if "sheets/" in part.filename):
            has_formulas |= bool(_FORMULA.search(xml))
            # openpyxl would take a minute to get that far. The parser makes the exact count.
            if xml.count(b"</c></row>") > most_rows + _MOST_TITLE_ROWS:
                raise too_many_rows(path, most_rows)
        # Libraries that cannot calculate store 0 as each result, and ask Excel to do so on opening.
        stand_ins = (None, 0) if _NEVER_CALCULATED.search(archive.read("xl/workbook.xml")) else (None,)
    from openpyxl import load_workbook

    results, *formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
        for data_only in (True, False)[: 1 + has_formulas]
    )
    for sheet in results.worksheets:
        if sheet.sheet_state == "visible":
            yield sheet.title, _rows(path, [sheet, *(book[sheet.title] for book in formulas)], stand_ins)


def _rows(path: Path, views: list[Any], stand_ins: tuple[int | None, ...]) -> Iterator[list[object]]:
    for view in views:
        view.reset_dimensions()  # some programs state too few rows
    for number, rows in enumerate(zip(*(view.iter_rows() for view in views), strict=True)):
        if number > _LAST_ROW:
            raise InputError(f"{path}: has more than the limit of {_LAST_ROW:,} rows")
        yield [
            "=formula with no result saved"
            if written.data_type == "f" and cell.data_type == "n" and cell.value in stand_ins
            else cell.value
            for cell, written in zip(rows[0], rows[-1], strict=True)
        ]
