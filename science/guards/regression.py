"""A linear fit that wrong readings cannot drag, and that knows how sure it is."""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats

_PASSES = 6
_FIRST_NOISE, _LEAST_NOISE = 0.02, 0.004
_MUTED_FROM = 4.0


@dataclass(frozen=True, eq=False)
class Regression:
    """`misses` and `spreads` say how far each row lies, and might fairly lie, from a fit to the other rows."""

    coefficients: Floats
    covariance: Floats
    noise: float
    misses: Floats
    spreads: Floats

    def spread(self, row: Floats) -> float:
        return float(np.sqrt(self.noise**2 + row @ self.covariance @ row))


def regress(design: Floats, targets: Floats, trust: Floats) -> Regression:
    """Bayesian regression, in which every coefficient has a prior of 0 ± 1. `trust` is each row's first weight."""
    noise = _FIRST_NOISE
    for _ in range(_PASSES):
        weights = trust / noise**2
        covariance = np.asarray(np.linalg.inv(design.T * weights @ design + np.eye(design.shape[1])), dtype=float)
        coefficients = covariance @ (design.T * weights @ targets)
        variances = ((design @ covariance) * design).sum(axis=1)
        left_out = np.maximum(1 - variances * weights, 1e-9)
        misses = np.linalg.norm(targets - design @ coefficients, axis=1) / left_out
        spreads = np.sqrt(noise**2 + variances / left_out)
        scores = misses / spreads
        typical = float(np.quantile(scores, 0.6))
        trust = (trust + 3 / (1 + (scores / (_MUTED_FROM * max(typical, 1))) ** 6)) / 4
        noise = max(noise * typical, _LEAST_NOISE)
    return Regression(coefficients, covariance, noise, misses, spreads)
