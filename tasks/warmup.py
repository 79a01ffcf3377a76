"""The warm-up rounds of one launch, and what they show. Earlier launches are cut off by a gap of unknown length."""

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.warmup import REPEATS, WATCHED, warmup_checks, watch
from nightpatch.science.findings import Table
from nightpatch.science.stimuli import BLACK, GREY, WHITE
from nightpatch.storage.run import Run
from nightpatch.tasks.step import step

ROUND = [WHITE] * REPEATS + [GREY] * REPEATS


@step
def judge_warmup(
    run: Run, launch: int, hold_s: float, tolerance: float, swing_limit: float | None, out_of_time: bool
) -> bool:
    """Finish the stage if more waiting would change nothing or the time is up, and say whether it is finished."""
    seconds, XYZ = _rounds(run, launch)
    warmth = watch(seconds, XYZ[..., 1], hold_s, tolerance)
    if warmth is None or not (warmth.is_known or out_of_time):
        return False
    names = [f"{name}_{component}" for name in WATCHED for component in "XYZ"]
    columns = dict(zip(names, XYZ.mean(axis=2).reshape(len(seconds), -1).T, strict=True))
    rounds = Table(pd.DataFrame({"seconds": seconds, **columns}), {"seconds": "s"} | dict.fromkeys(columns, run.unit))
    run.finish_stage("warmup", warmup_checks(warmth, seconds[-1], swing_limit), {"rounds": rounds})
    return True


def _rounds(run: Run, launch: int) -> tuple[Floats, Floats]:
    readings = [reading for reading in run.readings.accepted("warmup") if reading.launch == launch]
    seconds = np.array([(reading.time - readings[0].time).total_seconds() for reading in readings[:: len(ROUND)]])
    return seconds, np.reshape([reading.XYZ or BLACK for reading in readings], (-1, len(WATCHED), REPEATS, 3))
