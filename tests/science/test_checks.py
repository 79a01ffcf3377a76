import numpy as np
import pytest

from nightpatch.science.checks.accuracy import accuracy_checks
from nightpatch.science.checks.arrival import implausible
from nightpatch.science.checks.outcome import at_most, judge
from nightpatch.science.checks.preflight import sees_patches, spectrum_agrees
from nightpatch.science.checks.warmup import steadiness
from nightpatch.science.colorimetry import Spectrum

SECONDS = np.arange(0, 7201, 240.0)
FLAT = np.ones_like(SECONDS)


def first_steady(white=FLAT, grey=FLAT, noise=0.0005, seed=0):
    """When the default plan would end its warm-up."""
    truth = np.stack([100 * white, 20 * grey], axis=1)[:, :, None]
    luminance = truth * (1 + noise * np.random.default_rng(seed).standard_normal((len(SECONDS), 2, 2)))
    for rounds in range(1, len(SECONDS) + 1):
        result = steadiness(SECONDS[:rounds], luminance[:rounds], 1800, 0.005)
        if result and result.steady:
            return SECONDS[rounds - 1]
    return None


def test_a_steady_display_is_watched_for_one_hold():
    assert first_steady() == 1920


def test_warm_up_waits_for_the_slower_of_white_and_grey():
    # 0.08·exp(−t/900) falls by under 0.5 % in 1920 s only from t = 2380 s.
    assert first_steady(grey=1 - 0.08 * np.exp(-SECONDS / 900)) == pytest.approx(2380 + 1920, abs=300)


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_not_taken_for_change(seed):
    assert first_steady(noise=0.004, seed=seed) is not None


@pytest.mark.parametrize("period_s", [480, 1680, 4000])
def test_a_turning_point_does_not_pass_for_warm(period_s):
    assert first_steady(grey=1 + 0.01 * np.cos(2 * np.pi * SECONDS / period_s)) is None


def test_a_dark_screen_is_not_steady():
    assert first_steady(white=0 * FLAT) is None


@pytest.mark.parametrize(
    ("black", "grey", "white", "outcome"),
    [(0.1, 20, 100, "pass"), (0, 9, 1000, "pass"), (80, 80, 80, "fail"), (0, 0, 0, "fail"), (0.1, 100, 100, "fail")],
)
def test_preflight_needs_three_distinct_levels(black, grey, white, outcome):
    assert sees_patches(black, grey, white).outcome == outcome


@pytest.mark.parametrize(("luminance", "outcome"), [(72.98, "pass"), (72.98 / 3.4263, "fail"), (72.98 / 5, "fail")])
def test_a_spectrum_in_another_unit_is_reported(luminance, outcome):
    assert spectrum_agrees(luminance, Spectrum(380, 2, np.full(201, 0.001))).outcome == outcome


@pytest.mark.parametrize(
    ("rgb", "XYZ", "believed"),
    [
        ((0, 0, 0), None, True),
        ((0, 0, 1), None, True),
        ((0.02, 0, 0), (0, 0, 0), True),
        ((0, 0, 0), (-0.002, 0.001, 0.001), True),
        ((0.99, 1, 1), (95.2, 100.15, 109), True),
        ((1, 1, 1), None, False),
        ((0.5, 0.5, 0.5), (370, 390, 425), False),
        ((0.5, 0.5, 0.5), (-20, 21, 23), False),
    ],
)
def test_readings_on_arrival(rgb, XYZ, believed):
    assert (implausible(rgb, XYZ, (95, 100, 109)) is None) == believed


def test_a_verification_that_could_not_be_read_is_no_pass():
    verdict, reasons = judge(accuracy_checks(np.zeros(4), 50, 1, 3), model_wanted=True)
    assert (verdict, reasons) == ("inconclusive", ["verify: only 4 of 50 verification patches could be read"])


def test_one_bad_colour_fails_the_worst_limit():
    checks = accuracy_checks(np.array([0.1] * 49 + [3.1]), 50, 1, 3)
    assert {check.name for check in checks if check.outcome == "fail"} == {"max"}
    assert judge(checks, model_wanted=True)[0] == "fail"


def test_a_figure_that_is_not_a_number_fails():
    assert at_most("verify", "mean", float("nan"), "dE00", 1, "too large").outcome == "fail"
