"""Measured patches as a fit sees them, and whether they can fix a model at all."""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats, Integers, Mask
from nightpatch.science.colorimetry import difference_weights
from nightpatch.science.errors import InputError

FEWEST_COLOURS = 12
_FEWEST_LEVELS = 3
_AMPLE_LEVELS = 8


@dataclass(frozen=True, eq=False)
class Samples:
    """Patches with shape (n, 3), their white, and each one's CIEDE2000 weights."""

    rgb: Floats
    XYZ: Floats
    white: Floats
    weights: Floats

    @classmethod
    def of(cls, rgb: Floats, XYZ: Floats) -> "Samples":
        """Raises InputError if these patches cannot fix a model."""
        check_sufficient(rgb, XYZ)
        white = _white(rgb, XYZ)
        return cls(rgb, XYZ, white, difference_weights(XYZ, white))

    def only(self, rows: Mask) -> "Samples":
        return Samples(self.rgb[rows], self.XYZ[rows], self.white, self.weights[rows])

    def weighted(self, errors: Floats) -> Floats:
        """XYZ errors with shape (n, 3), as vectors whose length is in CIEDE2000."""
        return np.asarray(np.einsum("nij,nj->ni", self.weights, errors))


def colour_numbers(rgb: Floats) -> Integers:
    """One number per distinct colour, shared by its repeats."""
    return np.unique(rgb, axis=0, return_inverse=True)[1].reshape(-1)


def is_corner(rgb: Floats) -> Mask:
    return np.asarray(((rgb == 0) | (rgb == 1)).all(axis=1))


def coverage_caveat(rgb: Floats) -> str:
    """What errors measured on these patches cannot speak for."""
    mixed = ((rgb > 0).sum(axis=1) > 1) & (np.ptp(rgb, axis=1) > 0)
    if not mixed.any():
        return "only ramps were measured, so the stated errors say nothing about mixed colours"
    if (levels := min(len(np.unique(channel)) for channel in rgb.T)) < _AMPLE_LEVELS:
        return f"a channel was measured at only {levels} levels, so the stated errors may not hold between them"
    if (brightest := rgb.max(axis=0).min()) < 0.9:
        return f"a channel was measured only up to {brightest:.2g}, so brighter colours are extrapolated"
    return ""


def rough_fit(rgb: Floats, XYZ: Floats) -> tuple[float, Floats]:
    """The best single gamma, and with it black and the three primaries as rows of a 4×3 array."""

    def solve(gamma: float) -> tuple[float, float, Floats]:
        design = np.column_stack([np.ones(len(rgb)), rgb**gamma])
        solution = np.linalg.lstsq(design, XYZ, rcond=None)[0]
        return float(np.abs(design @ solution - XYZ).sum()), gamma, solution

    _, gamma, solution = min(map(solve, np.geomspace(0.5, 8, 29).tolist()), key=lambda tried: tried[0])
    return gamma, solution


def check_sufficient(rgb: Floats, XYZ: Floats) -> None:
    """Refuse patches from which a fit would be a guess."""
    colours = np.unique(rgb, axis=0)
    if len(colours) < FEWEST_COLOURS:
        raise InputError(f"too few patches: {len(colours)} distinct colours, and a fit needs {FEWEST_COLOURS}")
    for name, levels in zip("RGB", colours.T, strict=True):
        if (count := len(np.unique(levels))) < _FEWEST_LEVELS:
            raise InputError(
                f"too few levels: {name} takes {count} distinct values, and its tone curve needs {_FEWEST_LEVELS}"
            )
        if levels.max() < 0.5:
            raise InputError(f"{name} never rises above {levels.max():.3g} of full scale; measure brighter patches")
    # Greys with a slight tint also fail here: their spread off the grey axis is too small to use.
    if np.linalg.svd(colours - colours.mean(axis=0), compute_uv=False)[-1] < 0.1:
        raise InputError("R, G and B do not vary independently (only greys, say), so the primaries are unknown")
    _, solution = rough_fit(rgb, XYZ)
    gain = solution[1:].sum(axis=0)
    if (gain <= 0.1 * np.abs(XYZ).max(axis=0)).any() or (_white(rgb, XYZ) <= 0).any():
        raise InputError("X, Y and Z do not all rise with R, G and B, so these are not a display's readings")


def _white(rgb: Floats, XYZ: Floats) -> Floats:
    whites = XYZ[(rgb == 1).all(axis=1)]
    return np.asarray(whites.mean(axis=0) if len(whites) else rough_fit(rgb, XYZ)[1].sum(axis=0))
