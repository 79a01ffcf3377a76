"""How well each observer agrees with the panel, and with themselves."""

from itertools import pairwise

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.differences.scores import both_positive, pf3, stress

_SCORES = ["pairs", "pf3", "stress", "zero_pairs"]


def accuracy(answers: pd.DataFrame) -> pd.DataFrame:
    """Each observation (an observer's one pass through a condition) against the mean of all, itself included.

    A pair that only one observer judged is left out, since they would agree with themselves.
    """
    rows = []
    for condition, seen in answers.groupby("condition", sort=False):
        shared = seen[seen.groupby("pair")["observer"].transform("nunique") > 1]
        mean = shared.groupby("pair")["dV"].transform("mean")
        for key, own in shared.assign(panel=mean).groupby(["observer", "repeat"], sort=False):
            rows.append((condition, *key, *_agreement(own["dV"].to_numpy(), own["panel"].to_numpy())))
    return pd.DataFrame(rows, columns=["condition", "observer", "repeat", *_SCORES])


def repeatability(answers: pd.DataFrame) -> pd.DataFrame:
    """Each pass of one observer through one condition against the next, on the pairs that both hold."""
    rows = []
    for key, own in answers.groupby(["condition", "observer"], sort=False):
        passes = own.pivot(index="pair", columns="repeat", values="dV")
        for first, second in pairwise(passes.columns):
            both = passes[[first, second]].dropna().to_numpy()
            if len(both):
                rows.append((*key, first, second, *_agreement(both[:, 0], both[:, 1])))
    return pd.DataFrame(rows, columns=["condition", "observer", "first", "second", *_SCORES])


def _agreement(own: Floats, other: Floats) -> tuple[int, float, float, int]:
    found, score = pf3(own, other), stress(own, other)
    zeros = int((~both_positive(own, other)).sum())
    return len(own), found.pf3 if found else np.nan, np.nan if score is None else score, zeros
