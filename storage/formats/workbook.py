"""An Excel workbook's sheets as CSV text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import too_many_rows
from nightpatch.storage.formats.typed_rows import Room, as_csv

_MOST_CELLS, _MOST_UNPACKED, _MOST_PARTS, _MOST_SHEETS = 4_000_000, 128 << 20, 10_000, 200
# Tables of numbers pack about tenfold. Small files may do far better.
_MOST_RATIO, _SMALL = 100, 4 << 20
_LAST_ROW, _MOST_TITLE_ROWS = 1 << 20, 1000
_BOOK = "xl/workbook.xml"
_SHEET, _FORMULA = re.compile(rb"<(?:\w+:)?sheet\s"), re.compile(rb"<(?:\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def workbook_texts(
    path: Path, content: bytes, most_rows: int = _LAST_ROW, first_rows: int | None = None
) -> dict[str, str]:
    """Each visible sheet that holds anything, by name."""
    room = Room(path, _MOST_CELLS)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl drops
            texts = {name: as_csv(islice(rows, first_rows), room) for name, rows in _sheets(path, content, most_rows)}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise InputError(f"{path}: is a spreadsheet or zip archive that cannot be read: {error!s:.100}") from error
    return {name: text for name, text in texts.items() if text.strip(',"\n ')}


def _unpacked(path: Path, content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        most = min(_MOST_UNPACKED, max(_SMALL, _MOST_RATIO * len(content)))
        if len(parts) > _MOST_PARTS or sum(part.file_size for part in parts) > most:
            raise InputError(
                f"{path}: unpacks to more than the limit of {_MOST_UNPACKED >> 20} MB, {_MOST_RATIO} times its size "
                f"or {_MOST_PARTS:,} parts"
            )
        if _BOOK not in archive.namelist() or any(part.compress_type > zipfile.ZIP_DEFLATED for part in parts):
            raise InputError(f"{path}: is a spreadsheet or zip archive, but not xlsx; save the table as xlsx or CSV")
        # Given no length, zipfile would unpack all that is there before it cut that to the stated size.
        return {part.filename: archive.open(part).read(part.file_size) for part in parts}


def _sheets(path: Path, content: bytes, most_rows: int) -> Iterator[tuple[str, Iterator[list[object]]]]:
    parts = _unpacked(path, content)
    if len(_SHEET.findall(parts[_BOOK])) > _MOST_SHEETS:
        raise InputError(f"{path}: has more than the limit of {_MOST_SHEETS} sheets")
    sheets = [xml for name, xml in parts.items() if "sheets/" in name]
    # openpyxl would take a minute to get that far. The parser makes the exact count.
    if any(xml.count(b"</c></row>") > most_rows + _MOST_TITLE_ROWS for xml in sheets):
        raise too_many_rows(path, most_rows)
    has_formulas = any(map(_FORMULA.search, sheets))
    # Libraries that cannot calculate store 0 as each result, and ask Excel to do so on opening.
    stand_ins = (None, 0) if _NEVER_CALCULATED.search(parts[_BOOK]) else (None,)
    with zipfile.ZipFile(checked := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    from openpyxl import load_workbook

    results, *formulas = (
        load_workbook(io.BytesIO(checked.getvalue()), read_only=True, data_only=data_only, keep_links=False)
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
