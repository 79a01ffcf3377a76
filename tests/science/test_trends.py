import numpy as np
import pytest

from nightpatch.science.trends import QUANTITIES, find_changes

WHITE = QUANTITIES["white"]


def nights(count, scatter, seed):
    return 120 * (1 + scatter * np.random.default_rng(seed).standard_normal(count))


def flagged(values, quantity=WHITE):
    return [(each.night, each.lasts) for each in find_changes(list(values), quantity)]


@pytest.mark.parametrize("scatter", [0, 0.001, 0.005, 0.02])
def test_noise_alone_is_hardly_ever_flagged(scatter):
    alarms = sum(len(flagged(nights(40, scatter, seed))) for seed in range(100))
    assert alarms <= 4000 / 500


@pytest.mark.parametrize("seed", range(5))
def test_a_step_is_flagged_once_on_its_night(seed):
    values = nights(30, 0.003, seed)
    values[18:] *= 0.95
    assert flagged(values) == [(18, True)]


@pytest.mark.parametrize("seed", range(5))
def test_a_step_too_small_for_one_night_to_show_is_found_by_the_next_few(seed):
    values = nights(40, 0.005, seed)
    values[20:] *= 0.983
    ((night, lasts),) = flagged(values)
    assert (night, lasts) == (pytest.approx(20, abs=2), True)


def test_one_odd_night_is_flagged_and_the_return_is_not():
    values = nights(30, 0.003, 0)
    values[9] *= 1.1
    assert flagged(values) == [(9, False)]


def test_a_second_night_can_be_judged():
    assert flagged([120, 96]) == [(1, None)]
    assert flagged([120, 120.5]) == flagged([120]) == flagged([]) == []


def test_the_same_step_stands_out_only_on_the_steadier_display():
    steady, restless = (np.append(nights(30, scatter, 1), 120 * 0.97) for scatter in (0.002, 0.02))
    assert flagged(steady) == [(30, None)]
    assert (30, None) not in flagged(restless)


def test_a_drift_too_slow_to_see_between_two_nights_is_flagged():
    assert flagged(nights(100, 0.002, 2) * np.linspace(1, 0.95, 100))


def test_a_meter_that_begins_to_need_retries_is_flagged():
    assert flagged([0, 0, 0.2, 0, 0, 0, 8, 9], QUANTITIES["retries"]) == [(6, True)]


@pytest.mark.parametrize("values", [[120, 100, 80, 60], [120, 60, 120], [120, 120, 60, 120, 40]])
def test_a_few_huge_changes_do_not_pass_for_noise(values):
    first_change = next(night for night, value in enumerate(values) if value != 120)
    assert flagged(values)[0][0] == first_change


def test_a_shift_is_quoted_by_the_nights_that_showed_it():
    (change,) = find_changes([120] * 12 + [118.6, 117.6, 117.8, 118], WHITE)
    assert (change.night, change.usual) == (12, 120)
    assert 117.6 < change.value < 118.2
