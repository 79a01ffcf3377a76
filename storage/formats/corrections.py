"""ArgyllCMS's meter corrections: .ccmx, a matrix, and .ccss, spectra that only spotread can apply."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from nightpatch.science.errors import InputError
from nightpatch.science.meter_correction import SHAPE, is_correction
from nightpatch.storage.formats.cells import as_cgats_text
from nightpatch.storage.formats.cgats import is_cgats, parse_cgats
from nightpatch.storage.formats.numbers import read_numbers
from nightpatch.storage.formats.sheet import Sheet
from nightpatch.storage.formats.text import read_text

_MOST_BYTES = 16 << 20
_MOST_ROWS = 10_000
_KEYS = {"CCMX": "meter.ccmx", "CCSS": "meter.ccss, with the spotread driver"}


@dataclass(frozen=True)
class Ccmx:
    """corrected = matrix @ measured, and the file's rows are the matrix's. `mode` is `meter_mode`, where known."""

    matrix: list[list[float]]
    simulated: bool
    mode: str | None


def meter_mode(meter: Mapping[str, Any]) -> str:
    """The keys of a plan's [meter] that choose a calibration within the meter. A matrix holds for one choice."""
    chosen = [f"{key} {meter[key]}" for key in ("display_type", "calibration") if meter.get(key) not in (None, "")]
    return " and ".join(chosen) or "its default calibration"


def read_ccmx(path: Path) -> Ccmx:
    sheet = _read(path, "CCMX")
    if (space := sheet.keywords.get("COLOR_REP", "XYZ")).strip().upper() != "XYZ":
        raise InputError(f'{path}: COLOR_REP is "{space[:20]}", not "XYZ"')
    if len(sheet.rows) != 3:
        raise InputError(f"{path}: has {len(sheet.rows)} rows, and a matrix has 3")
    matrix = read_numbers(sheet, sheet.find("XYZ")).tolist()
    if not is_correction(matrix):
        raise InputError(f"{path}: line {sheet.lines[0]}: the matrix should have {SHAPE}")
    return Ccmx(matrix, sheet.keywords.get("SIMULATED", "").upper() == "YES", sheet.keywords.get("METER_MODE"))


def check_ccss(path: Path) -> None:
    sheet = _read(path, "CCSS")
    for keyword in ("SPECTRAL_BANDS", "SPECTRAL_START_NM", "SPECTRAL_END_NM"):
        if keyword not in sheet.keywords:
            raise InputError(f"{path}: has no {keyword}")
    bands = [at for at, name in enumerate(sheet.header) if name.upper().startswith("SPEC_")]
    if sheet.keywords["SPECTRAL_BANDS"] != str(len(bands)) or not bands:
        raise InputError(f"{path}: SPECTRAL_BANDS is {sheet.keywords['SPECTRAL_BANDS'][:20]}, but it has {len(bands)}")
    if len(sheet.rows) < 3:
        raise InputError(f"{path}: has {len(sheet.rows)} spectra, and at least 3 are needed")
    read_numbers(sheet, bands)


def encode_ccmx(ccmx: Ccmx, instrument: str, reference: str, display: str, time: datetime) -> bytes:
    standard = {
        "DESCRIPTOR": f"{'SIMULATED: ' * ccmx.simulated}{instrument} on {display}",
        "ORIGINATOR": "nightpatch",
        "CREATED": time.ctime(),
    }
    declared = {
        "INSTRUMENT": instrument,
        "REFERENCE": reference,
        "DISPLAY": display,
        # Argyll applies no matrix that names no base calibration, and 1 is a meter's first.
        "DISPLAY_TYPE_BASE_ID": "1",
        "COLOR_REP": "XYZ",
        "METER_MODE": ccmx.mode,
        "SIMULATED": "YES" if ccmx.simulated else None,
    }
    lines = [
        "CCMX   \n",
        *(f"{name} {as_cgats_text(value)}" for name, value in standard.items()),
        *(f'KEYWORD "{name}"\n{name} {as_cgats_text(value)}' for name, value in declared.items() if value),
        "\nNUMBER_OF_FIELDS 3\nBEGIN_DATA_FORMAT\nXYZ_X XYZ_Y XYZ_Z\nEND_DATA_FORMAT\n\nNUMBER_OF_SETS 3\nBEGIN_DATA",
        *(" ".join(f"{value:.8f}" for value in row) for row in ccmx.matrix),
        "END_DATA\n",
    ]
    return "\n".join(lines).encode(errors="replace")


def _read(path: Path, kind: str) -> Sheet:
    text = read_text(path, _MOST_BYTES)
    sheet = parse_cgats(path, text, _MOST_ROWS) if is_cgats(text) else None
    if sheet is None or sheet.kind != kind:
        advice = f"; a {sheet.kind} file goes in {_KEYS[sheet.kind]}" if sheet and sheet.kind in _KEYS else ""
        raise InputError(f"{path}: is not a {kind} file, which has that word first and then a table{advice}")
    if len(re.findall(r"^[ \t]*BEGIN_DATA\b", text, re.MULTILINE | re.IGNORECASE)) > 1:
        raise InputError(f"{path}: holds more than one table")
    return sheet
