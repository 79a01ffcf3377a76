"""Dithering, on a display whose light is known in closed form."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from nightpatch.science.colorimetry import difference
from nightpatch.science.dithering import render, tile
from nightpatch.science.models.inverse.search import Inversion
from nightpatch.science.signal import Signal

PRIMARIES = np.array([[41.24, 21.26, 1.93], [35.76, 71.52, 11.92], [18.05, 7.22, 95.05]])


def light(rgb):
    return np.asarray(rgb) ** 2.4 @ PRIMARIES


def invert(XYZ):
    rgb = np.clip(XYZ @ np.linalg.inv(PRIMARIES), 0, 1) ** (1 / 2.4)
    return Inversion(rgb, np.ones(len(rgb), bool), np.zeros(len(rgb)))


DISPLAY = SimpleNamespace(predict=light, invert=invert, white=PRIMARIES.sum(axis=0))


def pixels(code, raised):
    return np.array(tile(tuple(code), tuple(raised)) or [code] * 9)


@pytest.mark.parametrize("signal", [Signal(), Signal(8, "limited")])
def test_the_prediction_is_the_mean_light_of_the_nine_pixels_and_near_the_wanted_colour(signal):
    rgb = np.vstack([np.random.default_rng(1).uniform(0.1, 1, (200, 3)), list(product([0, 1], repeat=3))])
    found = render(DISPLAY, signal, light(rgb))
    blocks = signal.fractions([pixels(*each) for each in zip(found.codes, found.raised, strict=True)])
    assert 0 <= blocks.min() <= blocks.max() <= 1
    np.testing.assert_allclose(found.XYZ, light(blocks).mean(axis=1), atol=1e-10)
    plain = light(signal.fractions(signal.codes(rgb)))
    errors = [difference(XYZ, light(rgb), DISPLAY.white).mean() for XYZ in (found.XYZ, plain)]
    assert errors[0] < errors[1] / 8


def test_light_is_averaged_and_not_codes():
    # Three pixels of code 2 among six of code 1. The signal for that light is 1.45 codes, which would round to four.
    found = render(DISPLAY, Signal(), (6 * light([[1 / 255] * 3]) + 3 * light([[2 / 255] * 3])) / 9)
    assert (found.codes.tolist(), found.raised.tolist()) == ([[1, 1, 1]], [[3, 3, 3]])


def test_a_channel_has_2296_levels_and_256_without_dithering():
    greys = light(np.linspace(0, 1, 6000)[:, None] * np.ones(3))
    for dither, levels in ((True, 2296), (False, 256)):
        found = render(DISPLAY, Signal(), greys, dither)
        assert len(set(9 * found.codes[:, 1] + found.raised[:, 1])) == levels


@pytest.mark.parametrize("count", [3, 6])
def test_raised_pixels_lie_evenly_and_the_channels_take_turns(count):
    block = pixels((0, 0, 0), (count,) * 3).reshape(3, 3, 3)
    assert {*np.concatenate([block.sum(axis=axis).ravel() for axis in range(3)])} == {count // 3}
