"""Kwak and MacDonald's S-curve models (2000), as Lee Ming-Lin's thesis (NTUST, 2006) gives them.

With F(d) = d^alpha/(d^beta + C), channel i's scalar is gains[i, i]·F(d_i) + Σ gains[i, j]·F′(d_j) over the other
two channels j, and XYZ = black + Σ primary·scalar. S-curve I has only the diagonal gains.
"""

from dataclasses import dataclass, replace
from math import log

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.models.curves import Parameter, Shape, fit_curves
from nightpatch.science.models.folds import Folds
from nightpatch.science.models.response import check_positive, check_shapes

# F′ is unbounded towards 0 if alpha < 1, so below the first 10-bit code it falls in a straight line to F′(0) = 0.
_LEAST_SIGNAL = 1 / 1023


@dataclass(frozen=True, eq=False)
class SCurves:
    black: Floats
    primaries: Floats  # one row of XYZ per channel
    alpha: Floats
    beta: Floats
    C: Floats
    gains: Floats  # (receiving channel, source channel)

    def __post_init__(self) -> None:
        check_shapes((3, 3), primaries=self.primaries, gains=self.gains)
        check_shapes((3,), black=self.black, alpha=self.alpha, beta=self.beta, C=self.C)
        check_positive(alpha=self.alpha, C=self.C)
        if (self.beta < 0).any():
            raise ValueError('"beta" must not be negative')

    def predict(self, rgb: Floats) -> Floats:
        curve, own = (rgb, self.alpha, self.beta, self.C), np.diag(self.gains)
        scalars = own * _curve(*curve) + _slope(*curve) @ (self.gains - np.diag(own)).T
        return np.asarray(self.black + scalars @ self.primaries)


def fit_scurve(folds: Folds, under_matrix: bool, *, cross_talk: bool) -> list[SCurves]:
    fitted = []
    for fit in fit_curves(folds, _CROSS_TALKING if cross_talk else S_CURVE, lifts=False, under_matrix=under_matrix):
        alpha, beta, log_C = fit.parameters
        gains = (np.eye(3) + fit.spill_gains.T) * (1 + np.exp(log_C))
        fitted.append(SCurves(fit.black, fit.primaries, alpha, beta, np.exp(log_C), gains))
    return fitted


def _curve(d: Floats, alpha: Floats, beta: Floats, C: Floats) -> Floats:
    return d**alpha / (d**beta + C)


def _slope(d: Floats, alpha: Floats, beta: Floats, C: Floats) -> Floats:
    x = np.maximum(d, _LEAST_SIGNAL)
    power = x**beta
    return d / x * x ** (alpha - 1) * ((alpha - beta) * power + alpha * C) / (power + C) ** 2


def _starts(gamma: float) -> list[tuple[float, float, float]]:
    """Nearly a power curve, a full S, and a shoulder near white."""
    return [(gamma, 2, log(10)), (gamma + 1, gamma + 1, log(0.4)), (gamma, 8, log(4))]


# The fit moves log C, and scales F to reach 1. At beta = 0, C has no effect and a descent sticks, so beta stays
# clear of it; a large C gives the same power curve.
S_CURVE = Shape(
    lambda d, alpha, beta, log_C: (1 + np.exp(log_C)) * _curve(d, alpha, beta, np.exp(log_C)),
    [Parameter(0.2, 20.0), Parameter(0.5, 20.0), Parameter(log(1e-3), log(1e4))],
    _starts,
)
_CROSS_TALKING = replace(
    S_CURVE,
    spill=lambda d, alpha, beta, log_C: (1 + np.exp(log_C)) * _slope(d, alpha, beta, np.exp(log_C)),
    spill_size=0.002,
)
