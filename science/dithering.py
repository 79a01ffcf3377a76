"""Colours between a display's codes: in each channel, some pixels of every 3×3 block take the next code up."""

from itertools import product
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Code, Floats, Integers, Mask
from nightpatch.science.colorimetry import difference, difference_weights
from nightpatch.science.models.chunks import chunks
from nightpatch.science.models.model import Model
from nightpatch.science.signal import Signal

PIXELS = 9
Tile = tuple[Code, ...]  # a block's pixels, row by row

# When each pixel is raised. The first three and the first six lie evenly in every row and column. Each channel
# starts on another diagonal, which keeps the block's luminance as flat as it can be.
_GREEN_TURNS = np.array([0, 6, 3, 4, 1, 7, 8, 5, 2])
_TURNS = (_GREEN_TURNS[:, None] + [3, 0, 6]) % PIXELS
_CORNERS = np.array(list(product((0, 1), repeat=3)))
_MIXTURES = np.array(list(product(range(PIXELS + 1), repeat=3)))
# For each mixture, the share of its pixels at each corner of the cell between codes.
_SHARES = ((_MIXTURES[:, None] > _TURNS)[:, :, None] == _CORNERS).all(axis=-1).mean(axis=1)
_IS_PLAIN = (_MIXTURES % PIXELS == 0).all(axis=1)
_AT_ONCE = 256


class Rendering(NamedTuple):
    """A row for each wanted colour."""

    codes: Integers
    raised: Integers  # how many of the nine pixels take the code above
    XYZ: Floats  # the mean of the nine pixels' light, as the model predicts it
    in_gamut: Mask
    shortfall: Floats  # CIEDE2000 to the nearest colour in the gamut
    step: Floats  # CIEDE2000 of the least change that can be shown there, in the coarsest channel


def render(model: Model, signal: Signal, wanted: Floats, dither: bool = True) -> Rendering:
    """The nearest that can be shown to each XYZ, with shape (n, 3)."""
    inverse = model.invert(wanted)
    black, white = signal.codes([0, 1])
    codes = np.minimum(black + np.floor(inverse.rgb * (white - black)).astype(np.int64), white - 1)
    corners = model.predict(signal.fractions(codes[:, None] + _CORNERS))
    allowed = np.flatnonzero(_IS_PLAIN | dither)
    errors = (corners - wanted[:, None]) @ difference_weights(corners.mean(axis=1), model.white).transpose(0, 2, 1)
    best = np.empty(len(wanted), dtype=np.int64)
    for rows in chunks(len(wanted), _AT_ONCE):
        best[rows] = allowed[((_SHARES[allowed] @ errors[rows]) ** 2).sum(axis=-1).argmin(axis=1)]
    carried, raised = np.divmod(_MIXTURES[best], PIXELS)
    step = np.max([difference(corners[:, 0], corners[:, up], model.white) for up in (1, 2, 4)], axis=0)
    XYZ = np.einsum("nc,ncx->nx", _SHARES[best], corners)
    return Rendering(codes + carried, raised, XYZ, inverse.in_gamut, inverse.dE00, step / (PIXELS if dither else 1))


def tile(code: Code, raised: Code) -> Tile:
    """Empty where all nine pixels are alike."""
    return tuple(map(tuple, (code + (np.array(raised) > _TURNS)).tolist())) if any(raised) else ()
