"""How well computed differences agree with visual ones. Zero is perfect."""

from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats, Mask

FEWEST_PAIRS = 3
# Below this a difference is rounding, and its logarithm would decide PF/3.
_NOTHING = 1e-9


class Factors(NamedTuple):
    """What multiplies visual differences to match computed ones: F within V_AB, and f within CV."""

    F: float
    f: float


class PF3(NamedTuple):
    pf3: float
    gamma: float
    v_ab: float
    cv: float
    factors: Factors


def both_positive(computed: Floats, visual: Floats) -> Mask:
    return np.asarray((computed > _NOTHING * computed.max(initial=0)) & (visual > _NOTHING * visual.max(initial=0)))


def pf3(computed: Floats, visual: Floats, frozen: Factors | None = None) -> PF3 | None:
    """Guan and Luo's (1999) measure, on the pairs where neither difference is zero. None if those are too few."""
    kept = both_positive(computed, visual)
    if kept.sum() < FEWEST_PAIRS:
        return None
    E, V = computed[kept], visual[kept]
    F, f = frozen or (float(np.sqrt((E / V).sum() / (V / E).sum())), float(E @ V / (V @ V)))
    gamma = float(np.exp(np.log(E / V).std()))
    v_ab = float(np.sqrt(np.mean((E - F * V) ** 2 / (E * F * V))))
    cv = float(100 * np.sqrt(np.mean((E - f * V) ** 2)) / E.mean())
    return PF3(100 * (gamma - 1 + v_ab + cv / 100) / 3, gamma, v_ab, cv, Factors(F, f))


def stress(computed: Floats, visual: Floats) -> float | None:
    """García, Huertas, Melgosa and Cui's (2007) measure. None for too few pairs, or if either side is all zero."""
    if len(computed) < FEWEST_PAIRS or not (computed @ computed > 0 and visual @ visual > 0):
        return None
    residual = computed - visual * (computed @ visual / (visual @ visual))
    return float(100 * np.linalg.norm(residual) / np.linalg.norm(computed))
