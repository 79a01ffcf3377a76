"""The fourth-order polynomial: XYZ = black + Σ primary·(a·d⁴ + b·d³ + c·d² + e·d + f)."""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.models.curves import Parameter, Shape, fit_curves
from nightpatch.science.models.folds import Folds
from nightpatch.science.models.response import check_shapes


@dataclass(frozen=True, eq=False)
class Polynomial:
    black: Floats
    primaries: Floats  # one row of XYZ per channel
    coefficients: Floats  # a row for each of a, b, c, e and f, a column per channel

    def __post_init__(self) -> None:
        check_shapes((3,), black=self.black)
        check_shapes((3, 3), primaries=self.primaries)
        check_shapes((5, 3), coefficients=self.coefficients)

    def predict(self, rgb: Floats) -> Floats:
        scalars = np.zeros_like(rgb, dtype=float)
        for row in self.coefficients:
            scalars = scalars * rgb + row
        return np.asarray(self.black + scalars @ self.primaries)


def fit_poly4(folds: Folds, under_matrix: bool) -> list[Polynomial]:
    fitted = []
    for fit in fit_curves(folds, _QUARTIC, lifts=True, under_matrix=under_matrix):
        a, b, c = fit.parameters
        fitted.append(Polynomial(fit.black, fit.primaries, np.array([a, b, c, 1 - a - b - c, fit.lift])))
    return fitted


def _tone(d: Floats, a: Floats, b: Floats, c: Floats) -> Floats:
    """The primary carries the scale, so e is whatever brings the curve to 1."""
    return (((a * d + b) * d + c) * d + 1 - a - b - c) * d


def _nearest_to_power(gamma: float) -> list[list[float]]:
    d = np.linspace(0, 1, 33)[:, None] ** 2  # crowded in the shadows, where errors show most
    return [np.linalg.lstsq(d ** np.array([4, 3, 2]) - d, d**gamma - d, rcond=None)[0].ravel().tolist()]


_QUARTIC = Shape(_tone, [Parameter(-100.0, 100.0, pull=0.1)] * 3, _nearest_to_power)
