"""95 % intervals on an ellipsoid's figures, from its bootstrap replicates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.ellipsoids.geometry import figures

REPLICATES = 200


class Estimate(NamedTuple):
    G: Floats
    replicates: Sequence[Floats]
    reach: float  # an interval's half-width, in the replicates' RMS distances from the estimate


class Fitted(NamedTuple):
    """By kind of ellipsoid; the first is the one to quote."""

    ellipsoids: dict[str, Estimate]
    facts: dict[str, float | str]
    notes: list[str]


def intervals(estimate: Estimate) -> dict[str, tuple[float, float, float]]:
    """Each figure with its two ends. Lengths spread in their logarithm; an angle's ends may pass 0° or 180°."""
    replicates = [figures(each) for each in estimate.replicates]
    found = {}
    for name, value in figures(estimate.G).items():
        others = np.array([each[name] for each in replicates])
        gaps = (others - value + 90) % 180 - 90 if name in ("tilt", "angle") else np.log(others / value)
        half = estimate.reach * float(np.sqrt(np.mean(gaps**2)))
        if name == "tilt":
            found[name] = value, max(value - half, 0), min(value + half, 90)
        elif name == "angle":
            found[name] = value, value - min(half, 90), value + min(half, 90)
        else:
            found[name] = value, value / float(np.exp(half)), value * float(np.exp(half))
    return found
