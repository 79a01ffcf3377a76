"""Wavelengths as files spell them: 380, 380nm, nm_380, Spectral Data 380[nm], 380(mW/m2/nm)."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.storage.formats.lamps.found import could_be_wavelengths

_LABEL = re.compile(
    r"(?P<before>[^0-9]{0,40}?)(?P<number>[0-9]{1,9}(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]{1,2})?)"
    r"(?P<after>\s*(?:[(\[_]?nm[)\]]?)?\s*(?:[(\[][mµμu]?(?:W|mol)[^,;]{1,30}[)\]])?\s*[:=]?)",
    re.IGNORECASE,
)
_SPECTRAL = re.compile(r"nm|spec|wave|λ|lambda|^(?:wl?|x|l|le|ee?|r|s|spd)[ _(\[]*$", re.IGNORECASE)
_HEADING = re.compile(
    r"wave(?!n)|w.length|wellenl|longueur|longitud|lunghezza|golflengte|lambda|λ|波長|波长|^\W*(?:wl|w|wvl|nm|[µμu]m)\W*(?:nm\W*)?$",
    re.IGNORECASE,
)
_A_FIGURE = re.compile(r"peak|domin|centroid|compl", re.IGNORECASE)
_NM_PER_UNIT = (
    (re.compile(r"(?<![a-z])[µμu]m\b|micro", re.IGNORECASE), 1e3),
    (re.compile(r"(?<![a-z])Å(?![a-z])|ngstr|[(\[]A[)\]]", re.IGNORECASE), 0.1),
    (re.compile(r"[(\[]m[)\]]"), 1e9),
)


class Wavelength(NamedTuple):
    value: float
    wording: str  # what stands around the number; a spectrum's labels all share it


@lru_cache(maxsize=8192)
def as_wavelength(cell: str) -> Wavelength | None:
    if not (match := _LABEL.fullmatch(cell.strip())):
        return None
    before, after = match["before"], match["after"]
    if before and not _SPECTRAL.search(before + after):
        return None
    return Wavelength(float(match["number"].replace(",", ".")), before + after)


def names_wavelengths(heading: str) -> bool:
    return bool(_HEADING.search(heading[:200]) and not _A_FIGURE.search(heading[:200]))


def nm_per_unit(heading: str) -> float:
    return next((size for unit, size in _NM_PER_UNIT if names_wavelengths(heading) and unit.search(heading)), 1.0)


def sweeps(nm: Floats) -> list[slice]:
    """Cut where the wavelengths turn back."""
    steps = np.diff(nm)
    turns = np.flatnonzero(steps * np.sign(np.median(steps) or steps.sum()) < 0) + 1
    return [slice(start, stop) for start, stop in pairwise([0, *turns.tolist(), len(nm)])]


def is_sweep(nm: Floats) -> bool:
    return could_be_wavelengths(nm) and bool(np.ptp(nm) >= 20)
