"""The display's black, from the constancy of its primaries' chromaticities.

The method is that of Berns, Fernandez and Taplin (2003), as given in Lee Ming-Lin's thesis (NTUST, 2006).
"""

import numpy as np
from scipy.optimize import minimize

from nightpatch.science.arrays import Floats


def scatter(light: Floats) -> float:
    """The variance of a ramp's distances from its mean chromaticity, for XYZ with black taken out."""
    xy = light[:, :2] / np.maximum(light.sum(axis=1, keepdims=True), 1e-12 * light.max())
    return float(np.linalg.norm(xy - xy.mean(axis=0), axis=1).var(ddof=1))


def berns_black(ramps: list[Floats], *guesses: Floats, thorough: bool = True) -> Floats:
    """The black that makes each ramp's chromaticity most nearly constant.

    It is bounded by zero and the darkest ramp reading, because the objective also vanishes towards minus
    infinity. The objective has false minima, so a thorough search tries other starts besides the guesses.
    """
    ceiling = _ceiling(ramps)

    def log_scatter(share: Floats) -> float:
        return float(np.log(sum(scatter(ramp - share * ceiling) for ramp in ramps) + 1e-20))

    starts = [guess / np.maximum(ceiling, 1e-300) for guess in guesses]
    starts += [np.full(3, 0.95), np.full(3, 0.5)] if thorough else []
    results = [
        minimize(
            log_scatter,
            np.clip(start, 0.01, 0.99),
            method="Nelder-Mead",
            bounds=[(0, 1)] * 3,
            options={"xatol": 1e-5, "fatol": 1e-4},
        )
        for start in starts
    ]
    return np.asarray(min(results, key=lambda result: result.fun).x * ceiling)


def _ceiling(ramps: list[Floats]) -> Floats:
    return np.asarray(np.maximum(np.vstack(ramps).min(axis=0), 0))


def touches_bound(black: Floats, ramps: list[Floats]) -> bool:
    """Noise drags the darkest reading down, and may then have set the result."""
    ceiling = _ceiling(ramps)
    return bool(((black >= 0.999 * ceiling) | (black <= 0.001 * ceiling)).any())
