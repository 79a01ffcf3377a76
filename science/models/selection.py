"""Rank the model families by cross-validation, and fit the winner."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from nightpatch.science.arrays import Floats, Integers
from nightpatch.science.colorimetry import difference
from nightpatch.science.models.caveats import coverage_caveats, outlier_caveats
from nightpatch.science.models.families import FAMILIES
from nightpatch.science.models.model import Model, light
from nightpatch.science.samples import Samples, colour_numbers, is_corner

_FOLDS = 5


@dataclass(frozen=True)
class Score:
    """CIEDE2000 on patches that were left out of the fit that predicted them."""

    model: str
    mean: float
    p95: float
    max: float
    u95: float


def choose_model(
    samples: Samples, black: Floats | None, *, unit: str, simulated: bool, families: Iterable[str] = FAMILIES
) -> tuple[Model, list[Score]]:
    """The best family fitted to all the samples, and the league table, best first."""
    fold_of = assign_folds(samples.rgb)
    # The matrices are so small that a second BLAS thread doubles the time.
    with threadpool_limits(1, "blas"):
        scores = [_cross_validate(name, samples, black, fold_of) for name in families]
        league = sorted(scores, key=lambda score: score.mean)
        best = league[0]
        response = FAMILIES[best.model].fit(samples, black)
    warnings = (*coverage_caveats(samples.rgb), *outlier_caveats(samples, light(response, samples.rgb)))
    return Model(best.model, response, samples.white, best.u95, unit, simulated, warnings), league


def assign_folds(rgb: Floats) -> Integers:
    """Each row's fold. Repeats share one, or they would predict each other. Corners (−1) are never left out."""
    inner = ~is_corner(rgb)
    colours = colour_numbers(rgb[inner])
    fold_of = np.full(len(rgb), -1)
    fold_of[inner] = np.random.default_rng(0).permutation(colours.max() + 1)[colours] % _FOLDS
    return fold_of


def _cross_validate(family: str, samples: Samples, black: Floats | None, fold_of: Integers) -> Score:
    predicted = np.zeros_like(samples.XYZ)
    tested = fold_of >= 0
    for fold in np.unique(fold_of[tested]):
        left_out = fold_of == fold
        predicted[left_out] = light(FAMILIES[family].fit(samples.only(~left_out), black), samples.rgb[left_out])
    errors = difference(predicted[tested], samples.XYZ[tested], samples.white)
    return Score(family, float(errors.mean()), float(np.percentile(errors, 95)), float(errors.max()), _u95(errors))


def _u95(errors: Floats) -> float:
    """The error that one more patch stays within 95 times in 100."""
    rank = math.ceil(0.95 * (len(errors) + 1))
    if rank <= len(errors):
        return float(np.sort(errors)[rank - 1])
    # Under 19 errors hold no such rank. Stretch the largest as an exponential tail would.
    expected_largest = sum(1 / k for k in range(1, len(errors) + 1))
    return float(errors.max() * max(1, math.log(20) / expected_largest))
