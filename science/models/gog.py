"""Gain-offset-gamma models, with and without a second offset.

XYZ = black + Σ primary·(max(gain·d + offset, 0)^gamma + lift), where gain = 1 − offset. GOG has no lift.
"""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.models.curves import Parameter, Shape, fit_curves
from nightpatch.science.models.folds import Folds
from nightpatch.science.models.response import check_positive, check_shapes


def power_tone(d: Floats, offset: Floats, gamma: Floats) -> Floats:
    return np.maximum((1 - offset) * d + offset, 0) ** gamma


# The pull on the offset favours a plain gamma where the patches leave the choice open.
POWER = Shape(power_tone, [Parameter(-1.0, 0.8, pull=0.3), Parameter(0.2, 20.0)], lambda gamma: [(0, gamma)])


@dataclass(frozen=True, eq=False)
class GainOffsetGamma:
    black: Floats
    primaries: Floats  # one row of XYZ per channel
    offset: Floats
    gamma: Floats
    lift: Floats

    def __post_init__(self) -> None:
        check_shapes((3, 3), primaries=self.primaries)
        check_shapes((3,), black=self.black, offset=self.offset, gamma=self.gamma, lift=self.lift)
        check_positive(gamma=self.gamma)
        if (self.offset >= 1).any():
            raise ValueError('"offset" must be below 1')

    def predict(self, rgb: Floats) -> Floats:
        return self.black + (power_tone(rgb, self.offset, self.gamma) + self.lift) @ self.primaries


def fit_gog(folds: Folds, under_matrix: bool, *, lifts: bool) -> list[GainOffsetGamma]:
    fits = fit_curves(folds, POWER, lifts=lifts, under_matrix=under_matrix)
    return [GainOffsetGamma(fit.black, fit.primaries, fit.parameters[0], fit.parameters[1], fit.lift) for fit in fits]
