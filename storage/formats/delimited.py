"""CSV and its relatives: any common separator, with titles, comments and empty rows passed over."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import MOST_COLUMNS, Sheet, column_named, too_many_rows

_SEPARATORS = ",;\t| "
_MOST_LINES_ABOVE_HEADER = 200
_LONGEST_LINE = 100_000
_UNIT = re.compile(r"|[-–%]|cd ?/ ?m.{1,2}|nits?|fl|codes?|counts?|units?|0(?:-|–|\.\.| to )[0-9]+")


def parse_delimited(path: Path, text: str, most_rows: int) -> Sheet:
    separator, header_line = _find_header(path, text)
    records = _records(path, text, separator, header_line)
    header = [cell.strip() for cell in next(records)[1]]
    while not header[-1]:
        header.pop()
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{path}: line {header_line}: has more than the limit of {MOST_COLUMNS} columns")
    needed = [at for at, cell in enumerate(header) if column_named(cell)]
    rows: list[list[str]] = []
    lines: list[int] = []
    for line, cells in records:
        if _holds_no_data(cells, header, needed) or (not rows and _is_units(cells, needed)):
            continue
        if len(cells) != len(header):
            cells = _fit_to_header(cells, len(header), f"{path}: line {line}")
        if len(rows) == most_rows:
            raise too_many_rows(path, most_rows)
        rows.append(cells)
        lines.append(line)
    return Sheet(path, header, header_line, rows, lines)


def _find_header(path: Path, text: str) -> tuple[str, int]:
    """The separator and line under which most of our columns are named."""
    candidates = []
    for line_number, line in enumerate(islice(io.StringIO(text), _MOST_LINES_ABOVE_HEADER + 1), 1):
        for separator in _SEPARATORS:
            cells = next(csv.reader([line[:_LONGEST_LINE].strip()], delimiter=separator, skipinitialspace=True), [])
            named = len(set(map(column_named, cells[:MOST_COLUMNS])) - {None})
            if named >= 2:
                # A title such as "R G B against X Y Z" names columns too, but spaces are the last resort.
                candidates.append((-named, _SEPARATORS.index(separator), line_number))
    if not candidates:
        problem = "is empty" if not text.strip() else "has no header line that names the columns R, G and B"
        raise InputError(f"{path}: {problem}")
    _, separator_at, line_number = min(candidates)
    return _SEPARATORS[separator_at], line_number


def _records(path: Path, text: str, separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    source: Iterator[str] = islice(io.StringIO(text), first_line - 1, None)
    if separator == " ":
        header = next(source).strip().removeprefix("# ")
        source = (line.replace("\t", " ").strip() for line in chain([header], source))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: a quote is unbalanced or a cell too long ({error})") from error


def _holds_no_data(cells: list[str], header: list[str], needed: list[int]) -> bool:
    """An empty row, a comment, or the header again where files were joined."""
    if not "".join(cells).strip().strip("`"):
        return True
    if cells[0].startswith("#"):
        # A first column may hold labels such as #12 or #ff0000, and a spreadsheet's errors begin with # too.
        is_label = needed[0] > 0 and len(cells) >= len(header) and all(cells[at].strip() for at in needed)
        return not (is_label or cells[0].startswith(("#N/A", "#VALUE", "#REF", "#DIV", "#NUM", "#NAME", "###")))
    return cells[0].strip() == header[0] and [cell.strip() for cell in cells[: len(header)]] == header


def _is_units(cells: list[str], needed: list[int]) -> bool:
    values = [cells[at].strip(" ()[]").lower() for at in needed if at < len(cells)]
    return any(values) and all(_UNIT.fullmatch(value) for value in values)


def _fit_to_header(cells: list[str], width: int, where: str) -> list[str]:
    if "".join(cells[width:]).strip():
        raise InputError(
            f"{where}: has {len(cells)} cells and the header {width}; "
            "is a decimal comma being used with commas between cells?"
        )
    if len(cells) < width:
        raise InputError(f"{where}: has {len(cells)} cells and the header {width}, so a value is missing")
    return cells[:width]
