"""The simulated observers' answers. Their truths stay behind this file."""

from nightpatch.instruments.virtual.observers import GradingObserver, ThresholdObserver, true_ellipsoid
from nightpatch.science.arrays import Floats
from nightpatch.science.differences.grey_scale import GreyScale


def grade(seed: int, trial: int, pair_Lab: Floats, scale: GreyScale, condition: str) -> float:
    return GradingObserver(seed).grade(trial, pair_Lab[0], pair_Lab[1], scale, condition)


def is_correct(seed: int, trial: int, centre: Floats, offset: Floats) -> bool:
    return ThresholdObserver(true_ellipsoid(*centre[:2]), seed).is_correct(trial, offset)


def setting(seed: int, trial: int, centre: Floats, offsets: Floats) -> int | None:
    return ThresholdObserver(true_ellipsoid(*centre[:2]), seed).setting(trial, offsets)
