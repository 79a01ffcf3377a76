"""The spline LUT: XYZ = black + the sum of one XYZ curve per channel.

Splines through measured ramps would need clean ramps and would follow their noise. These are smoothing
splines, fitted to every patch at once as corrections to power curves, which are what remains where data are thin.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator

from nightpatch.science.arrays import Floats
from nightpatch.science.models.curves import Curves, fit_curves
from nightpatch.science.models.shrinkage import fit_shrunk
from nightpatch.science.samples import Samples

_TABLE_LEVELS = 256
# A plain power curve imitates an S-shaped one with a kink, which no smooth correction can take out again.
_BENDS = 3
# Spline intervals, and the expected size of a correction at that fineness as a share of the primary.
_SHARED_TONE = {3: 0.02, 8: 0.005, 24: 0.002}
_OWN_TONE = {3: 0.01, 8: 0.003, 24: 0.001}
_PRIMARY_SHIFT = {2: 0.005, 6: 0.001}
_BLACK_SPREAD = 0.001


@dataclass(frozen=True, eq=False)
class SplineLut:
    black: Floats
    table: Floats  # (channel, level, XYZ) above black, at evenly spaced levels from 0 to 1

    def __post_init__(self) -> None:
        if self.black.shape != (3,) or self.table.ndim != 3 or self.table.shape[::2] != (3, 3):
            raise ValueError("black must be three numbers, and the table 3 × levels × 3")
        if self.table.shape[1] < 2:
            raise ValueError("the table needs at least two levels")

    def predict(self, rgb: Floats) -> Floats:
        levels = np.linspace(0, 1, self.table.shape[1])
        XYZ = np.broadcast_to(self.black, rgb.shape).copy()
        for channel, curve in enumerate(self.table):
            XYZ += PchipInterpolator(levels, curve)(rgb[..., channel])
        return XYZ


def fit_lut(samples: Samples, black: Floats | None) -> SplineLut:
    base = fit_curves(samples, black, bends=_BENDS)

    def corrections(rgb: Floats) -> tuple[list[Floats], list[float]]:
        return _corrections(base, samples.white[1], rgb)

    groups, spread = corrections(np.zeros((1, 3)))
    coefficients = fit_shrunk(
        lambda rows: samples.weights[rows] @ np.concatenate(corrections(samples.rgb[rows])[0], axis=2),
        samples.weighted(samples.XYZ - base.predict(samples.rgb)),
        np.repeat(np.arange(len(groups)), [terms.shape[2] for terms in groups]),
        np.array(spread),
    )

    def corrected(rgb: Floats) -> Floats:
        return base.predict(rgb) + np.concatenate(corrections(rgb)[0], axis=2) @ coefficients

    levels = np.linspace(0, 1, _TABLE_LEVELS)[:, None]
    ramps = np.stack([corrected(levels * alone) for alone in np.eye(3)])
    return SplineLut(ramps[0, 0], ramps - ramps[0, 0])


def _corrections(base: Curves, white_Y: float, rgb: Floats) -> tuple[list[Floats], list[float]]:
    """Groups of terms, each with shape (n, XYZ, terms), and each group's expected size."""
    # Corrections shrink towards black, as the eye's tolerance does, and vanish there.
    envelope = np.maximum(base.tone(rgb) - base.tone(np.zeros(3)), 0) ** 0.6 + 0.05 * rgb

    def bumps(intervals: int, channel: int, primary: int) -> Floats:
        knots = np.arange(-3, intervals + 4) / intervals
        heights = BSpline.design_matrix(rgb[:, channel], knots, 3).toarray() * envelope[:, [channel]]
        return np.asarray(base.primaries[primary][None, :, None] * heights[:, None, :])

    groups = [np.broadcast_to(white_Y * np.eye(3), (len(rgb), 3, 3))]
    for intervals in _SHARED_TONE:
        groups.append(np.sum([bumps(intervals, channel, channel) for channel in range(3)], axis=0))
    for intervals in _OWN_TONE:
        groups.append(np.concatenate([bumps(intervals, channel, channel) for channel in range(3)], axis=2))
    for intervals in _PRIMARY_SHIFT:
        others = [bumps(intervals, channel, (channel + step) % 3) for channel in range(3) for step in (1, 2)]
        groups.append(np.concatenate(others, axis=2))
    return groups, [_BLACK_SPREAD, *_SHARED_TONE.values(), *_OWN_TONE.values(), *_PRIMARY_SHIFT.values()]
