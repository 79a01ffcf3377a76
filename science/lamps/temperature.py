"""Colour temperature, and the reference illuminants that have one."""

import warnings
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import colour_science, colour_temperature, matching_functions, to_xy
from nightpatch.science.lamps.light import GRID

COOLEST_K, HOTTEST_K = 1000.0, 100_000.0
DAYLIGHT_FROM_K, DAYLIGHT_TO_K = 5000.0, 25_000.0
MOST_DUV = 0.05
_LOCUS_ERROR = 1e-4  # in uv, from its shorter range of wavelengths


class Reference(NamedTuple):
    kind: str
    power: Floats  # on GRID, at any level


def to_1960_uv(XYZ: Floats) -> Floats:
    return np.asarray(colour_science().xy_to_UCS_uv(to_xy(XYZ)))


def nearest_planckian(XYZ: Floats) -> tuple[float, float] | None:
    """Its temperature and Duv. None beyond Ohno's table, where the library gives a deep red about 2,000 K."""
    with np.errstate(all="ignore"):
        kelvin, duv = colour_temperature(XYZ)
    if not COOLEST_K <= kelvin <= HOTTEST_K:
        return None
    locus = to_1960_uv(planckian_locus(np.array([kelvin, COOLEST_K, HOTTEST_K])))
    found, *ends = np.linalg.norm(locus - to_1960_uv(XYZ), axis=1)
    return (kelvin, duv) if max(found, abs(duv)) <= min(ends) + _LOCUS_ERROR else None


def planckian(kelvin: float) -> Floats:
    return np.asarray(colour_science().colorimetry.planck_law(GRID * 1e-9, kelvin))


def daylight(kelvin: float) -> Floats:
    """From 4,000 to 25,000 K."""
    colour = colour_science()
    with warnings.catch_warnings(action="ignore"):
        phase = colour.sd_CIE_illuminant_D_series(colour.temperature.CCT_to_xy_CIE_D(kelvin))
    return np.asarray(np.interp(GRID, phase.wavelengths, phase.values))


def reference_for(kelvin: float) -> Reference | None:
    """That of CIE 13.3."""
    if kelvin < DAYLIGHT_FROM_K:
        return Reference("Planckian", planckian(kelvin))
    return Reference("daylight", daylight(kelvin)) if kelvin <= DAYLIGHT_TO_K else None


def planckian_locus(kelvins: Floats) -> Floats:
    """XYZ, with shape (n, 3)."""
    return np.asarray(np.array([planckian(each) for each in kelvins]) @ matching_functions(GRID))
