"""The 3×8 interaction matrix T of IEC 61966-6, as Lee Ming-Lin's thesis (NTUST, 2006) gives it.

XYZ = black + S·T·l, where S holds the primaries and l the terms below, in the channels' linear scalars.
"""

import numpy as np

from nightpatch.science.arrays import Floats

TERMS = ("1", "R", "G", "B", "RG", "GB", "BR", "RGB")
INDEPENDENT: Floats = np.eye(3, len(TERMS), 1)


def interaction_terms(scalars: Floats) -> Floats:
    """From scalars with shape (..., 3) to terms with shape (..., 8)."""
    R, G, B = np.moveaxis(scalars, -1, 0)
    return np.stack([np.ones_like(R), R, G, B, R * G, G * B, B * R, R * G * B], axis=-1)


def departure(matrix: Floats) -> float:
    """The largest difference of any element from that of independent channels."""
    return float(np.abs(matrix - INDEPENDENT).max())
