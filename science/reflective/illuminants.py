"""The light that a panel is seen under, and the weights that turn its reflectance into XYZ."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import colour_science, matching_functions
from nightpatch.science.errors import InputError
from nightpatch.science.reflective.samples import NEEDED_RANGE

DEFAULT_ILLUMINANT = "D50"
CIE_NAMES = "A, B, C, D50, D55, D60, D65, D75, E, F1 to F12, F3.1 to F3.15, HP1 to HP5, ID50, ID65, LED-B1 and the like"
_FIRST, _LAST, _STEP = 380.0, 780.0, 5.0
_WIDE_ENOUGH, _CLOSE_ENOUGH = 730.0, 10.0
_LEAST_WHITE = 0.01  # X and Z, where Y is 100


@dataclass(frozen=True, eq=False)
class Illuminant:
    """Spectral power on any scale. Making one that cannot give colours raises InputError."""

    name: str
    wavelengths: Floats  # nm, rising
    power: Floats
    simulated: bool = False
    is_smooth: bool = False  # it has no lines, as daylight and a filament have none

    def __post_init__(self) -> None:
        (first, last), nm = NEEDED_RANGE, self.wavelengths
        if nm[0] > first or nm[-1] < last:
            raise InputError(
                f"{self.name}: the lamp's spectrum runs from {nm[0]:g} to {nm[-1]:g} nm, "
                f"and an illuminant must cover {first:g} to {last:g}"
            )

    def weights(self, wavelengths: Floats) -> Floats:
        """The matrix, shape (n, 3), from reflectance to XYZ for the 2° observer, with the perfect diffuser at Y = 100.

        Under a smooth illuminant this is the plain sum over the measured bands, if they are close and wide enough.
        Otherwise it runs over the finer of the two spectra, so that a lamp's lines are never stepped over: reflectance
        is interpolated, and its end values are held beyond its range.
        """
        from scipy.interpolate import CubicSpline

        nm = self._grid(wavelengths)
        light = np.interp(nm, self.wavelengths, self.power, left=0, right=0) * np.gradient(nm)
        fine = light[:, None] * matching_functions(nm)
        white = fine.sum(axis=0)
        if not white[1] > 0 or (100 * white < _LEAST_WHITE * white[1]).any():
            raise InputError(f"{self.name}: has next to no light in part of the spectrum, so it gives no colours")
        spread = CubicSpline(wavelengths, np.eye(len(wavelengths)))(np.clip(nm, wavelengths[0], wavelengths[-1]))
        return np.asarray(spread.T @ fine * (100 / white[1]))

    def _grid(self, wavelengths: Floats) -> Floats:
        steps = np.diff(wavelengths)
        is_wide = wavelengths[0] <= _FIRST and wavelengths[-1] >= _WIDE_ENOUGH
        if self.is_smooth and is_wide and steps.max() <= _CLOSE_ENOUGH and np.ptp(steps) < 1e-6:
            return wavelengths
        own, other = (nm[(nm >= _FIRST) & (nm <= _LAST)] for nm in (self.wavelengths, wavelengths))
        if len(own) < 2 or np.median(np.diff(own)) > _STEP:
            own = np.arange(_FIRST, _LAST + 1, _STEP)
        if np.median(np.diff(other)) >= np.median(np.diff(own)):
            return own
        return np.concatenate([own[own < other[0]], other, own[own > other[-1]]])


def is_cie_name(name: str) -> bool:
    return _key(name) in _cie_tables()


def cie_illuminant(name: str = DEFAULT_ILLUMINANT) -> Illuminant:
    """In any letter case; F11 and FL11 are the same."""
    if not is_cie_name(name):
        raise InputError(f'there is no CIE illuminant "{name[:60]}", only {CIE_NAMES}')
    return _cie_tables()[_key(name)]


@cache
def _cie_tables() -> dict[str, Illuminant]:
    return {
        _key(name): Illuminant(name.replace("FL", "F"), table.wavelengths, table.values, is_smooth=name[0] in "ABCDEI")
        for name, table in colour_science().SDS_ILLUMINANTS.items()
        if not name.startswith("ISO")
    }


def _key(name: str) -> str:
    return re.sub(r"[ _-]", "", name.upper()).removeprefix("CIE").replace("FL", "F")
