import numpy as np
import pytest

from nightpatch.science.checks.outcome import judge
from nightpatch.science.checks.warmup import warmup_checks, watch


def flat(seconds):
    return np.ones_like(seconds)


def swinging(period_s, size=0.02, phase=0.0):
    return lambda seconds: 1 + size / 2 * np.cos(2 * np.pi * seconds / period_s + phase)


def watched(grey=flat, white=flat, noise=0.001, seed=0, interval_s=240.0, hold_s=1800, swing_limit=None):
    """The verdict and figures when a plan would end its warm-up, with `end` for that time."""
    seconds = np.arange(0, 7201, interval_s)
    truth = np.stack([100 * white(seconds), 20 * grey(seconds)], axis=1)[:, :, None]
    luminance = truth * (1 + noise * np.random.default_rng(seed).standard_normal((len(seconds), 2, 2)))
    for rounds in range(1, len(seconds) + 1):
        warmth = watch(seconds[:rounds], luminance[:rounds], hold_s, 0.005)
        if warmth and warmth.is_known:
            break
    end = seconds[rounds - 1]
    checks = warmup_checks(warmth, end, swing_limit)
    return judge(checks, model_wanted=False)[0], {"end": end} | {check.name: check.value for check in checks}


def test_a_steady_display_is_watched_for_one_hold():
    nights = [watched(seed=seed) for seed in range(10)]
    assert {(verdict, found["grey_settle_time"], found["grey_swing"]) for verdict, found in nights} == {
        ("pass", 0, None)
    }
    # Noise now and then looks like a turning point, which costs more waiting and no more.
    assert np.median([found["end"] for _, found in nights]) == 1920


def test_white_and_grey_each_get_their_time_to_settle():
    verdict, found = watched(lambda t: 1 - 0.08 * np.exp(-t / 900), lambda t: 1 - 0.05 * np.exp(-t / 200))
    # 0.08·exp(−t/900) falls by under 0.5 % in 1920 s only from t = 2380 s.
    assert (verdict, found["end"]) == ("pass", pytest.approx(2380 + 1920, abs=300))
    assert found["grey_settle_time"] == pytest.approx(900 * np.log(0.08 / 0.005), rel=0.1)
    assert found["white_settle_time"] == pytest.approx(200 * np.log(0.05 / 0.005), rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_taken_for_change(seed):
    assert watched(noise=0.004, seed=seed)[0] == "pass"


@pytest.mark.parametrize(
    "course",
    [
        pytest.param(lambda t: 1 - 0.1 * np.exp(-t / 100) - 0.03 * np.exp(-t / 1200), id="two stages"),
        pytest.param(lambda t: 1 - 0.03 * np.maximum(1 - t / 2500, 0), id="a ramp"),
        pytest.param(lambda t: 1 - 0.03 * (t < 1500), id="a step"),
        pytest.param(lambda t: 1 + 0.03 * np.exp(-t / 1000) * np.cos(t / 190), id="a swing that dies away"),
    ],
)
def test_an_uneven_warm_up_is_not_taken_for_a_swing(course):
    assert watched(course, seed=2)[0] == "pass"


@pytest.mark.parametrize("phase", [0, 1.5])
@pytest.mark.parametrize("period_s", [600, 1680])
def test_a_swing_has_its_period_and_size(period_s, phase):
    verdict, found = watched(swinging(period_s, phase=phase))
    assert (verdict, found["white_swing"]) == ("fail", None)
    assert found["grey_period"] == pytest.approx(period_s, rel=0.03)
    assert found["grey_swing"] == pytest.approx(2, abs=0.2)
    assert 2 * period_s <= found["end"] < 7200


def test_a_swing_that_sets_in_late_as_the_studys_did():
    verdict, found = watched(lambda t: 1 - 0.05 * np.exp(-t / 300) + (t > 1920) * 0.01 * np.sin((t - 1920) / 267.4))
    assert (verdict, found["grey_period"]) == ("fail", pytest.approx(28 * 60, rel=0.05))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_noisy_meter_does_not_hide_a_swing(seed):
    assert watched(swinging(1680, phase=seed), noise=0.005, seed=seed)[0] == "fail"


def test_no_settling_time_is_claimed_without_a_hold():
    assert watched(hold_s=0)[1]["grey_settle_time"] is None


def test_a_plan_may_accept_a_swing():
    assert watched(swinging(1680), swing_limit=0.03)[0] == "pass"


@pytest.mark.parametrize(
    ("period_s", "settings"),
    [(480, {}), (4000, {}), (1680, {"interval_s": 120.0, "hold_s": 600}), (10_000, {"noise": 0.0001})],
)
def test_a_turning_point_does_not_pass_for_warm(period_s, settings):
    assert watched(swinging(period_s, phase=-2.5), **settings)[0] == "fail"


def test_no_period_is_claimed_before_two_cycles():
    assert "grey_period" not in watched(swinging(5000))[1]


def test_a_dark_screen_is_not_steady():
    assert watched(white=lambda seconds: 0 * seconds)[0] == "fail"
