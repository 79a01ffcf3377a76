"""Lee Ming-Lin's compound-exponent models (NTUST, 2006), CE I and CE II.

XYZ = black + Σ primary·(exp(p − q/(beta + d)) + lift), where p = q/(beta + 1). CE I has no lift.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.models.curves import Parameter, Shape, fit_curves
from nightpatch.science.models.folds import Folds
from nightpatch.science.models.response import check_positive, check_shapes


@dataclass(frozen=True, eq=False)
class CompoundExponent:
    black: Floats
    primaries: Floats  # one row of XYZ per channel
    q: Floats
    beta: Floats
    lift: Floats

    def __post_init__(self) -> None:
        check_shapes((3, 3), primaries=self.primaries)
        check_shapes((3,), black=self.black, q=self.q, beta=self.beta, lift=self.lift)
        check_positive(q=self.q, beta=self.beta)

    def predict(self, rgb: Floats) -> Floats:
        return self.black + (_curve(rgb, self.q, self.beta) + self.lift) @ self.primaries


def fit_ce(folds: Folds, under_matrix: bool, *, lifts: bool) -> list[CompoundExponent]:
    fits = fit_curves(folds, _SHAPE, lifts=lifts, under_matrix=under_matrix)
    return [CompoundExponent(fit.black, fit.primaries, *_q_and_beta(*fit.parameters), fit.lift) for fit in fits]


def _curve(d: Floats, q: Floats, beta: Floats) -> Floats:
    return np.exp(q / (beta + 1) - q / (beta + d))


def _q_and_beta(top_slope: Floats, log_beta: Floats) -> tuple[Floats, Floats]:
    """The fit moves the slope at full signal, which trades off against beta far less than q does."""
    beta = np.exp(log_beta)
    return top_slope * (beta + 1) ** 2, beta


_SHAPE = Shape(
    lambda d, *fitted: _curve(d, *_q_and_beta(*fitted)),
    [Parameter(0.02, 20.0), Parameter(log(1e-3), log(100))],
    lambda gamma: [(0.8 * gamma, log(0.7)), (0.5 * gamma, log(0.2))],
)
