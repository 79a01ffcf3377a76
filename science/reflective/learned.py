"""A spectral model learned from all the patches: a Gaussian process on a power of reflectance.

Its kernel has a part for each channel alone, so that it can be as frugal as a physical model: sub-pixels add in
reflectance itself, and stacked dyes in its logarithm. The readings choose the power and the size of each part.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats, Integers, Mask
from nightpatch.science.models.arithmetic import linalg
from nightpatch.science.models.chunks import chunks
from nightpatch.science.models.response import check_positive, check_shapes
from nightpatch.science.reflective.samples import Reflectances
from nightpatch.science.samples import is_corner

LEARNED = "learned"
_POWERS = (1.0, 0.7, 0.5, 0.33, 0.15, 0.01)
_OFFSET = 0.005  # keeps the noise of deep shadows from being magnified without limit
_TREND = 4.0
# The kernel: the size and reach of the channels' own parts, those of the joint part, the weight of its creases, how
# much faster the response may change near no signal and near full signal, and the noise.
_START = np.log([0.3, 1.0, 0.1, 1.0, 0.3, 1.0, 0.5, 1e-4])
_LOWEST = np.log([1e-4, 0.1, 1e-5, 0.15, 0.01, 0.05, 0.05, 1e-8])
_HIGHEST = np.log([30, 4, 30, 4, 2, 10, 10, 0.3])
_PRIOR_SPREAD = np.array([3, 1, 3, 1, 1.5, 1, 1, 4])
_END = 0.15  # how far from each end that faster change reaches
# A colour is muted if the others miss it by this many times the usual, and by this much of a cube root of reflectance.
_GROSS_TIMES_USUAL, _GROSS_MISS, _MOST_MUTINGS, _MUTED = 8.0, 0.04, 3, 1e-12
_MOST_TUNED, _MOST_COMPONENTS = 600, 40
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
    readings: Floats  # how many each colour counts for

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
            np.sqrt(np.maximum(own - ((shared @ self.precision) * shared).sum(axis=1), 0) + model.kernel[-1])
        )


def fit_learned(colours: Reflectances, readings: Floats) -> Process:
    """From the mean spectra of distinct colours, each read so many times. Those that the others belie count less."""
    if colours.is_palette:
        return conditioned(colours, readings, 0.33, np.exp(np.r_[_START[:-1], _LOWEST[-1]]))
    process = conditioned(colours, readings, *_tune(colours, readings))
    for _ in range(_MOST_MUTINGS):
        if not (wrong := _gross_errors(process, colours)).any():
            break
        readings = np.where(wrong, _MUTED, readings)
        process = conditioned(colours, readings, *_tune(colours, readings))
    # Huber's weights: flecks and dust give the noise long tails.
    trust = 1 / np.maximum(_surprise(process) / 1.3, 1)
    return conditioned(colours, readings * trust, float(process.model.power), process.model.kernel)


def conditioned(colours: Reflectances, readings: Floats, power: float, kernel: Floats) -> Process:
    values = _to_power(colours.spectra, power)
    mean = values.mean(axis=0)
    components = np.linalg.svd(values - mean, full_matrices=False)[2][:_MOST_COMPONENTS]
    factor = linalg().cho_factor(_noisy_covariance(colours.rgb, readings, kernel), overwrite_a=True)
    coefficients = linalg().cho_solve(factor, (values - mean) @ components.T)
    half = np.triu(linalg().lapack.dpotri(factor[0], overwrite_c=True)[0])
    model = Learned(np.array(power), kernel, colours.rgb, coefficients, components, mean)
    return Process(model, values, half + np.triu(half, 1).T, readings)


def _surprise(process: Process) -> Floats:
    """How far the others miss each colour, for how sure they are of it, against the usual."""
    sizes = np.linalg.norm(process.model.coefficients, axis=1) * process.left_out_spread()
    return np.asarray(sizes / (np.median(sizes) + 1e-300))


def _gross_errors(process: Process, colours: Reflectances) -> Mask:
    """A wrong reading makes its neighbours look wrong too, so only the worst among them is taken."""
    surprise, left_out = _surprise(process), process.left_out(np.arange(len(colours.rgb)))
    misses = np.median(np.abs(np.cbrt(left_out) - np.cbrt(colours.spectra)), axis=1)
    wrong = (surprise > _GROSS_TIMES_USUAL) & (misses > _GROSS_MISS)
    for row in np.flatnonzero(wrong):
        ties = np.abs(process.precision[row]) * process.left_out_spread() * process.left_out_spread()[row]
        wrong[row] = surprise[row] >= surprise[ties > 0.1].max()
    return np.asarray(wrong & ~is_corner(colours.rgb))


def _tune(colours: Reflectances, readings: Floats) -> tuple[float, Floats]:
    """The likeliest power and kernel, judged on a blue, a green and a red band."""
    from scipy.optimize import minimize

    rows = np.flatnonzero(readings > _MUTED)
    rows = rows[_tuning_rows(colours.rgb[rows])]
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

    bounds, options = list(zip(_LOWEST, _HIGHEST, strict=True)), {"eps": 1e-3, "ftol": 1e-5, "maxfun": 250}
    best = minimize(lambda each: costs(each).min() / len(rows), _START, bounds=bounds, options=options).x
    return _POWERS[costs(best).argmin()], np.exp(best)


def _tuning_rows(rgb: Floats) -> Integers:
    """Half from everywhere, and half in clusters, since only near neighbours show the noise and the fine detail."""
    order = np.random.default_rng(0).permutation(len(rgb))
    distance = np.linalg.norm(rgb[:, None] - rgb[order[:10]], axis=2).min(axis=1)
    distance[order[: _MOST_TUNED // 2]] = 0
    return np.sort(distance.argsort(kind="stable")[:_MOST_TUNED])


def _noisy_covariance(rgb: Floats, readings: Floats, kernel: Floats) -> Floats:
    covariance = np.empty((len(rgb), len(rgb)))
    for rows in chunks(len(rgb), max(_PAIRS_AT_ONCE // len(rgb), 1)):
        covariance[rows] = _covariance(rgb[rows], rgb, kernel)
    covariance[np.diag_indices(len(rgb))] += kernel[-1] / readings
    return covariance


def _covariance(first: Floats, second: Floats, kernel: Floats) -> Floats:
    """Stored models depend on this."""
    own_size, own_reach, joint_size, joint_reach, crease, low, high, _ = kernel
    total = _TREND * (1 + (first - 0.5) @ (second - 0.5).T)
    first, second = _stretched(first, low, high), _stretched(second, low, high)
    squares = np.zeros_like(total)
    for ours, theirs in zip(first.T, second.T, strict=True):
        gap = np.abs(ours[:, None] - theirs)
        squares += gap * gap
        total += own_size * _matern(gap / own_reach)
    # A driver that treats greys apart bends the response where the strongest or the weakest channel changes.
    for extreme in (np.min, np.max):
        squares += (crease * extreme(first, axis=1)[:, None] - crease * extreme(second, axis=1)) ** 2
    return np.asarray(total + joint_size * _matern(np.sqrt(squares) / joint_reach))


def _stretched(rgb: Floats, low: float, high: float) -> Floats:
    ends = low * -np.expm1(-rgb / _END) + high * np.exp((rgb - 1) / _END)
    return np.asarray((rgb + _END * ends) / (1 + _END * (low + high)))


def _matern(distance: Floats) -> Floats:
    return (1 + distance) * np.exp(-distance)


def _to_power(reflectance: Floats, power: float) -> Floats:
    return np.asarray(((np.maximum(reflectance, 0) + _OFFSET) ** power - 1) / power)


def _from_power(values: Floats, power: float) -> Floats:
    return np.asarray(np.maximum(np.maximum(values * power + 1, 0) ** (1 / power) - _OFFSET, 0))
