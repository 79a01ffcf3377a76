"""Measured reflectance from a table or CGATS, and telling it from a display's own light."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.science.reflective.illuminants import cie_illuminant
from nightpatch.science.reflective.samples import Reflectances, check_sufficient, check_wavelengths
from nightpatch.storage.formats.cgats import is_cgats
from nightpatch.storage.formats.delimited import has_header
from nightpatch.storage.formats.numbers import read_numbers
from nightpatch.storage.formats.patches import _marked_simulated, _to_fractions
from nightpatch.storage.formats.sheet import Sheet, bare_name, column_named
from nightpatch.storage.formats.table_file import parse_table, read_table_text
from nightpatch.storage.formats.text import MOST_BYTES, read_bytes

MOST_READINGS = 30_000
_BAND = re.compile(r"(?:spec(?:tral)?|refl(?:ectance)?|r)?[ _.-]?(?:nm)?[ _.-]?([0-9]{3,4}(?:[.,][0-9]+)?)[ _]?(?:nm)?")
_IS_BAND = "~"
_RADIANCE = re.compile(r"radiance|\bsr\b|w ?/", re.IGNORECASE)
_FEWEST_BANDS = 4
_KEPT_NM = (375, 785)
# Brighteners lift a reflectance above 1, and noise takes it below 0, but not so far.
_LEAST, _MOST = -0.05, 1.6
_DIMMEST_WHITE = 0.05
_DARK_ENDS = 0.1  # of the peak


@dataclass(frozen=True, eq=False)
class ReflectanceFile:
    sheet: Sheet
    samples: Reflectances
    simulated: bool
    warnings: tuple[str, ...]


def is_reflective(path: Path) -> bool:
    """Whether the file's spectra are meant as reflectance. False too if it cannot be read: the other reader says why."""
    if not path.is_file():  # a pipe can be read only once
        return False
    try:
        text = read_table_text(path, is_wanted=lambda text: has_header(text, "RGB", _named))
        if is_cgats(text):
            # The table may be damaged, and the header alone says which reader should report that.
            text = re.split(r"(?i)\bEND_DATA_FORMAT", text, maxsplit=1)[0]
            if re.search(r'(?im)^\s*DEVICE_CLASS\s+"?(?!OUTPUT)\w', text):
                return False
            names = re.split(r"(?i)BEGIN_DATA_FORMAT", text)[-1].split()
            if sum(_wavelength(name) is not None for name in names) < _FEWEST_BANDS:
                return False
            if re.search(r"(?im)^\s*DEVICE_CLASS", text) or "X" not in map(column_named, names):
                return True
        elif not has_header(text, f"RG{_IS_BAND}", _named):
            return False
        elif not has_header(text, "XYZ"):
            return True
        return _agrees_with_XYZ(_read_sheet(path))
    except InputError:
        return False


def read_reflectances(path: Path, scale: float | None = None) -> ReflectanceFile:
    """Patches that can fix a model. `scale` is the code of full signal, where the file does not settle it."""
    sheet = _read_sheet(path)
    signals = sheet.find("RGB")
    columns, wavelengths = _bands(sheet)
    numbers = read_numbers(sheet, signals + columns)
    rgb = _to_fractions(sheet, signals, numbers[:, :3], scale, holds_white=True)
    full, warnings = _full_scale(sheet, columns, numbers[:, 3:])
    samples = Reflectances(rgb, wavelengths, numbers[:, 3:] / full)
    _check_values(sheet, columns, samples, full)
    try:
        check_sufficient(samples)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return ReflectanceFile(sheet, samples, _marked_simulated(sheet), warnings)


def _read_sheet(path: Path) -> Sheet:
    sheet = parse_table(path, read_bytes(path, MOST_BYTES), MOST_READINGS, True, "RGB", _named)
    if not sheet.rows:
        raise InputError(f"{path}: too few patches: there is no row below the header on line {sheet.header_line}")
    return sheet


def _named(cell: str) -> str | None:
    return column_named(cell) or (None if _wavelength(cell) is None else _IS_BAND)


def _wavelength(cell: str) -> float | None:
    match = _BAND.fullmatch(bare_name(cell).lower().rstrip(" %"))
    return nm if match and 200 <= (nm := float(match[1].replace(",", "."))) <= 2500 else None


def _bands(sheet: Sheet) -> tuple[list[int], Floats]:
    """The visible bands' columns and wavelengths, rising."""
    where = f"{sheet.path}: line {sheet.header_line}"
    named = sorted((nm, at) for at, cell in enumerate(sheet.header) if (nm := _wavelength(cell)) is not None)
    if not named:
        raise InputError(f"{where}: has no columns of reflectance, such as nm_380, nm_390 and so on")
    nm, columns = np.array([each for each, _ in named]), np.array([at for _, at in named])
    for at in np.flatnonzero(np.diff(nm) == 0)[:1]:
        raise InputError(f"{where}: columns {columns[at] + 1} and {columns[at + 1] + 1} are each for {nm[at]:g} nm")
    # Names in whole nanometres stand for steps such as 3.33.
    even = np.linspace(nm[0], nm[-1], len(nm))
    nm = even if np.abs(even - nm).max() < 0.45 else nm
    kept = (nm >= _KEPT_NM[0]) & (nm <= _KEPT_NM[1])
    try:
        check_wavelengths(nm[kept] if kept.any() else nm)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    return columns[kept].tolist(), nm[kept]


def _full_scale(sheet: Sheet, columns: list[int], values: Floats) -> tuple[float, tuple[str, ...]]:
    """What the file gives the perfect diffuser: 1 or 100."""
    if norm := sheet.keywords.get("SPECTRAL_NORM"):
        if not (match := re.fullmatch(r"(1|100)(?:[.,]0*)?", norm)):
            raise InputError(f'{sheet.path}: SPECTRAL_NORM is "{norm[:20]}", not 1 or 100')
        return float(match[1]), ()
    if all("%" in sheet.header[at] for at in columns):
        return 100.0, ()
    # A slip in one cell or row must not rescale the whole file.
    if (np.median(values, axis=1) > _MOST).mean() <= 1 / 3:
        return 1.0, ()
    return 100.0, (f"the reflectances run up to {values.max():.4g}, so they were taken as percent",)


def _check_values(sheet: Sheet, columns: list[int], samples: Reflectances, full: float) -> None:
    nm, spectra = samples.wavelengths, samples.spectra
    highest = spectra.max(axis=0)
    ends = np.interp([400, 700], nm, highest)
    is_light = highest.max() < _DIMMEST_WHITE or ends.max() < _DARK_ENDS * highest.max()
    if is_light or any(_RADIANCE.search(sheet.header[at]) for at in columns):
        raise InputError(
            f"{sheet.path}: its spectra, which peak at {highest.max() * full:.3g}, look like light and not like "
            f"reflectance from 0 to {full:g}; divide a panel's by the white standard's, or give a display's X, Y and Z"
        )
    # The lamp is weak at the ends of the spectrum, where noise may be large and hardly counts.
    slack = np.where((nm < 410) | (nm > 720), 0.5, 0)
    for row, column in np.argwhere((spectra < _LEAST - slack) | (spectra > _MOST + slack))[:1]:
        raise InputError(
            f"{sheet.place(row, columns[column])}: {spectra[row, column] * full:g} is no reflectance "
            f"in a file whose others run from 0 to {full:g}"
        )
    if full == 100:
        is_fractions = (spectra.max(axis=1) < _MOST / 100) & (samples.rgb.mean(axis=1) > 0.3)
        for row in np.flatnonzero(is_fractions & (samples.rgb.max(axis=1) > 0.5))[:1]:
            raise InputError(
                f"{sheet.path}: line {sheet.lines[row]}: seems to run from 0 to 1, and other lines from 0 to 100; "
                "use one scale throughout"
            )


def _agrees_with_XYZ(sheet: Sheet) -> bool:
    """Whether the file's X, Y and Z are those of its spectra as reflectance under a usual illuminant."""
    columns, nm = _bands(sheet)
    numbers = read_numbers(sheet, sheet.find("XYZ") + columns)
    XYZ, spectra = numbers[:, :3].sum(axis=0), numbers[:, 3:].sum(axis=0)
    green = spectra[(nm >= 510) & (nm <= 610)].mean()
    for full in (1, 100):
        if 0.8 * full * green < XYZ[1] < 1.25 * full * green:
            misses = {
                name: np.abs(spectra @ cie_illuminant(name).weights(nm) * (full / 100) - XYZ).max() / XYZ[1]
                for name in ("E", "D50", "D65", "A", "C")
            }
            # A light's own XYZ are those under E.
            return bool(min(misses.values()) < min(misses["E"], 0.03))
    return False
