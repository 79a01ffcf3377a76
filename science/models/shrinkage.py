"""Linear least squares in which the data decide how far each group of terms may move."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from nightpatch.science.arrays import Floats, Integers

_ROWS_AT_ONCE = 1000
_REWEIGHTINGS = 3
_UPDATES = 4
_STUDENT_DEGREES = 4.0
_LEAST_NOISE = 1e-3


def fit_shrunk(design: Callable[[slice], Floats], target: Floats, group: Integers, spread: Floats) -> Floats:
    """Coefficients c for which design·c approaches target.

    `design` gives the (rows, 3, terms) block for some rows of `target`, which has shape (n, 3); it is asked in
    pieces to bound memory. Term j is in `group[j]`, and group g starts with prior deviation `spread[g]`.
    The variances follow MacKay's evidence updates, and rows get Student-t weights, which mute wrong readings.
    """

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for first in range(0, len(target), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            yield rows, design(rows)

    variance = spread**2
    squared = (target**2).sum(axis=1)
    noise = max(float(np.median(squared)) / 3, _LEAST_NOISE**2)
    coefficients = np.zeros(len(group))
    for reweighting in range(_REWEIGHTINGS):
        if reweighting:
            for rows, block in blocks():
                squared[rows] = ((block @ coefficients - target[rows]) ** 2).sum(axis=1)
        trust = (_STUDENT_DEGREES + 3) / (_STUDENT_DEGREES + squared / noise)
        gram, moment = np.zeros((len(group), len(group))), np.zeros(len(group))
        for rows, block in blocks():
            root = np.sqrt(trust[rows])[:, None]
            flat = (block * root[:, :, None]).reshape(-1, len(group))
            gram += flat.T @ flat
            moment += flat.T @ (target[rows] * root).ravel()
        total = trust @ (target**2).sum(axis=1)

        for _ in range(_UPDATES):
            prior = np.sqrt(variance[group])
            system = gram * np.outer(prior, prior) / noise + np.eye(len(group))
            inverse = cho_solve(cho_factor(system), np.eye(len(group)))
            coefficients = prior * (inverse @ (prior * moment)) / noise
            determined = np.bincount(group, 1 - np.diag(inverse))
            # Half a term's worth of pull to the start keeps a thinly measured group from collapsing.
            variance = (np.bincount(group, coefficients**2) + 0.5 * spread**2) / (determined + 0.5)
            misfit = total - 2 * coefficients @ moment + coefficients @ gram @ coefficients
            noise = max(misfit / max(target.size - determined.sum(), 1), _LEAST_NOISE**2)
    return coefficients
