"""Functions of reflectance in which colourants add."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats

# What is left of a reflectance once the surface's share is taken off is held above this.
FLOOR = 1e-5
_NEARLY_ONE = 0.9999


class Medium(NamedTuple):
    absorption: Callable[[Floats], Floats]  # f(R)
    reflectance: Callable[[Floats], Floats]  # R(f)
    slope: Callable[[Floats], Floats]  # dR/df, from R


def _inside(reflectance: Floats) -> Floats:
    return np.clip(reflectance, FLOOR, _NEARLY_ONE)


def _scattered(ratio: Floats) -> Floats:
    """1 + f − √(f² + 2f), in the form that keeps its digits in the shadows."""
    ratio = np.maximum(ratio, 0)
    return np.asarray(1 / (1 + ratio + np.sqrt(ratio * (ratio + 2))))


TRANSPARENT = Medium(lambda R: -np.log10(np.maximum(R, FLOOR)), lambda f: 10.0**-f, lambda R: -np.log(10) * R)
KUBELKA_MUNK = Medium(
    lambda R: (1 - _inside(R)) ** 2 / (2 * _inside(R)), _scattered, lambda R: -2 * R**2 / (1 - _inside(R) ** 2)
)
