"""The signal for a wanted colour, on a panel with a palette, with greys alone, or with three channels."""

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import difference
from nightpatch.science.models.chunks import chunks
from nightpatch.science.models.inverse.search import Inverse
from nightpatch.science.models.response import Response, light
from nightpatch.science.reflective.physical import Tabled

_GREY_STEPS = 4097
_MATCHED = 0.01  # CIEDE2000


def from_palette(response: Response, palette: Floats, XYZ: Floats, white: Floats) -> Floats:
    return np.asarray(palette[np.argmin([difference(XYZ, each, white) for each in light(response, palette)], axis=0)])


def by_lightness(response: Response, measured: Floats, Y: Floats) -> Floats:
    """The grey with this luminance, within the levels that were measured. Greys can match nothing else."""
    levels = np.linspace(measured.min(), measured.max(), _GREY_STEPS)
    shown = light(response, np.outer(levels, np.ones(3)))[:, 1]
    is_lighter = np.r_[True, shown[1:] > np.maximum.accumulate(shown)[:-1]]
    return np.outer(np.interp(Y, shown[is_lighter], levels[is_lighter]), np.ones(3))


def through_cube(response: Response, XYZ: Floats, white: Floats) -> Floats:
    """A physical model is solved by Allen's algorithm. What that cannot match is left to a search for the nearest."""
    rgb, left = np.zeros(XYZ.shape), np.full(len(XYZ), np.inf)
    if isinstance(response, Tabled):
        for rows in chunks(len(XYZ)):
            rgb[rows] = response.solve(XYZ[rows])
            left[rows] = difference(light(response, rgb[rows]), XYZ[rows], white)
    if len(missed := np.flatnonzero(left > _MATCHED)):
        rgb[missed] = Inverse(response, white).of(XYZ[missed]).rgb
    return rgb
