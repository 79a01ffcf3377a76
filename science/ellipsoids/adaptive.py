"""Which stimulus to show next, so that the fewest forced choices fix the whole ellipsoid."""

import numpy as np

from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.ellipsoids.design import STEP
from nightpatch.science.ellipsoids.geometry import squares, whitening
from nightpatch.science.ellipsoids.psychometric import ODD_ONE_OF_THREE, Fit, chances, fit_choices, prior_about

_OPENING_TRIALS = 20
# Drawn afresh for each trial, so that the directions vary and the observer cannot foresee them.
_CANDIDATES = 200


class Chooser:
    """Its choice depends on the stimuli, the seed and the answers so far, and on nothing that it remembers.

    `stimuli` are the offsets that may be shown, such as those of `adaptive_stimuli` that the display can deliver.
    """

    def __init__(self, stimuli: Floats, seed: int, guess: float = ODD_ONE_OF_THREE, step: Floats = STEP) -> None:
        whitening(stimuli)  # refuses stimuli that could fix no ellipsoid
        self._terms = squares(stimuli / step)
        self._sizes = np.linalg.norm(stimuli / step, axis=1)
        self._seed, self._guess, self._step = seed, guess, step
        # Loose on the slope, which makes the early fits shallow. Steep ones would keep the trials near a wrong guess.
        radius = float(self._sizes.max()) / 4
        self._prior = prior_about(radius, size_spread=0.8, shape_spread=0.6, slope=4.5, slope_spread=0.5)
        self._last: tuple[bytes, Fit, Floats] | None = None

    def choose(self, shown: Floats, correct: Mask) -> int:
        """The row of `stimuli` to show, given the offsets shown so far, in order, and which were answered correctly."""
        count = len(correct)
        random = np.random.default_rng([self._seed, count])
        candidates = random.integers(len(self._terms), size=_CANDIDATES)
        if count < _OPENING_TRIALS:
            # From easy to hard, which also teaches the task.
            wanted = self._sizes.max() * 0.1 ** (count / _OPENING_TRIALS)
            return int(candidates[np.abs(self._sizes[candidates] - wanted).argmin()])

        # One more answer barely moves a fit to hundreds, so it is renewed after every 3 to 6 % more.
        fitted = count - count % 2 ** max(0, count.bit_length() - 5)
        terms = squares(np.asarray(shown, dtype=float) / self._step)
        fit, stakes = self._fit(terms[:fitted], np.asarray(correct[:fitted], dtype=bool))
        p, slopes = chances(fit.parameters, np.vstack([self._terms[candidates], terms[fitted:]]), self._guess)
        evidence, since = np.split(slopes / np.sqrt(p * (1 - p))[:, None], [_CANDIDATES])
        # How far each candidate would lower the mean variance of ln(radius), by the Sherman–Morrison formula.
        moves = evidence @ np.linalg.inv(fit.precision + since.T @ since)
        gains = ((moves @ stakes) * moves).sum(axis=1) / (1 + (moves * evidence).sum(axis=1))
        return int(candidates[gains.argmax()])

    def _fit(self, terms: Floats, correct: Mask) -> tuple[Fit, Floats]:
        key = terms.tobytes() + correct.tobytes()
        if self._last is None or self._last[0] != key:
            fit = fit_choices(terms, correct, self._guess, self._prior)
            slopes = fit.radius_slopes()
            self._last = key, fit, slopes.T @ slopes
        return self._last[1:]
