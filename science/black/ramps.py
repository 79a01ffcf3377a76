"""Each channel alone, picked out of any set of patches."""

from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.stimuli import is_lit

# Two points are always equally far from their mean, so they say nothing.
FEWEST_LEVELS = 3
# Any point on the line of a lone ramp makes its chromaticity constant; it takes two lines to cross.
FEWEST_RAMPS = 2


class Ramp(NamedTuple):
    """Readings in order of level."""

    channel: int
    levels: Floats
    XYZ: Floats

    def averaged(self) -> "Ramp":
        levels, first, repeats = np.unique(self.levels, return_index=True, return_counts=True)
        return Ramp(self.channel, levels, np.add.reduceat(self.XYZ, first) / repeats[:, None])

    def only(self, rows: Mask) -> "Ramp":
        return Ramp(self.channel, self.levels[rows], self.XYZ[rows])


def is_alone(rgb: Floats, channel: int) -> Mask:
    return np.asarray((rgb[:, channel] > 0) & ((rgb > 0).sum(axis=1) == 1))


def find_ramps(rgb: Floats, XYZ: Floats) -> list[Ramp]:
    """The channels that were read alone at enough levels, and rise."""
    ramps = []
    for channel in range(3):
        rows = np.flatnonzero(is_alone(rgb, channel) & is_lit(XYZ))
        rows = rows[np.argsort(rgb[rows, channel], kind="stable")]
        if len(np.unique(rgb[rows, channel])) >= FEWEST_LEVELS and XYZ[rows[-1]].sum() > XYZ[rows[0]].sum():
            ramps.append(Ramp(channel, rgb[rows, channel], XYZ[rows]))
    return ramps
