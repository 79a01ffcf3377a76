"""Which points of a long series to draw, so that a page stays small and loses no extreme."""

import numpy as np
from numpy.typing import NDArray

from nightpatch.science.arrays import Floats

MOST_POINTS = 1200


def along(x: Floats, y: Floats) -> NDArray[np.intp]:
    """Of a line: its ends, and each stretch's extremes and first gap."""
    if len(y) <= MOST_POINTS:
        return np.arange(len(y))
    kept = {0, len(y) - 1}
    for stretch in np.array_split(np.arange(len(y)), MOST_POINTS // 5):
        gaps = np.isnan(x[stretch] + y[stretch])
        kept.update(stretch[gaps][:1])
        if len(known := stretch[~gaps]):
            kept.update(known[[y[known].argmin(), y[known].argmax(), x[known].argmin(), x[known].argmax()]])
    return np.array(sorted(kept))


def scattered(x: Floats, y: Floats) -> NDArray[np.intp]:
    """Of a cloud: its extremes, and one point of each occupied cell of a grid, so that a lone point always stays."""
    known = np.flatnonzero(~np.isnan(x + y))
    if len(known) <= MOST_POINTS:
        return known
    x, y = x[known], y[known]
    for cells in (256, 181, 128, 90, 64, 45, 32):
        column, row = (np.round((each - each.min()) / (np.ptp(each) or 1) * cells) for each in (x, y))
        firsts = np.unique(column * (cells + 1) + row, return_index=True)[1]
        if len(firsts) <= MOST_POINTS - 4:
            break
    return known[np.union1d(firsts, [x.argmin(), x.argmax(), y.argmin(), y.argmax()])]
