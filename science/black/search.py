"""Which dark patches to read next, and when black is known well enough. The choices are our own."""

import numpy as np

from nightpatch.science.arrays import Floats, Triple
from nightpatch.science.black.estimate import Estimate
from nightpatch.science.black.ramps import is_alone
from nightpatch.science.stimuli import BLACK, PRIMARIES, dimmed, is_lit

_STEP = 1 / 255
_FIRST_CODES = (255, 192, 128, 96, 64, 32)
# Above the darkest readable level. The lowest say most about black, and the others fix the ramp's direction.
_CODES_ABOVE = (0, 2, 6, 20)
_BLACK_REPEATS = 3
# A black that may be zero is known well enough once it is under this share of the brightest reading.
_NEGLIGIBLE = 2e-5


def next_dark_colours(rgb: Floats, XYZ: Floats) -> list[Triple]:
    """One round, given all that was read so far. It closes in on the meter's floor by halves."""
    by_channel = []
    for channel, primary in enumerate(PRIMARIES.values()):
        alone = is_alone(rgb, channel)
        by_channel.append([dimmed(primary, level) for level in _levels(rgb[alone, channel], XYZ[alone])])
    readable = is_lit(XYZ[(rgb == 0).all(axis=1)]).all()
    # The channels take turns, so that a round cut short by the budget still serves all three.
    turns = [each[at] for at in range(len(_FIRST_CODES)) for each in by_channel if at < len(each)]
    return [*turns[:3], *[BLACK] * (_BLACK_REPEATS if readable else 0), *turns[3:]]


def has_converged(estimate: Estimate | None, previous_Y: float, brightest: float, tolerance: float) -> bool:
    """Both the interval's half width and the move since the last round are within `tolerance` of black."""
    if estimate is None:
        return False
    Y = estimate.XYZ[1]
    if estimate.low[1] == 0 and estimate.high[1] <= _NEGLIGIBLE * brightest:
        return True
    return bool(estimate.width / 2 <= tolerance * Y and abs(Y - previous_Y) <= tolerance * Y)


def _levels(levels: Floats, XYZ: Floats) -> list[float]:
    if len(np.unique(levels)) < 3:
        return [code * _STEP for code in _FIRST_CODES]
    too_dark = levels[~is_lit(XYZ)].max(initial=0)
    readable = levels[levels > too_dark]
    if not len(readable):
        return []
    darkest = float(readable.min())
    probe = (too_dark + darkest) / 2 if darkest - too_dark > 1.5 * _STEP else darkest
    return [probe, *(min(darkest + code * _STEP, 1.0) for code in _CODES_ABOVE)]
