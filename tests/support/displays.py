"""Displays whose truth is written out here, apart from the code under test."""

import itertools

import numpy as np

# IEC 61966-2-1 (sRGB), with white at 100 cd/m².
PRIMARIES = np.array([[41.24, 21.26, 1.93], [35.76, 71.52, 11.92], [18.05, 7.22, 95.05]])
BLACK = np.array([0.11, 0.10, 0.16])
WHITE = BLACK + PRIMARIES.sum(axis=0)


def power_display(rgb, black=BLACK):
    return black + np.asarray(rgb) ** np.array([2.2, 2.3, 2.1]) @ PRIMARIES


def s_curve_display(rgb):
    rgb = np.asarray(rgb)
    return BLACK + (1.3 * rgb**2.8 / (rgb**2.8 + 0.3)) @ PRIMARIES


def scatter(count, seed=0):
    return np.random.default_rng(seed).random((count, 3)).round(4)


def cube(steps):
    return np.array(list(itertools.product(np.linspace(0, 1, steps), repeat=3)))


def ramps(levels):
    return np.vstack([np.outer(levels, channel) for channel in np.eye(3)])


def csv_text(rgb, XYZ):
    rows = [",".join(f"{value:.6g}" for value in row) for row in np.hstack([rgb, XYZ])]
    return "\n".join(["R,G,B,X,Y,Z", *rows]) + "\n"
