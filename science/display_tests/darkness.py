"""What can be known of patches that are too dark for the meter."""

from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.black.estimate import estimate_black
from nightpatch.science.stimuli import BLACK, PRIMARIES, WHITE, Seen, Stimulus, dimmed

_FLOOR_CODES = (64, 45, 32, 23, 16, 11, 8, 6, 4, 3, 2, 1)
_RAMP_CODES = (192, 144, 104, 72, 48, 32, 20)


class Black(NamedTuple):
    """`note` is empty if it was read."""

    XYZ: Floats
    note: str = ""


def find_the_floor(seen: Seen) -> list[Stimulus]:
    """A patch that the meter cannot read is darker than the darkest grey that it can."""
    if all(seen.lit(*shown) for shown in seen.stimuli):
        return []
    return [Stimulus(dimmed(WHITE, code / 255)) for code in _FLOOR_CODES]


def darkest_reading(seen: Seen) -> float:
    luminances = np.concatenate([seen.repeats(*shown)[:, 1] for shown in seen.stimuli])
    return float(luminances[luminances > 0].min())


def ramps_for_black(seen: Seen) -> list[Stimulus]:
    if seen.lit(BLACK):
        return []
    return [Stimulus(dimmed(rgb, code / 255)) for code in _RAMP_CODES for rgb in PRIMARIES.values()]


def black_of(seen: Seen) -> Black:
    """As read, or else from the ramps: a black under the meter's floor may still be a per cent of white."""
    if seen.lit(BLACK):
        return Black(seen.XYZ(BLACK))
    best = estimate_black(*seen.plain()).best
    if best is None:
        return Black(np.zeros(3), "black is too dark to read, and with no ramps to give it counts as zero")
    if best.low[1] == 0:
        return Black(np.zeros(3), f"black is too dark to read, and counts as zero; it is under {best.high[1]:.2g}")
    return Black(best.XYZ, f"black is too dark to read; the ramps give {best.low[1]:.3g} to {best.high[1]:.3g}")
