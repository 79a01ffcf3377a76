"""How closely a model follows each channel alone, as Lee Ming-Lin's thesis (NTUST, 2006) scores it."""

from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.models.folds import Folds
from nightpatch.science.models.response import Response, light
from nightpatch.science.samples import rough_fit

_FEWEST_LEVELS = 3


class _Ramp(NamedTuple):
    rgb: Floats
    Y: Floats
    span: float  # from black to the full primary


def ramp_errors(response: Response, folds: Folds) -> list[float | None]:
    """For R, G and B, the sum over levels of the squared error in (Y − Yblack)/(Yfull − Yblack), or None."""
    return [
        None if ramp is None else float((((light(response, ramp.rgb)[:, 1] - ramp.Y) / ramp.span) ** 2).sum())
        for ramp in folds.shared(_ramps)
    ]


def _ramps(folds: Folds) -> list[_Ramp | None]:
    rgb, XYZ = folds.samples.rgb, folds.samples.XYZ
    ramps: list[_Ramp | None] = []
    for channel, direction in enumerate(np.eye(3)):
        alone = ~np.delete(rgb, channel, axis=1).any(axis=1)
        levels, level_of, repeats = np.unique(rgb[alone, channel], return_inverse=True, return_counts=True)
        if np.count_nonzero(levels) < _FEWEST_LEVELS:
            ramps.append(None)
            continue
        Y = np.bincount(level_of, XYZ[alone, 1]) / repeats
        black_Y = folds.black[1] if folds.black is not None else Y[0] if levels[0] == 0 else 0
        # A full primary that is missing, or misread as black, is extrapolated.
        span = Y[-1] - black_Y if levels[-1] == 1 and Y[-1] > black_Y else rough_fit(rgb, XYZ)[1][1 + channel, 1]
        ramps.append(_Ramp(np.outer(levels, direction), Y, float(span)) if span > 0 else None)
    return ramps
