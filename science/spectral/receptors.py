"""Spectral sensitivities of the cones and of melanopsin, at the cornea, in energy units and with a peak of 1."""

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import colour_science
from nightpatch.science.errors import InputError

_PIGMENT_NM, _PEAK_NM = 480.0, 490.0
# The eye's optical density by wavelength, fitted so that the pigment behind it gives Table 2 of CIE S 026:2018.
_DENSITY_NM = (380, 410, 420, 430, 440, 450, 470, 490, 510, 530, 550, 580, 620, 680, 780)
_DENSITY = (2.499, 0.991, 0.626, 0.475, 0.374, 0.319, 0.232, 0.185, 0.145, 0.118, 0.091, 0.056, 0.029, 0.01, 0.0)


def cone_fundamentals(wavelengths: Floats, degrees: int) -> Floats:
    """L, M and S of Stockman and Sharpe (CIE 2006), shape (n, 3)."""
    if not isinstance(degrees, int | float | np.number) or degrees not in (2, 10):
        raise InputError(f"degrees must be 2 or 10, not {degrees!r}")
    cones = colour_science().MSDS_CMFS[f"Stockman & Sharpe {int(degrees)} Degree Cone Fundamentals"]
    return np.column_stack(
        [np.interp(wavelengths, cones.wavelengths, each, left=0, right=0) for each in cones.values.T]
    )


def melanopic_sensitivity(wavelengths: Floats) -> Floats:
    """The action spectrum of CIE S 026, which is zero outside 380 to 780 nm."""
    nm = np.append(wavelengths, _PEAK_NM).clip(_DENSITY_NM[0], _DENSITY_NM[-1])
    # A watt holds more photons at a longer wavelength.
    sensitivity = _pigment(nm) * nm * 10 ** -np.interp(nm, _DENSITY_NM, _DENSITY)
    return np.where(nm[:-1] == wavelengths, sensitivity[:-1] / sensitivity[-1], 0)


def _pigment(nm: Floats) -> Floats:
    """The A1 template of Govardovskii and others (2000), with its alpha and beta bands."""
    x = _PIGMENT_NM / nm
    a = 0.8795 + 0.0459 * np.exp(-((_PIGMENT_NM - 300) ** 2) / 11940)
    alpha = 1 / (np.exp(69.7 * (a - x)) + np.exp(28 * (0.922 - x)) + np.exp(-14.9 * (1.104 - x)) + 0.674)
    beta = 0.26 * np.exp(-(((nm - 189 - 0.315 * _PIGMENT_NM) / (0.195 * _PIGMENT_NM - 40.5)) ** 2))
    return np.asarray(alpha + beta)
