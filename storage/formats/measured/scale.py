"""The code of full signal in a file, and the unit of its light."""

import re

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import Sheet

_USUAL_SCALES = (1, 100, 255, 1023)
_LIMITED_RANGES = ((16, 235), (64, 940))
_ROUNDING = 1e-5
_STATED_RANGE = re.compile(r"[(\[] *0 *(?:-|–|\.\.|to) *([1-9][0-9]{0,4}) *[)\]]")


def measured_signals(
    sheet: Sheet, columns: list[int], codes: Floats, scale: float | None, allow_fractions: bool
) -> tuple[Floats, list[str]]:
    """R, G and B from 0 to 1, and any note. Measurements reach full signal, so their largest code names the scale."""
    if (span := (codes.min(), codes.max())) in _LIMITED_RANGES and scale in (None, span[1]):
        raise InputError(
            f"{sheet.path}: its codes run from {span[0]:g} to {span[1]:g}, which is limited range; "
            f"convert them with (code - {span[0]:g}) / {span[1] - span[0]:g}"
        )
    largest = float(codes.max())
    if scale or (stated := _stated_scale(sheet, columns, codes)) >= max(largest, 1):
        return _to_fractions(sheet, columns, codes, scale or stated, is_given=True), []
    if abs(largest - 1) <= _ROUNDING:
        return _to_fractions(sheet, columns, codes, 1), []
    # A typing slip of 100 among fractions must not rescale the whole file.
    if largest in _USUAL_SCALES and np.median(codes[codes > 0]) > 1:
        return _to_fractions(sheet, columns, codes, largest), []
    if largest > 1 and sheet.kind.startswith("CTI"):
        return _to_fractions(sheet, columns, codes, 100), []  # as the format lays down
    if largest > 1 and np.median(codes[codes > 0]) <= 1:
        return _to_fractions(sheet, columns, codes, 1), []  # which names the slip
    doubt = f"the largest code is {largest:g}, not 1, 100, 255 or 1023"
    if largest < 1 and allow_fractions:
        note = f"{doubt}, and the codes were taken to run from 0 to 1; --scale gives another code for full signal"
        return _to_fractions(sheet, columns, codes, 1), [note]
    row, column = divmod(int(codes.argmax()), 3)
    raise InputError(
        f"{sheet.place(row, columns[column])}: {doubt}, so the scale is unknown; "
        "give the code of full signal with --scale"
    )


def listed_signals(sheet: Sheet, columns: list[int], codes: Floats, scale: float | None) -> Floats:
    """A list of colours need not reach full signal, so its largest code says nothing."""
    # Argyll's scale is 100, but colord writes its .ti3 from 0 to 1.
    is_fractions = codes.max() <= 1 + _ROUNDING and (codes == 1).all(axis=1).any()
    usual = 100 if sheet.kind.startswith("CTI") and not is_fractions else 1
    full = scale or _stated_scale(sheet, columns, codes) or usual
    return _to_fractions(sheet, columns, codes, full, is_given=bool(scale))


def _to_fractions(sheet: Sheet, columns: list[int], codes: Floats, full: float, is_given: bool = False) -> Floats:
    for row, column in np.argwhere(np.abs(codes / full - 0.5) > 0.5 + _ROUNDING)[:1]:
        advice = "" if is_given or codes[row, column] < 0 else "; if that is not the file's scale, give it with --scale"
        cell = sheet.rows[row][columns[column]].strip()
        raise InputError(f"{sheet.place(row, columns[column])}: {cell} is outside 0 to {full:g}{advice}")
    return np.clip(codes / full, 0, 1)


def _stated_scale(sheet: Sheet, columns: list[int], codes: Floats) -> float:
    """As in "R (0-255)", unless the codes have since been made fractions. It is 0 where the file states none."""
    end, *others = {int(found[1]) if (found := _STATED_RANGE.search(sheet.header[at])) else 0 for at in columns}
    return _declared_scale(sheet) or (end if not others and (end == 1 or codes.max() > 1 + _ROUNDING) else 0)


def _declared_scale(sheet: Sheet) -> float:
    """By a file that we wrote."""
    return next((scale for scale in _USUAL_SCALES if str(scale) == sheet.keywords.get("FULL_SIGNAL")), 0)


def luminance_scale(sheet: Sheet, white_Y: Floats) -> tuple[float, str]:
    """The factor that makes XYZ absolute where the file says how, and the unit that results."""
    normalised = sheet.keywords.get("NORMALIZED_TO_Y_100", "YES").upper()
    white = sheet.keywords.get("LUMINANCE_XYZ_CDM2")
    declared = next((unit for unit in ("cd/m2", "relative", "as given") if unit == sheet.keywords.get("XYZ_UNIT")), "")
    if normalised == "NO":
        return 1.0, declared or "cd/m2"
    if normalised != "YES":
        raise InputError(f'{sheet.path}: NORMALIZED_TO_Y_100 is "{normalised[:20]}", not "YES" or "NO"')
    if white is None:
        return 1.0, declared or ("relative" if sheet.kind == "CTI3" else "as given")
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
    return luminance / 100, declared or "cd/m2"
