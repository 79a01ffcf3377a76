"""One ellipsoid fitted to all forced choices at once.

With r = √(dᵀGd), P(correct) = guess + (1 − guess − lapse)(1 − 2^(−r^slope)). The eight parameters are the six
coefficients of G's matrix logarithm, ln(slope), and the logit of the lapse rate's share of its ceiling.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.ellipsoids.geometry import as_matrix, exponential, squares, surface

ODD_ONE_OF_THREE = 1 / 3
_MOST_LAPSES = 0.2
_USUAL_LAPSE = 0.02


class Prior(NamedTuple):
    mean: Floats
    precision: Floats


def prior_about(
    radius: float, size_spread: float, shape_spread: float, slope: float = 3, slope_spread: float = 0.3
) -> Prior:
    """A sphere, with standard deviations for the logarithms of its size and of each axis beside the others.

    The default slope is our own choice: it puts two observers in three between 2.2 and 4.
    """
    identity = np.array([1.0, 1, 1, 0, 0, 0])
    size = np.outer(identity, identity) / 3
    precision = np.diag([*np.zeros(6), slope_spread**-2, 1.0])
    precision[:6, :6] = size / (12 * size_spread**2) + (np.eye(6) - size) / (4 * shape_spread**2)
    lapse = np.log(_USUAL_LAPSE / (_MOST_LAPSES - _USUAL_LAPSE))
    # Six coefficients bend to the answers, so the joint peak has too steep a slope. Integrating them out would divide
    # the posterior by about slope⁶, which is the same as this shift of the prior.
    shifted = np.log(slope) - 6 * slope_spread**2
    return Prior(np.array([*(-2 * np.log(radius) * identity), shifted, lapse]), precision)


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior's peak, and its curvature there."""

    parameters: Floats
    precision: Floats
    log_likelihood: float
    log_posterior: float

    @property
    def G(self) -> Floats:
        return as_matrix(exponential(self.parameters[:6])[0])

    @property
    def slope(self) -> float:
        return float(np.exp(self.parameters[6]))

    @property
    def lapse(self) -> float:
        return _lapse(self.parameters)

    def radius_slopes(self) -> Floats:
        """The derivative of ln(radius) by the parameters, at points spread over the surface."""
        slopes = squares(surface(self.G)) @ exponential(self.parameters[:6])[1] / -2
        return np.column_stack([slopes, np.zeros((len(slopes), 2))])


def curve(radius: Floats, slope: float, guess: float, lapse: float) -> Floats:
    """P(correct) at so many thresholds from the reference."""
    return np.asarray(guess + (1 - guess - lapse) * (1 - 2 ** -(radius**slope)))


def chances(parameters: Floats, terms: Floats, guess: float) -> tuple[Floats, Floats]:
    """P(correct) for offsets given as `squares`, and its derivative by the parameters."""
    coefficients, derivative = exponential(parameters[:6])
    slope, lapse = np.exp(parameters[6]), _lapse(parameters)
    squared = np.maximum(terms @ coefficients, 1e-30)
    log_power = np.minimum(slope / 2 * np.log(squared), 6)
    power = np.log(2) * np.exp(log_power)
    unseen = np.exp(-power)
    rise = (1 - guess - lapse) * unseen * power
    slopes = np.empty((len(terms), 8))
    slopes[:, :6] = terms @ derivative * (rise * slope / 2 / squared)[:, None]
    slopes[:, 6] = rise * log_power
    slopes[:, 7] = (unseen - 1) * lapse * (1 - lapse / _MOST_LAPSES)
    # A yes-or-no task with no false alarms has a guess rate of zero, and one slip must not cost everything.
    return np.maximum(guess + (1 - guess - lapse) * (1 - unseen), 1e-4), slopes


def fit_choices(terms: Floats, correct: Mask, guess: float, prior: Prior, start: Floats | None = None) -> Fit:
    """By Fisher scoring, with steps cut back until they gain."""

    def at(parameters: Floats) -> tuple[Fit, Floats]:
        p, slopes = chances(parameters, terms, guess)
        weighted = slopes / (p * (1 - p))[:, None]
        pull = prior.precision @ (parameters - prior.mean)
        likelihood = float(np.log(np.where(correct, p, 1 - p)).sum())
        posterior = likelihood - float(pull @ (parameters - prior.mean)) / 2
        fit = Fit(parameters, weighted.T @ slopes + prior.precision, likelihood, posterior)
        return fit, (correct - p) @ weighted - pull

    fit, gradient = at(prior.mean if start is None else start)
    for _ in range(100):
        step = np.linalg.solve(fit.precision, gradient)
        if step @ gradient < 1e-4:
            break
        step /= max(1, np.abs(step).max())
        for halvings in range(12):
            tried, tried_gradient = at(fit.parameters + step / 2**halvings)
            if tried.log_posterior > fit.log_posterior:
                break
        else:
            break
        fit, gradient = tried, tried_gradient
    return fit


def _lapse(parameters: Floats) -> float:
    return float(_MOST_LAPSES / (1 + np.exp(-parameters[7])))
