"""The guards' judgements, on real displays' readings and on known truths."""

import numpy as np
import pandas as pd
import pytest

from nightpatch.science.guards.drift import came_gradually, remove_drift
from nightpatch.science.guards.expectation import suspects
from nightpatch.science.guards.settling import has_settled

from support.displays import WHITE, power_display, scatter
from support.public_data import DISPLAYS
from support.virtual import observation

PRIMARIES = power_display(np.eye(3)) - power_display(np.zeros((1, 3)))


def with_gains(XYZ, gains):
    return (XYZ @ np.linalg.inv(PRIMARIES) * gains) @ PRIMARIES


@pytest.mark.parametrize("display", [name for name in DISPLAYS if name != "phone-rgbw-lcd"])
def test_a_dimmed_reading_of_a_real_display_is_among_the_first_suspects(display, shared):
    table = pd.read_csv(shared / "data/displays" / display / "train.csv")
    white = tuple(table.loc[table.Y.idxmax(), [*"XYZ"]])
    table = table.sample(min(len(table), 200), random_state=0).reset_index(drop=True)
    dimmed = table.index[0.1 * white[1] < table.Y][0]
    table.loc[dimmed, [*"XYZ"]] *= 0.4

    readings = [observation(row[:3], row[3:]) for row in table[[*"RGBXYZ"]].to_numpy()]

    assert dimmed in list(suspects(readings, [], white))[:2]


def test_drift_in_each_primary_is_taken_out():
    seconds, truth = np.linspace(0, 100, 30), power_display(scatter(30))
    gains = 1 + np.outer(seconds / 100 - 1, [-0.1, -0.08, 0.02])
    whites = with_gains(np.array([WHITE, WHITE]), gains[[0, -1]])

    steadied = remove_drift(seconds, with_gains(truth, gains), seconds[[0, -1]], whites, whites[-1], PRIMARIES)

    assert steadied == pytest.approx(truth)


@pytest.mark.parametrize("change", [(0.1, 0.1, 0.1), (0.1, 0, 0), (0, 0, -0.1)])
@pytest.mark.parametrize(("to_come", "gradual"), [([1, 1, 1, 0, 0], False), ([0.9, 0.7, 0.5, 0.3, 0.1], True)])
def test_a_slide_is_told_from_a_jump(change, to_come, gradual):
    again = power_display(0.5 + scatter(5) / 2)
    whites = with_gains(np.array([WHITE, WHITE]), 1 + np.outer([1, 0], change))

    assert came_gradually(with_gains(again, 1 + np.outer(to_come, change)), again, whites, PRIMARIES) == gradual


@pytest.mark.parametrize(
    ("luminances", "settled"),
    [
        pytest.param([80, 80.1, 0.87, 0.86], True, id="at rest"),
        pytest.param([80, 80, 1.5, 0.87], False, id="a tail"),
        pytest.param([80, 80, 0.08, 0.87], False, id="earlier frames, by chance in order"),
        pytest.param([80, 80, 80, 80], False, id="frozen"),
    ],
)
def test_a_settle_trial(luminances, settled):
    assert has_settled(luminances) == settled
