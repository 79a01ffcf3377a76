"""Spectra in CGATS: ArgyllCMS's .sp, .ccss and .ti3, and other programs' tables."""

from pathlib import Path

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.storage.formats.cgats import parse_cgats
from nightpatch.storage.formats.lamps.found import MOST_SPECTRA, Found, could_be_wavelengths
from nightpatch.storage.formats.lamps.wavelengths import as_wavelength
from nightpatch.storage.formats.measured.table import marked_simulated
from nightpatch.storage.formats.sheet import Sheet

_UNITS = {"EMISSION": "mW/sr/m2/nm", "AMBIENT": "mW/m2/nm"}


def cgats_spectra(path: Path, text: str) -> list[Found]:
    sheet = parse_cgats(path, text, MOST_SPECTRA)
    bands = {at: each.value for at, name in enumerate(sheet.header) if (each := as_wavelength(name))}
    if not could_be_wavelengths(named := np.array(list(bands.values()))):
        return []
    kind = sheet.keywords.get("MEAS_TYPE", "").upper()
    if kind in ("REFLECTIVE", "TRANSMISSIVE", "SENSITIVITY"):
        raise InputError(f"{path}: MEAS_TYPE is {kind}, so this is not the spectrum of a light")
    is_unscaled = (norm := as_wavelength(sheet.keywords.get("SPECTRAL_NORM", ""))) and norm.value == 1
    nm, unit = _wavelengths(sheet, named), _UNITS.get(kind, "") if is_unscaled else ""
    simulated = marked_simulated(sheet)
    return [
        Found(f"line {line}", "", nm, [row[at] for at in bands], [line] * len(nm), unit, simulated=simulated)
        for row, line in zip(sheet.rows, sheet.lines, strict=True)
    ]


def _wavelengths(sheet: Sheet, named: Floats) -> Floats:
    """The fields' names are rounded to whole nm, so the keywords come first."""
    start, end, count = (
        as_wavelength(sheet.keywords.get(f"SPECTRAL_{key}", "")) for key in ("START_NM", "END_NM", "BANDS")
    )
    if not (start and end):
        return named
    nm = np.linspace(start.value, end.value, len(named))
    if (count and count.value != len(named)) or np.abs(nm - named).max() > 1:
        raise InputError(f"{sheet.path}: SPECTRAL_START_NM, _END_NM and _BANDS do not agree with the fields' names")
    return nm
