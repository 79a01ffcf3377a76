"""The Beer–Bouguer test: whether a ramp's curves are one shape at different sizes, in absorption and in reflectance."""

from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import difference
from nightpatch.science.reflective.media import FLOOR
from nightpatch.science.reflective.ramps import Ramp


class Scaling(NamedTuple):
    curves: Floats  # (level, wavelength), each divided by its own peak
    share: float  # of the sum of squares that one shape explains
    error: float  # the mean CIEDE2000 of that one shape


class Scalability(NamedTuple):
    levels: Floats
    scalars: Floats  # ΣK over the darkest level's
    absorption: Scaling
    reflectance: Scaling


def scalability(ramp: Ramp, surface: Floats, weights: Floats) -> Scalability:
    """Of a ramp from which `surface` was taken. A black that this leaves at nothing has no shape, and is left out."""
    is_left = np.median(ramp.spectra, axis=1) > FLOOR
    is_left[-1] = True
    spectra = ramp.spectra[is_left]
    absorption = -0.5 * np.log(spectra / spectra[-1])  # the light crosses the dye twice
    measured, white = (spectra + surface) @ weights, weights.sum(axis=0)

    def scaling(curves: Floats, is_absorption: bool) -> Scaling:
        # Uncentred, or curves with a common offset would pass.
        left, sizes, right = np.linalg.svd(curves, full_matrices=False)
        one_shape = sizes[0] * np.outer(left[:, 0], right[0])
        rebuilt = spectra[-1] * np.exp(-2 * one_shape) if is_absorption else one_shape
        error = difference((rebuilt + surface) @ weights, measured, white).mean()
        peaks = np.maximum(np.abs(curves).max(axis=1, keepdims=True), 1e-12)
        return Scaling(curves / peaks, float(sizes[0] ** 2 / max((sizes**2).sum(), 1e-300)), float(error))

    scalars = absorption.sum(axis=1) / max(absorption.sum(axis=1).max(), 1e-12)
    return Scalability(ramp.levels[is_left], scalars, scaling(absorption, True), scaling(spectra, False))
