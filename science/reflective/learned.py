"""A spectral model learned from all the patches: a Gaussian process on a power of reflectance.

Its kernel has a part for each channel alone, so that it can be as frugal as a physical model: sub-pixels add in
reflectance itself, and stacked dyes in its logarithm. The readings choose the power and the size of each part.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats, Integers
from nightpatch.science.models.arithmetic import linalg
from nightpatch.science.models.chunks import chunks
from nightpatch.science.models.response import check_positive, check_shapes
from nightpatch.science.reflective.samples import Reflectances

LEARNED = "learned"
_POWERS = (1.0, 0.7, 0.5, 0.33, 0.15, 0.01)
_OFFSET = 0.005  # keeps the noise of deep shadows from being magnified without limit
_TREND = 4.0
# Logarithms of: the size and reach of the channels' own parts, those of the joint part, the weight of its creases, noise.
_START = np.log([0.3, 1.0, 0.1, 1.0, 0.3, 1e-4])
_LOWEST, _HIGHEST = np.log([1e-4, 0.1, 1e-5, 0.15, 0.01, 1e-8]), np.log([30, 4, 30, 4, 2, 0.3])
_PRIOR_SPREAD = np.array([3, 1, 3, 1, 1.5, 4])
_MOST_TUNED, _MOST_COMPONENTS = 500, 40
_BANDS = np.array([450, 535, 610])
_PAIRS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Learned:
    """Making one from senseless arrays raises ValueError."""

    power: Floats
    kernel: Floats
    centres: Floats  # (colour, 3)
    coefficients: Floats  # (colour, component)
    components: Floats  # (component, wavelength)
    mean: Floats

    def __post_init__(self) -> None:
        if self.coefficients.ndim != 2 or self.mean.ndim != 1 or self.power.ndim:
            raise ValueError('"coefficients" must be a table, "mean" a list and "power" one number')
        count, components = self.coefficients.shape
        check_shapes(_START.shape, kernel=self.kernel)
        check_shapes((count, 3), centres=self.centres)
        check_shapes((components, len(self.mean)), components=self.components)
        check_positive(power=self.power, kernel=self.kernel)

    def reflectance(self, rgb: Floats) -> Floats:
        scores = np.empty((len(rgb), len(self.components)))
        for rows in chunks(len(rgb), max(_PAIRS_AT_ONCE // len(self.centres), 1)):
            scores[rows] = _covariance(rgb[rows], self.centres, self.kernel) @ self.coefficients
        return _from_power(scores @ self.components + self.mean, float(self.power))


class Process(NamedTuple):
    """A fit with what is needed to leave colours out of it, and to say where it is unsure."""

    model: Learned
    values: Floats  # (colour, wavelength), raised to the power
    precision: Floats

    def left_out(self, groups: Integers) -> Floats:
        """Each colour's spectrum as predicted with its whole group left out."""
        misses = self.model.coefficients / np.diag(self.precision)[:, None]
        for group in np.flatnonzero(np.bincount(groups) > 1):
            rows = np.flatnonzero(groups == group)
            misses[rows] = np.linalg.solve(self.precision[np.ix_(rows, rows)], self.model.coefficients[rows])
        model = self.model
        scores = (self.values - model.mean) @ model.components.T - misses
        return _from_power(scores @ model.components + model.mean, float(model.power))

    def left_out_spread(self) -> Floats:
        """In proportion to the error expected of each colour when it alone is left out."""
        return np.asarray(np.diag(self.precision) ** -0.5)

    def spread(self, rgb: Floats) -> Floats:
        """On the same scale, for new readings of any colours."""
        model = self.model
        shared = _covariance(rgb, model.centres, model.kernel)
        own = _TREND * (1 + ((rgb - 0.5) ** 2).sum(axis=1)) + 3 * model.kernel[0] + model.kernel[2]
        return np.asarray(
            np.sqrt(np.maximum(own - ((shared @ self.precision) * shared).sum(axis=1), 0) + model.kernel[5])
        )


def fit_learned(colours: Reflectances, readings: Integers, like: Learned | None = None) -> Process:
    """From the mean spectra of distinct colours, each read so many times. `like` lends its power and kernel."""
    if like is not None:
        power, kernel = float(like.power), like.kernel
    elif colours.is_palette:
        power, kernel = 0.33, np.exp(np.r_[_START[:-1], _LOWEST[-1]])
    else:
        power, kernel = _tune(colours, readings)
    values = _to_power(colours.spectra, power)
    mean = values.mean(axis=0)
    components = np.linalg.svd(values - mean, full_matrices=False)[2][:_MOST_COMPONENTS]
    factor = linalg().cho_factor(_noisy_covariance(colours.rgb, readings, kernel), overwrite_a=True)
    coefficients = linalg().cho_solve(factor, (values - mean) @ components.T)
    half = np.triu(linalg().lapack.dpotri(factor[0], overwrite_c=True)[0])
    model = Learned(np.array(power), kernel, colours.rgb, coefficients, components, mean)
    return Process(model, values, half + np.triu(half, 1).T)


def _tune(colours: Reflectances, readings: Integers) -> tuple[float, Floats]:
    """The likeliest power and kernel, judged on a blue, a green and a red band."""
    from scipy.optimize import minimize

    rows = _tuning_rows(colours.rgb)
    windows = np.maximum(25 - np.abs(colours.wavelengths[:, None] - _BANDS), 0)
    bands = colours.spectra[rows] @ (windows / windows.sum(axis=0))
    values = np.hstack([_to_power(bands, power) for power in _POWERS])
    values -= values.mean(axis=0)
    stretches = (np.array(_POWERS) - 1) * np.log(np.maximum(bands, 0) + _OFFSET).sum()

    def costs(logarithms: Floats) -> Floats:
        factor = linalg().cholesky(_noisy_covariance(colours.rgb[rows], readings[rows], np.exp(logarithms)), lower=True)
        squares = (linalg().solve_triangular(factor, values, lower=True) ** 2).sum(axis=0).reshape(-1, 3).sum(axis=1)
        prior = (((logarithms - _START) / _PRIOR_SPREAD) ** 2).sum() / 2
        return np.asarray(bands.size / 2 * np.log(squares) + 3 * np.log(np.diag(factor)).sum() - stretches + prior)

    bounds, options = list(zip(_LOWEST, _HIGHEST, strict=True)), {"eps": 1e-3, "ftol": 1e-5, "maxfun": 200}
    best = minimize(lambda each: costs(each).min() / len(rows), _START, bounds=bounds, options=options).x
    return _POWERS[costs(best).argmin()], np.exp(best)


def _tuning_rows(rgb: Floats) -> Integers:
    """Half from everywhere, and half in clusters, since only near neighbours show the noise and the fine detail."""
    order = np.random.default_rng(0).permutation(len(rgb))
    distance = np.linalg.norm(rgb[:, None] - rgb[order[:10]], axis=2).min(axis=1)
    distance[order[: _MOST_TUNED // 2]] = 0
    return np.sort(distance.argsort(kind="stable")[:_MOST_TUNED])


def _noisy_covariance(rgb: Floats, readings: Integers, kernel: Floats) -> Floats:
    covariance = np.empty((len(rgb), len(rgb)))
    for rows in chunks(len(rgb), max(_PAIRS_AT_ONCE // len(rgb), 1)):
        covariance[rows] = _covariance(rgb[rows], rgb, kernel)
    covariance[np.diag_indices(len(rgb))] += kernel[5] / readings
    return covariance


def _covariance(first: Floats, second: Floats, kernel: Floats) -> Floats:
    """Stored models depend on this."""
    own_size, own_reach, joint_size, joint_reach, crease, _ = kernel
    total = _TREND * (1 + (first - 0.5) @ (second - 0.5).T)
    squares = np.zeros_like(total)
    for ours, theirs in zip(first.T, second.T, strict=True):
        gap = np.abs(ours[:, None] - theirs)
        squares += gap * gap
        total += own_size * _matern(gap / own_reach)
    # A driver that treats greys apart bends the response where the strongest or the weakest channel changes.
    for extreme in (np.min, np.max):
        squares += (crease * extreme(first, axis=1)[:, None] - crease * extreme(second, axis=1)) ** 2
    return np.asarray(total + joint_size * _matern(np.sqrt(squares) / joint_reach))


def _matern(distance: Floats) -> Floats:
    return (1 + distance) * np.exp(-distance)


def _to_power(reflectance: Floats, power: float) -> Floats:
    return np.asarray(((np.maximum(reflectance, 0) + _OFFSET) ** power - 1) / power)


def _from_power(values: Floats, power: float) -> Floats:
    return np.asarray(np.maximum(np.maximum(values * power + 1, 0) ** (1 / power) - _OFFSET, 0))
