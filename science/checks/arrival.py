"""Readings that no display could have given, caught as they arrive. The thresholds are our own."""

from nightpatch.science.arrays import Triple

_MOST_TIMES_WHITE = 2.5
_MOST_NEGATIVE = -0.01


def implausible(rgb: Triple, XYZ: Triple | None, white: Triple) -> str | None:
    """Why this reading cannot be right, if so. XYZ is None where the meter found too little light."""
    if XYZ is None or XYZ[1] <= 0:
        # Preflight proves mid-grey readable. A dim display's full blue need not be.
        bright = min(rgb) >= 0.5
        return "a bright patch read as dark: the display may be off, or the meter covered" if bright else None
    for name, value, in_white in zip("XYZ", XYZ, white, strict=True):
        if value > _MOST_TIMES_WHITE * in_white:
            return f"{name} is {value:.4g}, and white's is only {in_white:.4g}"
        if value < _MOST_NEGATIVE * in_white:
            return f"{name} is negative ({value:.4g})"
    return None
