import numpy as np
import pandas as pd
import pytest

from nightpatch.science.black_level import berns_black, estimate_black
from nightpatch.science.samples import Samples

from support.displays import BLACK, cube, power_display, ramps, scatter

LEVELS = np.arange(1, 17) / 16


def estimate(rgb, XYZ=None):
    return estimate_black(Samples.of(rgb, power_display(rgb) if XYZ is None else XYZ))


def test_the_projector_studys_dim_levels(shared):
    # Table 14 of Lee Ming-Lin (NTUST, 2006); the result is from an independent implementation, in that folder's README.
    table = pd.read_csv(shared / "data/published/projector-2006/t14_dim_levels.csv")
    dim_ramps = [rows.iloc[:, 2:].to_numpy() for _, rows in table.groupby("channel")]
    assert berns_black(dim_ramps, np.array([0.060, 0.051, 0.064])) == pytest.approx([0.0622, 0.0565, 0.0745], abs=5e-4)


@pytest.mark.parametrize("levels", [LEVELS, np.array([64, 96, 128, 160, 192, 224, 255]) / 255], ids=["16", "7 bright"])
def test_a_black_that_was_never_read_is_recovered(levels):
    black = estimate(ramps(levels))
    assert (black.method, black.measured) == ("berns", None)
    assert black.used == pytest.approx(BLACK, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_it_is_recovered_through_noise(seed):
    XYZ = power_display(ramps(LEVELS))
    noisy = XYZ * (1 + 0.002 * np.random.default_rng(seed).standard_normal(XYZ.shape))
    assert estimate(ramps(LEVELS), noisy).used == pytest.approx(BLACK, rel=0.05)


def test_a_true_zero_stays_zero():
    rgb = np.vstack([cube(2), ramps(LEVELS)])
    assert estimate(rgb, power_display(rgb, black=0)).used == pytest.approx([0, 0, 0], abs=1e-4)


def test_without_two_ramps_black_is_as_read():
    black = estimate(np.vstack([cube(2), scatter(20), np.outer(LEVELS, [0, 1, 0])]))
    assert (black.method, black.optimised) == ("measured", None)
    assert black.used == pytest.approx(BLACK)


def test_primaries_that_shift_with_level_do_not_overrule_a_reading():
    rgb = np.vstack([cube(2), ramps(LEVELS[3::4])])
    XYZ = power_display(rgb)
    XYZ[:, 2] += 2 * (rgb * (1 - rgb)).sum(axis=1)
    black = estimate(rgb, XYZ)
    assert black.method == "measured"
    assert black.used == pytest.approx(BLACK)
