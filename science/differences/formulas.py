"""Colour-difference formulas, each split so that its lightness weight K_L can be fitted."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats, Triple
from nightpatch.science.colorimetry import colour_science
from nightpatch.science.differences.bfd import bfd

TITLES = {
    "cie76": "CIELAB",
    "cmc": "CMC(1:1)",
    "bfd": "BFD(1:1)",
    "cie94": "CIE94",
    "ciede2000": "CIEDE2000",
    "cam16ucs": "CAM16-UCS",
}


class Viewing(NamedTuple):
    """What CAM16-UCS needs. The default is the CIE's reference: D65 (10°) at 1,000 lx, on a grey of L* = 50."""

    white: Triple = (94.81, 100.0, 107.33)
    adapting_luminance: float = 58.6  # cd/m²
    background: float = 18.4  # % of the white's luminance


class Difference(NamedTuple):
    lightness_squared: Floats
    rest_squared: Floats

    def total(self, k_l: float = 1.0) -> Floats:
        return np.asarray(np.sqrt(self.lightness_squared / k_l**2 + self.rest_squared))


def differences(standard_Lab: Floats, sample_Lab: Floats, viewing: Viewing) -> dict[str, Difference]:
    """By each formula. CMC and CIE94 weight by the standard. CAM16-UCS is NaN for colours that cannot exist."""
    library = colour_science().difference
    on_CIELAB: dict[str, Callable[[Floats, Floats], Floats]] = {
        "cie76": library.delta_E_CIE1976,
        "cmc": lambda standard, sample: library.delta_E_CMC(standard, sample, l=1, c=1),
        "bfd": bfd,
        "cie94": library.delta_E_CIE1994,
        "ciede2000": library.delta_E_CIE2000,
    }
    # In each of these, the lightness term depends on the two L* alone.
    only_lighter = np.column_stack([sample_Lab[:, 0], standard_Lab[:, 1:]])
    found = {}
    for name, formula in on_CIELAB.items():
        lightness, whole = (np.atleast_1d(formula(standard_Lab, each)) ** 2 for each in (only_lighter, sample_Lab))
        found[name] = Difference(lightness, np.maximum(whole - lightness, 0))
    squares = (_to_CAM16_UCS(sample_Lab, viewing) - _to_CAM16_UCS(standard_Lab, viewing)) ** 2
    return found | {"cam16ucs": Difference(squares[:, 0], squares[:, 1:].sum(axis=1))}


def _to_CAM16_UCS(Lab: Floats, viewing: Viewing) -> Floats:
    colour = colour_science()
    white = 100 * np.array(viewing.white) / viewing.white[1]
    XYZ = 100 * colour.Lab_to_XYZ(Lab, colour.XYZ_to_xy(white))
    with warnings.catch_warnings(action="ignore"):
        seen = colour.XYZ_to_CAM16(XYZ, white, viewing.adapting_luminance, viewing.background, compute_H=False)
        Jab = colour.JMh_CAM16_to_CAM16UCS(np.column_stack([seen.J, seen.M, seen.h]))
    return np.where(np.column_stack([seen.J, seen.M]).min(axis=1, keepdims=True) >= 0, Jab, np.nan)
