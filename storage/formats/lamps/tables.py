"""Spectra in delimited text, down columns or along rows, among whatever else a meter wrote."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.storage.formats.lamps.found import FEWEST_POINTS, Found, check_count, could_be_wavelengths
from nightpatch.storage.formats.lamps.wavelengths import as_wavelength, names_wavelengths, nm_per_unit
from nightpatch.storage.formats.numbers import is_number

_SEPARATORS = "\t;|, "
_MOST_LINES = 200_000
_MOST_LINES_ABOVE = 200
_WAVELENGTHS_WITHIN = 4  # columns from the left
_COMMAS_BETWEEN_SPACES = re.compile(r"^ *[0-9]+(?:,[0-9]+)? +-?[0-9]+,[0-9]", re.MULTILINE)
_BEFORE_A_UNIT = re.compile(r"(?<=[^ ]) (?=[(\[]|nm\b)")
_COUNTER = re.compile(r"\W*(?:pixels?|index|no|n|#)\W*", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_words(self) -> bool:
        return not any(map(is_number, self.cells))


def table_spectra(path: Path, text: str) -> list[Found]:
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{path}: has more than the limit of {_MOST_LINES:,} lines")
    for separator in _SEPARATORS:
        if separator not in text or (separator == "," and len(_COMMAS_BETWEEN_SPACES.findall(text)) >= FEWEST_POINTS):
            continue
        rows = list(_rows(path, text, separator))
        found = []
        for each in _along_rows(rows) or _down_columns(path, rows, separator):
            found.append(each)
            check_count(path, len(found))
        if found:
            return found
    return []


def _rows(path: Path, text: str, separator: str) -> Iterator[_Row]:
    for number, line in enumerate(text.split("\n"), 1):
        if separator == " ":
            line = _BEFORE_A_UNIT.sub(
                "\u00a0",
                " ".join(line.lstrip("# " if line.startswith("# ") and not line[2:3].isdigit() else "").split()),
            )
        try:
            cells = (
                next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                if '"' in line
                else line.split(separator)
            )
        except csv.Error as error:
            raise InputError(f"{path}: line {number}: {error}") from error
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(number, cells)


def _along_rows(rows: list[_Row]) -> list[Found]:
    """A heading of wavelengths, and under it a spectrum on each line."""
    for at, heading in enumerate(rows[:_MOST_LINES_ABOVE]):
        if len(heading.cells) < FEWEST_POINTS or not (spans := list(_spans(heading))):
            continue
        first = spans[0][0].start
        above = rows[max(0, at - 2) : at]
        about = "\n".join([*(" ".join(row.cells) for row in rows[:at] if row.is_words), *heading.cells[:first]])
        return [
            Found(
                f"line {row.line}" + f", columns {span.start + 1} to {span.stop}" * (len(spans) > 1),
                next((cell for cell in row.cells[:first] if cell and not is_number(cell)), ""),
                nm,
                [row.at(column) for column in span],
                [row.line] * len(nm),
                about,
                [(" ".join(each.at(column) for each in (*above, heading)), row.at(column)) for column in range(first)],
            )
            for row in rows[at + 1 :]
            for span, nm in spans
            if row.cells != heading.cells and any(map(is_number, row.cells[span.start : span.stop]))
        ]
    return []


def _spans(row: _Row) -> Iterator[tuple[range, Floats]]:
    labels = [as_wavelength(cell) for cell in row.cells]
    for wording, run in groupby(enumerate(labels), lambda each: each[1] and each[1].wording):
        columns, values = zip(*((at, label.value if label else 0) for at, label in run), strict=True)
        nm = np.array(values) * nm_per_unit(row.cells[0])
        if wording is None or not could_be_wavelengths(nm):
            continue
        for part in _sweeps(nm):
            steps = np.abs(np.diff(nm[part]))
            # A row of values may happen to rise through the same numbers, but not evenly and this far.
            if _is_sweep(nm[part]) and (
                wording or (steps.max() < 3 * np.median(steps) and len(steps) > 8) or names_wavelengths(row.cells[0])
            ):
                yield range(columns[0] + part.start, columns[0] + part.stop), nm[part]


def _down_columns(path: Path, rows: list[_Row], separator: str) -> Iterator[Found]:
    for column in range(_WAVELENGTHS_WITHIN):
        is_found = False
        for start, block in _blocks(path, rows, column):
            above = rows[max(0, start - _MOST_LINES_ABOVE) : start]
            headings = _headings(above, column)
            heading = " ".join(row.at(column) for row in headings)
            nm = np.array([label.value for row in block if (label := as_wavelength(row.at(column)))])
            if not could_be_wavelengths(nm := nm * nm_per_unit(heading) if nm_per_unit(heading) != 1 else nm):
                continue
            is_named = names_wavelengths(heading) or not is_number(block[0].at(column))
            parts = [slice(0, len(nm))] if is_named and len(np.unique(nm)) == len(nm) else _sweeps(nm)
            if not is_named and not (all(_is_sweep(nm[part]) for part in parts) and _comes_first(block, column)):
                continue
            if (
                len(parts) > 1
                and (short := [part for part in parts if not _is_sweep(nm[part])])
                or _overlap_little(nm, parts)
            ):
                line = block[(short or parts[1:])[0].start].line
                raise InputError(f"{path}: line {line}: the wavelengths are out of order, and some are repeated")
            if separator == ",":
                _check_commas(path, block, headings)
            for part in parts:
                for each in _columns(block[part], nm[part], column, above, headings):
                    is_found = True
                    yield each
        if is_found:
            return


def _blocks(path: Path, rows: list[_Row], column: int) -> Iterator[tuple[int, list[_Row]]]:
    """Runs of rows with a number in this column, and where each starts. A remark within a sweep does not end it."""

    def wording(row: _Row) -> str | None:
        label = as_wavelength(row.at(column))
        return label.wording if label else None

    runs = []
    for words, run in groupby(enumerate(rows), lambda each: wording(each[1])):
        places, block = zip(*run, strict=True)
        if words is not None and any(len(row.cells) > 1 for row in block):
            runs.append((places[0], places[-1], words, list(block)))
    start, stop, worded, held = 0, 0, "", list[_Row]()
    for first, last, words, run_rows in runs:
        between = rows[stop + 1 : first]
        if len(held) > 1 and words == worded and len(between) <= 3 and _goes_on(held, run_rows[0], column):
            for row in between:
                if not row.is_words and not row.cells[0].startswith("#"):
                    raise InputError(f"{path}: line {row.line}: {row.at(column)[:40]!r} is not a wavelength")
            held, stop = held + run_rows, last
            continue
        if len(held) >= FEWEST_POINTS:
            yield start, held
        start, stop, worded, held = first, last, words, run_rows
    if len(held) >= FEWEST_POINTS:
        yield start, held


def _goes_on(block: list[_Row], row: _Row, column: int) -> bool:
    values = [label.value for each in (*block[-2:], row) if (label := as_wavelength(each.at(column)))]
    step, leap = np.diff(values)
    return bool(step * leap > 0 and abs(leap) <= 5 * abs(step) and 100 <= values[-1] <= 3000)


def _headings(above: list[_Row], column: int) -> list[_Row]:
    """The line that names the columns, and one of units under it."""
    near = [row for row in above[-3:] if len(row.cells) > 1 and not is_number(row.at(column))]
    for at, row in enumerate(near):
        if (
            names_wavelengths(row.at(column))
            and len(row.at(column)) < 40
            and all(each.is_words for each in near[at + 1 :])
        ):
            if row is above[-1] or row.is_words:
                return near[at:]
    return [row for row in above[-1:] if len(row.cells) > 1 and row.is_words]


def _columns(block: list[_Row], nm: Floats, column: int, above: list[_Row], headings: list[_Row]) -> Iterator[Found]:
    width, lines = max(len(row.cells) for row in block), [row.line for row in block]
    about = "\n".join(" ".join(row.cells) for row in above if row.is_words and row not in headings)
    for at in range(column + 1 if width > column + 1 else 0, width):
        name = " ".join(row.at(at) for row in headings).strip()
        cells = [row.at(at) for row in block]
        if at == column or _COUNTER.fullmatch(name) or not any(map(is_number, cells)):
            continue
        if names_wavelengths(name) and not re.search(r"[/·]|per ", name) or cells == [row.at(column) for row in block]:
            # Spectra side by side, each with its own wavelengths.
            labels = [as_wavelength(cell) for cell in cells]
            if could_be_wavelengths(own := np.array([label.value for label in labels if label])):
                nm = np.array([label.value if label else own[-1] for label in labels])
                continue
        stated = [(row.at(column), row.at(at)) for row in above] + [
            (" ".join(row.cells), "") for row in above if len(row.cells) == 1
        ]
        place = f"lines {lines[0]} to {lines[-1]}" + f", column {at + 1}" * (width > 2)
        yield Found(place, name, nm, cells, lines, about, stated)


def _sweeps(nm: Floats) -> list[slice]:
    """Cut where the wavelengths turn back."""
    steps = np.diff(nm)
    turns = np.flatnonzero(steps * np.sign(np.median(steps) or steps.sum()) < 0) + 1
    return [slice(start, stop) for start, stop in pairwise([0, *turns.tolist(), len(nm)])]


def _is_sweep(nm: Floats) -> bool:
    return could_be_wavelengths(nm) and np.ptp(nm) >= 20


def _overlap_little(nm: Floats, parts: list[slice]) -> bool:
    """Two spectra cover much the same range. One with a mistyped wavelength falls into parts that do not."""
    ranges = [np.percentile(nm[part], [10, 90]) for part in parts]
    return any(min(one[1], other[1]) <= max(one[0], other[0]) for one, other in pairwise(ranges))


def _comes_first(block: list[_Row], column: int) -> bool:
    """Unnamed wavelengths may follow only a count of the rows, or stand beside one column of values."""
    before = [[row.at(at) for row in block] for at in range(column)]
    is_pair = all(len(row.cells) == 2 for row in block)
    return is_pair or all(
        not any(cells) or (all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)) for cells in before
    )


def _check_commas(path: Path, block: list[_Row], headings: list[_Row]) -> None:
    widest = max(block, key=lambda row: len(row.cells))
    is_whole = all(re.fullmatch(r"-?[0-9]+(?:[eE][-+]?[0-9]+)?", cell) for row in block for cell in row.cells[1:])
    if is_whole and len(widest.cells) > (len(headings[0].cells) if headings else 2):
        raise InputError(
            f"{path}: line {widest.line}: commas seem both to part the cells and to mark decimals; "
            "save the file with semicolons or decimal points, or name each column"
        )
