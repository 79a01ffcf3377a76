"""Luo and Rigg's (1987) BFD(1:1) colour difference, which colour-science lacks."""

import numpy as np

from nightpatch.science.arrays import Floats

# Amplitude and phase in degrees of the first five harmonics of hue.
_HUE_TOLERANCE = ((0.055, -254), (-0.040, -136), (0.070, -32), (0.049, 114), (-0.015, -103))
_ROTATION = ((-0.260, -308), (-0.379, -160), (-0.636, 254), (0.226, 140), (-0.194, 280))


def bfd(first_Lab: Floats, second_Lab: Floats) -> Floats:
    """The hue difference keeps its sign, and the mean hue lies on the shorter arc."""
    (L1, a1, b1), (L2, a2, b2) = np.moveaxis(first_Lab, -1, 0), np.moveaxis(second_Lab, -1, 0)
    C1, C2, h1, h2 = np.hypot(a1, b1), np.hypot(a2, b2), np.arctan2(b1, a1), np.arctan2(b2, a2)
    # A grey has no hue of its own.
    h1, h2 = np.where(C1 == 0, h2, h1), np.where(C2 == 0, h1, h2)
    turn = (h2 - h1 + np.pi) % (2 * np.pi) - np.pi
    C, h = (C1 + C2) / 2, h1 + turn / 2

    S_C = 0.035 * C / (1 + 0.00365 * C) + 0.521
    G = np.sqrt(C**4 / (C**4 + 14000))
    S_H = S_C * (G * (0.627 + _harmonics(_HUE_TOLERANCE, h)) + 1 - G)
    R_T = _harmonics(_ROTATION, h) * np.sqrt(C**6 / (C**6 + 7e7))
    chroma, hue = (C2 - C1) / S_C, 2 * np.sqrt(C1 * C2) * np.sin(turn / 2) / S_H
    return np.asarray(np.sqrt((_lightness(L2) - _lightness(L1)) ** 2 + chroma**2 + hue**2 + R_T * chroma * hue))


def _harmonics(terms: tuple[tuple[float, int], ...], hue: Floats) -> Floats:
    return np.asarray(sum(size * np.cos(n * hue + np.radians(phase)) for n, (size, phase) in enumerate(terms, 1)))


def _lightness(L: Floats) -> Floats:
    Y = 100 * np.where(L > 8, ((L + 16) / 116) ** 3, L * 27 / 24389)
    return np.asarray(54.6 * np.log10(Y + 1.5) - 9.6)
