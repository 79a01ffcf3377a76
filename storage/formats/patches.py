"""Measured patches and lists of colours, from CSV or CGATS."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.errors import InputError
from nightpatch.science.samples import check_sufficient
from nightpatch.storage.formats.numbers import read_numbers
from nightpatch.storage.formats.sheet import Sheet
from nightpatch.storage.formats.table_file import parse_table
from nightpatch.storage.formats.text import MOST_BYTES, read_bytes

MOST_PATCHES = 100_000
MOST_COLOURS = 2_000_000
_USUAL_SCALES = (1, 100, 255, 1023)
_LIMITED_RANGES = ((16, 235), (64, 940))
_ROUNDING = 1e-5
# Any colour may be asked for. This only leaves room to change its unit.
_LARGEST_WANTED = 1e300
# Noise around a true black dips below zero, but not by this share of the brightest reading.
_MOST_NEGATIVE = -0.01


@dataclass(frozen=True, eq=False)
class Measurements:
    sheet: Sheet
    rgb: Floats
    XYZ: Floats
    unit: str
    simulated: bool


def read_measurements(path: Path, scale: float | None = None) -> Measurements:
    """Patches that can fix a model. `scale` is the code of full signal, where the file does not settle it."""
    sheet = _read_sheet(path, "RGB", MOST_PATCHES, all_columns=False)
    if (device := sheet.keywords.get("DEVICE_CLASS", "DISPLAY")).upper() != "DISPLAY":
        raise InputError(f"{path}: DEVICE_CLASS is {device[:40]}, and only a DISPLAY can be modelled")
    columns = sheet.find("RGBXYZ")
    numbers = read_numbers(sheet, columns)
    rgb = _to_fractions(sheet, columns, numbers[:, :3], scale, holds_white=True)
    XYZ = numbers[:, 3:]
    if np.allclose(XYZ.sum(axis=1), 1, atol=0.01):
        raise InputError(f"{path}: X, Y and Z add up to 1 in every row, so they are chromaticities, not XYZ")
    for row, column in np.argwhere(_MOST_NEGATIVE * XYZ.max(initial=0) > XYZ)[:1]:
        raise InputError(f"{sheet.place(row, columns[3 + column])}: {XYZ[row, column]:g} is negative, and light is not")
    try:
        check_sufficient(rgb, XYZ)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    factor, unit = _luminance_scale(sheet, XYZ[(rgb == 1).all(axis=1), 1])
    return Measurements(sheet, rgb, XYZ * factor, unit, _marked_simulated(sheet))


def read_colours(path: Path, scale: float | None = None) -> tuple[Sheet, Floats]:
    """A file's cells, and its R, G and B from 0 to 1."""
    sheet = _read_sheet(path, "RGB", MOST_COLOURS, all_columns=True)
    columns = sheet.find("RGB")
    return sheet, _to_fractions(sheet, columns, read_numbers(sheet, columns), scale, holds_white=False)


def read_wanted_colours(path: Path, unit: str) -> tuple[Sheet, Floats, str]:
    """A file's cells, its X, Y and Z, and their unit. That is the one asked for, where the file allows."""
    sheet = _read_sheet(path, "XYZ", MOST_COLOURS, all_columns=True)
    columns = sheet.find("XYZ")
    XYZ = read_numbers(sheet, columns, _LARGEST_WANTED)
    if [sheet.header[at] for at in columns] == [*"xyz"] and np.allclose(XYZ.sum(axis=1), 1, atol=0.01):
        raise InputError(f"{path}: x, y and z add up to 1 in every row, so they are chromaticities, not XYZ")
    factor, own_unit = _luminance_scale(sheet, XYZ[_white_rows(sheet), 1])
    return (sheet, XYZ, unit) if unit == "relative" and factor != 1 else (sheet, XYZ * factor, own_unit)


def _white_rows(sheet: Sheet) -> Mask:
    """Of a .ti3 that has signals too."""
    if not {"RGB_R", "RGB_G", "RGB_B"} <= set(sheet.header) or sheet.kind == "CSV":
        return np.zeros(len(sheet.rows), dtype=bool)
    return np.asarray((read_numbers(sheet, sheet.find("RGB")) == 100).all(axis=1))


def _read_sheet(path: Path, wanted: str, most_rows: int, all_columns: bool) -> Sheet:
    sheet = parse_table(path, read_bytes(path, MOST_BYTES), most_rows, all_columns, wanted)
    if not sheet.rows:
        raise InputError(f"{path}: too few patches: there is no row below the header on line {sheet.header_line}")
    return sheet


def _to_fractions(sheet: Sheet, columns: list[int], codes: Floats, scale: float | None, holds_white: bool) -> Floats:
    if holds_white and (span := (codes.min(), codes.max())) in _LIMITED_RANGES and scale in (None, span[1]):
        raise InputError(
            f"{sheet.path}: its codes run from {span[0]:g} to {span[1]:g}, which is limited range; "
            f"convert them with (code - {span[0]:g}) / {span[1] - span[0]:g}"
        )
    full = scale or _settled_scale(sheet, codes, holds_white)
    for row, column in np.argwhere(np.abs(codes / full - 0.5) > 0.5 + _ROUNDING)[:1]:
        advice = "" if scale or codes[row, column] < 0 else "; if that is not the file's scale, give it with --scale"
        cell = sheet.rows[row][columns[column]].strip()
        raise InputError(f"{sheet.place(row, columns[column])}: {cell} is outside 0 to {full:g}{advice}")
    return np.clip(codes / full, 0, 1)


def _settled_scale(sheet: Sheet, codes: Floats, holds_white: bool) -> float:
    """Measurements reach full signal, so their largest code names the scale. A list of colours need not."""
    largest = float(codes.max())
    # A typing slip of 100 among fractions must not rescale the whole file.
    if holds_white and largest in _USUAL_SCALES and (largest == 1 or np.median(codes[codes > 0]) > 1):
        return largest
    # Argyll's scale is 100, but colord writes its .ti3 from 0 to 1.
    is_fractions = largest <= 1 + _ROUNDING and (holds_white or (codes == 1).all(axis=1).any())
    return 100 if sheet.kind.startswith("CTI") and not is_fractions else 1


def _luminance_scale(sheet: Sheet, white_Y: Floats) -> tuple[float, str]:
    """The factor that makes XYZ absolute where the file says how, and the unit that results."""
    normalised = sheet.keywords.get("NORMALIZED_TO_Y_100", "YES").upper()
    white = sheet.keywords.get("LUMINANCE_XYZ_CDM2")
    if normalised == "NO":
        return 1.0, "cd/m2"
    if normalised != "YES":
        raise InputError(f'{sheet.path}: NORMALIZED_TO_Y_100 is "{normalised[:20]}", not "YES" or "NO"')
    if white is None:
        return 1.0, "relative" if sheet.kind == "CTI3" else "as given"
    try:
        _, luminance, _ = (float(value.replace(",", ".")) for value in white.split())
    except ValueError:
        luminance = 0.0
    if not 0 < luminance < 1e9:
        raise InputError(f'{sheet.path}: LUMINANCE_XYZ_CDM2 is "{white[:60]}", not the X, Y and Z of a white')
    if len(white_Y) and not 90 < np.median(white_Y) < 110:
        raise InputError(
            f"{sheet.path}: white's Y is {np.median(white_Y):g} in a file that should be normalised to 100; "
            'if its values are in cd/m2, give it NORMALIZED_TO_Y_100 "NO"'
        )
    return luminance / 100, "cd/m2"


def _marked_simulated(sheet: Sheet) -> bool:
    """Readings and predictions from the virtual bench keep their mark when they come back in."""
    marks = [at for at, name in enumerate(sheet.header) if name.lower() == "simulated"]
    return any(row[at].strip().lower() in ("1", "true") for at in marks for row in sheet.rows)
