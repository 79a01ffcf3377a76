"""The ramps from which the physical models are built, for each way of laying out a panel's colourants."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.reflective.samples import Reflectances

GREY, STACKED, SIDE_BY_SIDE = "grey", "cmy", "rgb"
_FEWEST_LEVELS = 3
_ESTIMATED_LEVELS = np.linspace(0, 1, 17)


@dataclass(frozen=True, eq=False)
class Ramp:
    """One colourant from full to none. Making one from senseless arrays raises ValueError."""

    levels: Floats  # rising
    spectra: Floats  # (level, wavelength)

    def __post_init__(self) -> None:
        if self.levels.ndim != 1 or len(self.levels) < 2 or (np.diff(self.levels) <= 0).any():
            raise ValueError('a ramp\'s "levels" must be a rising list of at least two')
        if self.spectra.ndim != 2 or len(self.spectra) != len(self.levels):
            raise ValueError('a ramp\'s "spectra" must have a row for each level')


def layouts_for(samples: Reflectances) -> tuple[str, ...]:
    return () if samples.is_palette else (GREY,) if samples.is_grey else (STACKED, SIDE_BY_SIDE)


def ramp_colours(layout: str, levels: Floats) -> Floats:
    """Shape (ramp, level, 3). A stacked colourant is ramped over white, and a sub-pixel beside black ones."""
    varies = np.ones((1, 1, 3), dtype=bool) if layout == GREY else np.eye(3, dtype=bool)[:, None]
    return np.where(varies, levels[:, None], float(layout == STACKED))


def measured_ramps(samples: Reflectances, layout: str) -> tuple[Ramp, ...] | None:
    """None unless each ramp was read at both its ends and between them."""
    colours = samples.averaged()
    if layout == GREY:
        return (Ramp(colours.rgb[:, 0], colours.spectra),)
    ramps = []
    for channel in range(3):
        rows = (np.delete(colours.rgb, channel, axis=1) == float(layout == STACKED)).all(axis=1)
        levels = colours.rgb[rows, channel]
        if len(levels) < _FEWEST_LEVELS or levels[0] > 0 or levels[-1] < 1:
            return None
        ramps.append(Ramp(levels, colours.spectra[rows]))
    return tuple(ramps)


def estimated_ramps(reflectance: Callable[[Floats], Floats], layout: str) -> tuple[Ramp, ...]:
    return tuple(Ramp(_ESTIMATED_LEVELS, reflectance(rgb)) for rgb in ramp_colours(layout, _ESTIMATED_LEVELS))
