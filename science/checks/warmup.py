"""Whether a display holds steady, told apart from the meter's noise."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.stats import chi2

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.outcome import Check, at_most, info

WATCHED = ("white", "grey")
REPEATS = 2
_FEWEST_ROUNDS = 3
_HIGHEST_DEGREE = 8
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


@dataclass(frozen=True)
class Steadiness:
    """The trend's range over the latest hold, as a share of luminance, for white and grey."""

    since_s: float
    change: tuple[float, float]
    tolerance: float

    @property
    def steady(self) -> bool:
        return max(self.change) <= self.tolerance


def steadiness(seconds: Floats, luminance: Floats, hold_s: float, tolerance: float) -> Steadiness | None:
    """Judge the rounds that span the last `hold_s`, or give None if there are not yet enough.

    `luminance` has shape (rounds, white and grey, 2). The two readings of a pair are taken back to back,
    so their difference is noise alone, however the display moves between rounds.
    """
    if len(seconds) < _FEWEST_ROUNDS or seconds[-1] - seconds[0] < hold_s:
        return None
    first = min(int(np.flatnonzero(seconds[-1] - seconds >= hold_s)[-1]), len(seconds) - _FEWEST_ROUNDS)

    def change(pairs: Floats) -> float:
        means = pairs[first:].mean(axis=1)
        if means.min() <= 0:
            return 1.0
        noise_of_mean = np.median(np.abs(pairs[:, 0] - pairs[:, 1])) / _MEDIAN_OF_ABSOLUTE_NORMAL / 2
        level = means.mean()
        trend = _trend(seconds[first:], means / level, max(noise_of_mean / level, tolerance / 50))
        return float(np.ptp(trend))

    return Steadiness(float(seconds[first]), (change(luminance[:, 0]), change(luminance[:, 1])), tolerance)


def warmup_checks(result: Steadiness, watched_s: float) -> list[Check]:
    checks = [
        at_most(
            "warmup",
            f"{name}_change",
            100 * change,
            "%",
            100 * result.tolerance,
            f"the display never settled: {name} was still changing after {watched_s:.0f} s of warm-up",
        )
        for name, change in zip(WATCHED, result.change, strict=True)
    ]
    if result.steady:
        checks.append(info("warmup", "settle_time", result.since_s, "s"))
    return checks


def _trend(seconds: Floats, values: Floats, noise: float) -> Floats:
    """The simplest polynomial that leaves only noise. A straight line alone would call a turning point steady."""
    for degree in range(1, min(len(np.unique(seconds)) - 1, _HIGHEST_DEGREE + 1)):
        trend = np.asarray(Chebyshev.fit(seconds, values, degree)(seconds))
        if (((values - trend) / noise) ** 2).sum() <= chi2.ppf(0.999, len(values) - degree - 1):
            return trend
    return values
