"""What a reflective model's stated errors cannot speak for. The thresholds are our own."""

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.models.caveats import is_far_off
from nightpatch.science.reflective.samples import Reflectances

_AMPLE_COLOURS, _AMPLE_MIXTURES = 12, 5


def caveats(samples: Reflectances, rgb: Floats, errors: Floats) -> list[str]:
    """`errors` are those of the readings of `rgb`, each when it was left out."""
    colours, tested = np.unique(samples.rgb, axis=0), np.unique(rgb, axis=0)
    found = []
    if samples.is_palette:
        found.append(
            f"only {len(colours)} fixed colours were measured, so the stated errors are their repeatability, "
            "and a prediction for any other signal is a guess"
        )
    elif len(tested) < _AMPLE_COLOURS:
        found.append(f"the stated errors rest on only {len(tested)} of the colours, so they are rough")
    if not samples.is_palette and not samples.is_grey:
        is_on_edge = ((tested == 0) | (tested == 1)).sum(axis=1) > 1
        if (~is_on_edge & (np.ptp(tested, axis=1) > 0)).sum() < _AMPLE_MIXTURES:
            found.append("hardly any mixed colours were measured, so the stated errors hold only for ramps")
    if count := int(is_far_off(errors, float(np.median(errors))).sum()):
        colour = ", ".join(f"{level:.4g}" for level in rgb[errors.argmax()])
        found.append(
            f"{count} of {len(errors)} readings are far from what the others suggest, the worst at R, G, B = {colour} "
            f"by {errors.max():.3g} dE00: they may be wrong"
        )
    return found
