"""Formulas that are written out to save an import, against the libraries that they stand in for."""

import numpy as np
import pytest
from scipy.interpolate import BSpline, PchipInterpolator

from nightpatch.science.cielab import cie94, ciede2000, to_Lab
from nightpatch.science.colorimetry import colour_science
from nightpatch.science.models.cubics import b_splines, evaluate_pieces, monotone_pieces

from support.displays import WHITE

LEVELS = np.r_[0, 1, np.random.default_rng(0).random(500)]


def test_cielab_matches_colour_science_from_below_black_to_above_white():
    XYZ = WHITE * np.random.default_rng(0).uniform(-0.3, 1.2, (20, 50, 3)) ** 3
    expected = colour_science().XYZ_to_Lab(XYZ / WHITE[1], colour_science().XYZ_to_xy(WHITE))
    assert to_Lab(XYZ, WHITE) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("formula", "method"), [(ciede2000, "CIE 2000"), (cie94, "CIE 1994")])
@pytest.mark.parametrize("spread", [0.1, 5, 100])
def test_differences_match_colour_science(formula, method, spread):
    random = np.random.default_rng(0)
    first = random.uniform([0, -120, -120], [100, 120, 120], (2000, 3))
    first[:1000, 1:] *= random.choice([0, 0.01, 0.1], (1000, 1))
    second = first + spread * random.standard_normal(first.shape)
    assert formula(first, second) == pytest.approx(colour_science().delta_E(first, second, method=method), abs=1e-8)


@pytest.mark.parametrize("intervals", [2, 24])
def test_b_splines_match_scipy(intervals):
    expected = BSpline(np.arange(-3, intervals + 4) / intervals, np.eye(intervals + 3), 3)(LEVELS)
    assert b_splines(intervals, LEVELS) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("points", [2, 3, 4, 256])
def test_monotone_pieces_match_scipy_through_rises_falls_and_flats(points):
    values = np.random.default_rng(points).integers(-5, 6, (points, 60)).astype(float)
    expected = PchipInterpolator(np.linspace(0, 1, points), values)(LEVELS)
    np.testing.assert_allclose(evaluate_pieces(monotone_pieces(values), LEVELS), expected, atol=1e-11)
