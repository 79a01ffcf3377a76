"""What several tests need of the cube's corners."""

import numpy as np

from nightpatch.science.arrays import Floats, Triple
from nightpatch.science.stimuli import BLACK, PRIMARIES, WHITE, Seen

NO_LAYOUTS = "only plain patches were shown; it needs a source that draws whole frames, and source.layouts"
CORNERS: dict[str, Triple] = {"black": BLACK, "white": WHITE, **PRIMARIES}
# The determinant of the primaries' directions; sRGB's is 0.5.
_LEAST_SPREAD = 0.01


def missing_corners(seen: Seen) -> str | None:
    """Why black, white and the primaries cannot serve, if so."""
    if absent := [name for name, rgb in CORNERS.items() if not seen.has(rgb)]:
        return f"there is no reading of {', '.join(absent)}"
    if dark := [name for name, rgb in CORNERS.items() if rgb != BLACK and not seen.lit(rgb)]:
        return f"{', '.join(dark)} could not be read: too dark"
    if (seen.XYZ(WHITE) <= np.maximum(seen.XYZ(BLACK), 0)).any():
        return "white is no brighter than black"
    primaries = primaries_above(seen, seen.XYZ(BLACK))
    if abs(np.linalg.det(primaries)) <= _LEAST_SPREAD * np.linalg.norm(primaries, axis=1).prod():
        return "red, green and blue are not three distinct colours"
    return None


def primaries_above(seen: Seen, black: Floats) -> Floats:
    """One row of XYZ per channel."""
    return np.array([seen.XYZ(rgb) for rgb in PRIMARIES.values()]) - black
