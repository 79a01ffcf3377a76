"""What earlier releases stored must open whole. run-v1 is a simulated night that broke off in `verify`."""

import shutil
from pathlib import Path

import pandas as pd

from support.commands import readings

STORED = Path(__file__).parents[1] / "stored"


def test_a_version_1_run_resumes(store, nightpatch):
    shutil.copytree(STORED / "run-v1", store / "run-v1")
    before = readings(store)

    result = nightpatch("resume", "--store", store, "--json")

    after = readings(store)
    assert (result.code, result.json["status"]) == (0, "complete")
    assert {check["stage"] for check in result.json["checks"]} >= {"preflight", "warmup", "black_level", "fit"}
    pd.testing.assert_frame_equal(after.iloc[: len(before)][before.columns], before)
    assert after[after.stage == "verify"].patch.tolist() == list(range(6))
