"""The scale of grey pairs, and the cubic that turns a grade on it into a visual difference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from nightpatch.science.arrays import Floats
from nightpatch.science.differences.design import FIRST, SECOND
from nightpatch.science.errors import InputError

GRADES = (1, 2, 3, 4, 5)
# Guan and Tung (2002), table 5: CIELAB differences at grades 1 to 5.
STUDY_DIFFERENCES = (13.61, 6.82, 3.42, 1.68, 0.05)
_STANDARD_LIGHTNESS = 41.24
_LIGHTNESS_STEPS = (13.6, 6.8, 3.4, 1.7, 0.0)


def grey_pairs() -> pd.DataFrame:
    """The scale to show: `grade`, and the standard's and the sample's CIELAB."""
    rows = [
        (grade, _STANDARD_LIGHTNESS, 0.0, 0.0, _STANDARD_LIGHTNESS + step, 0.0, 0.0)
        for grade, step in zip(GRADES, _LIGHTNESS_STEPS, strict=True)
    ]
    return pd.DataFrame(rows, columns=["grade", *FIRST, *SECOND])


@dataclass(frozen=True, eq=False)
class GreyScale:
    measured: Floats
    cubic: Polynomial

    def difference(self, grades: Floats) -> Floats:
        return np.asarray(np.maximum(self.cubic(grades), 0))


def fit_grey_scale(differences: Sequence[float] = STUDY_DIFFERENCES) -> GreyScale:
    """From the CIELAB differences of the grey pairs as they were shown, at grades 1 to 5."""
    measured = np.array(differences, dtype=float)
    if len(measured) != len(GRADES) or not np.isfinite(measured).all() or measured.min() < 0:
        raise InputError("a grey scale needs five differences of 0 or more, for grades 1 to 5")
    cubic = Polynomial.fit(GRADES, measured, 3).convert()
    if (np.diff(measured) >= 0).any() or cubic.deriv()(np.linspace(1, 5, 401)).max() >= 0:
        shown = ", ".join(f"{each:.3g}" for each in measured)
        raise InputError(f"the grey scale {shown} and its cubic must fall all the way from grade 1 to grade 5")
    return GreyScale(measured, cubic)
