"""Simulated observers. Each answer depends only on the seed, the trial's number and what was shown."""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.cielab import ciede2000
from nightpatch.science.differences.grey_scale import GreyScale
from nightpatch.science.ellipsoids.design import CENTRES
from nightpatch.science.ellipsoids.geometry import SCALING, radii

# Wen's (2011) best fits: a_x, a_y, a_Y and tilt. The report gives no orientation, so the last is MacAdam's angle.
_STUDY_ELLIPSOIDS = {
    "red": (0.01244, 0.004209, 1.305, 5.58, 28.5),
    "green": (0.01418, 0.006192, 0.95851, 2.59, 92.0),
    "blue": (0.009464, 0.003311, 1.302, 7.33, 72.0),
    "grey": (0.005876, 0.002252, 0.8951, 0.247, 58.0),
}
# How much smaller a difference looks than in the reference condition. These are made up.
PARAMETRIC_EFFECTS = {"BDH": 1.15, "GDL": 1.2, "GAH": 1.1}


def true_ellipsoid(x: float, y: float) -> Floats:
    """G of the study's colour nearest this chromaticity, with its long axis tilted up."""
    name = min(CENTRES, key=lambda each: np.hypot(CENTRES[each][0] - x, CENTRES[each][1] - y))
    a_x, a_y, a_Y, tilt, angle = _STUDY_ELLIPSOIDS[name]
    tilt, angle = np.radians(tilt), np.radians(angle)
    long = np.array([np.cos(angle) * np.cos(tilt), np.sin(angle) * np.cos(tilt), np.sin(tilt)])
    short = np.array([-np.sin(angle), np.cos(angle), 0])
    axes = np.array([long / a_x, short / a_y, np.cross(long, short) / (a_Y * SCALING[2])]) * SCALING
    return np.asarray(axes.T @ axes)


@dataclass(frozen=True, eq=False)
class ThresholdObserver:
    G: Floats
    seed: int
    slope: float = 3.0
    lapse: float = 0.02
    guess: float = 1 / 3
    scatter: float = 0.15  # of a setting's logarithm

    def chance(self, offsets: Floats) -> Floats:
        """Of a correct forced choice."""
        seen = 1 - 2 ** -(radii(self.G, offsets) ** self.slope)
        return np.asarray(self.guess + (1 - self.guess - self.lapse) * seen)

    def is_correct(self, trial: int, offset: Floats) -> bool:
        return bool(_random(self.seed, trial).random() < self.chance(offset))

    def setting(self, trial: int, offsets: Floats) -> int | None:
        """The first row that looks different, among offsets that grow along one direction. None if none does."""
        seen = radii(self.G, offsets) >= np.exp(self.scatter * _random(self.seed, trial).normal())
        return int(seen.argmax()) if seen.any() else None


@dataclass(frozen=True, eq=False)
class GradingObserver:
    """Sees CIEDE2000 times a gain, with scatter, and answers to a tenth of a grade."""

    seed: int
    gain: float = 1.2
    scatter: float = 0.25  # of a difference's logarithm

    def grade(self, trial: int, standard_Lab: Floats, sample_Lab: Floats, scale: GreyScale, condition: str) -> float:
        seen = self.gain * ciede2000(standard_Lab, sample_Lab) / PARAMETRIC_EFFECTS.get(condition, 1.0)
        seen *= np.exp(self.scatter * _random(self.seed, trial).normal())
        grades = np.arange(10, 51) / 10
        return float(grades[np.abs(scale.difference(grades) - seen).argmin()])


def _random(seed: int, trial: int) -> np.random.Generator:
    # The last word keeps this stream apart from that of a procedure with the same seed.
    return np.random.default_rng([seed, trial, 1])
