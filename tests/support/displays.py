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


# Each model family's scalars for signals d with shape (n, 3), in the thesis's own parameters.
def gog_scalars(d, g=(1.04, 1.0, 0.97), o=(-0.04, 0.0, 0.03), gamma=(2.0, 2.4, 2.6)):
    return np.maximum(np.multiply(g, d) + o, 0) ** np.array(gamma)


def gogo_scalars(d):
    return gog_scalars(d) + np.array([0.004, 0.001, 0.002])


def poly4_scalars(d):
    a, b, c, e, f = np.array([[-0.9, 0.2, -1.3], [1.5, 0.1, 2.2], [0.35, 0.65, 0.0], [0.05, 0.04, 0.1], [0, 0.002, 0]])
    return a * d**4 + b * d**3 + c * d**2 + e * d + f


_ALPHA, _BETA, _C = np.array([[3.3, 3.1, 2.7], [10.5, 7.0, 3.0], [2.4, 1.5, 0.5]])


def scurve1_scalars(d, alpha=_ALPHA, beta=_BETA, C=_C):
    return (1 + C) * d**alpha / (d**beta + C)


def scurve2_scalars(d, cross=((0, 0.02, 0), (0.002, 0, 0.003), (0, 0.01, 0))):
    """`cross` has a row per receiving channel."""
    slope = ((_ALPHA - _BETA) * d ** (_ALPHA + _BETA - 1) + _ALPHA * _C * d ** (_ALPHA - 1)) / (d**_BETA + _C) ** 2
    return scurve1_scalars(d) + slope @ np.transpose(cross)


def ce1_scalars(d):
    base, o, alpha, beta = np.array([[0.5, 0.4, 0.3], [-4.2, -3.6, -2.0], [7.2, 6.5, 3.0], [0.7, 0.8, 0.5]])
    return base ** (o + alpha / (beta + d))


def ce2_scalars(d):
    return ce1_scalars(d) + np.array([-0.008, -0.01, -0.005])


def lut_scalars(d):
    """No other family can follow these: rippled curves, and primaries that shift with level."""
    own = d**2.2 * (1 + 0.06 * np.sin(np.array([7, 9, 8]) * d))
    return own + 0.03 * np.roll(d**2 * (1 - d), 1, axis=-1)


FAMILY_SCALARS = {
    "gog": gog_scalars,
    "gogo": gogo_scalars,
    "poly4": poly4_scalars,
    "scurve1": scurve1_scalars,
    "scurve2": scurve2_scalars,
    "ce1": ce1_scalars,
    "ce2": ce2_scalars,
    "lut": lut_scalars,
}


def display_of(scalars, T=None, black=BLACK):
    """XYZ = S·T·l + K, with l = (1, R, G, B, RG, GB, BR, RGB)."""

    def display(rgb):
        R, G, B = scalars(np.asarray(rgb, dtype=float)).T
        mixed = [R, G, B] if T is None else T @ np.array([R**0, R, G, B, R * G, G * B, B * R, R * G * B])
        return black + np.transpose(mixed) @ PRIMARIES

    return display


def noisy(XYZ, share, seed=0):
    return XYZ * (1 + share * np.random.default_rng(seed).standard_normal(XYZ.shape))
