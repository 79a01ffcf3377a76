"""The warm-up rounds of one launch, and what they show. Earlier launches are cut off by a gap of unknown length."""

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.warmup import REPEATS, WATCHED, steadiness, warmup_checks
from nightpatch.science.patch_sets import GREY, WHITE
from nightpatch.storage.run import Run, Table
from nightpatch.tasks.step import step

ROUND = [WHITE] * REPEATS + [GREY] * REPEATS


@step
def judge_warmup(run: Run, launch: int, hold_s: float, tolerance: float, out_of_time: bool) -> bool:
    """Finish the stage if the display is steady or the time is up, and say whether it is finished."""
    seconds, luminance = _rounds(run, launch)
    result = steadiness(seconds, luminance, hold_s, tolerance)
    if result is None or not (result.steady or out_of_time):
        return False
    columns = {f"{name}_Y": luminance[:, at].mean(axis=1) for at, name in enumerate(WATCHED)}
    rounds = Table(pd.DataFrame({"seconds": seconds, **columns}), {"seconds": "s"} | dict.fromkeys(columns, run.unit))
    run.finish_stage("warmup", warmup_checks(result, seconds[-1]), {"warmup/rounds.parquet": rounds})
    return True


def _rounds(run: Run, launch: int) -> tuple[Floats, Floats]:
    readings = [reading for reading in run.readings.accepted("warmup") if reading.launch == launch]
    seconds = np.array([(reading.time - readings[0].time).total_seconds() for reading in readings[:: len(ROUND)]])
    return seconds, np.reshape([reading.luminance for reading in readings], (-1, len(WATCHED), REPEATS))
