"""Gain-offset-gamma models, with and without a second offset.

XYZ = black + Σ primary·(max(gain·d + offset, 0)^gamma + lift), where gain = 1 − offset. GOG has no lift.
"""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.models.curves import Curves, fit_curves
from nightpatch.science.samples import Samples


@dataclass(frozen=True, eq=False)
class GainOffsetGamma:
    black: Floats
    primaries: Floats  # one row of XYZ per channel
    offset: Floats
    gamma: Floats
    lift: Floats

    def __post_init__(self) -> None:
        per_channel = (self.black, self.offset, self.gamma, self.lift)
        if self.primaries.shape != (3, 3) or any(values.shape != (3,) for values in per_channel):
            raise ValueError("primaries must be 3×3, and the other parameters three numbers each")
        if (self.gamma <= 0).any():
            raise ValueError("gamma must be positive")

    def predict(self, rgb: Floats) -> Floats:
        lifted = self.black + self.lift @ self.primaries
        return Curves(lifted, self.primaries, self.offset, self.gamma, np.zeros((0, 3))).predict(rgb)


def fit_gog(samples: Samples, black: Floats | None) -> GainOffsetGamma:
    """Black stays as given; where there is no estimate it is fitted with the rest."""
    fitted = fit_curves(samples, black, hold_black=black is not None)
    return GainOffsetGamma(fitted.black, fitted.primaries, fitted.offset, fitted.gamma, np.zeros(3))


def fit_gogo(samples: Samples, black: Floats | None) -> GainOffsetGamma:
    """Three lifts can move black anywhere, so fit black freely and express the move as lifts."""
    free = fit_curves(samples, black)
    move = np.zeros(3) if black is None else free.black - black
    lift = np.asarray(np.linalg.lstsq(free.primaries.T, move, rcond=1e-6)[0], dtype=float)
    return GainOffsetGamma(free.black - lift @ free.primaries, free.primaries, free.offset, free.gamma, lift)
