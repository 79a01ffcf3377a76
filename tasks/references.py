"""What the recurring references show: drift over the run, and whether a resumed run sees the same display."""

from collections import defaultdict
from datetime import datetime

import numpy as np

from nightpatch.science.arrays import Code, Triple
from nightpatch.science.checks.outcome import Check, skipped
from nightpatch.science.checks.references import drift_check, unchanged_check
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import GREY, PLAIN, PRIMARIES, WHITE
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.step import step

_COMPARED = {"white": WHITE, "grey": GREY, **PRIMARIES}
_LATEST_KEPT = 3


def drift_over_run(run: Run, stage: str, limit: float) -> Check:
    series: defaultdict[Triple, list[float]] = defaultdict(list)
    for reading in run.readings.accepted("reference"):
        if reading.luminance > 0:
            series[reading.rgb].append(reading.luminance)
    repeated = [np.array(luminance) for luminance in series.values() if len(luminance) > 1]
    # The references are too far apart to be sure of catching a swing's peaks.
    swings = [each.value / 100 for each in run.checks("warmup") if each.name.endswith("_swing") and each.value]
    if not repeated:
        return skipped(stage, "drift", "no reference patch was read again over time")
    return drift_check(stage, repeated, max(swings, default=0), limit)


def comparable_codes(run: Run, signal: Signal) -> list[Code]:
    """The reference colours that this run has read before."""
    return [code for code in map(signal.code, _COMPARED.values()) if _earlier(run, code)[0]]


@step
def compare_references(run: Run, launch: int, signal: Signal, drift_limit: float, now: datetime) -> list[str]:
    """How this launch's references differ from the earlier ones. If they do, they are rejected."""
    names = {signal.code(rgb): name for name, rgb in _COMPARED.items()}
    fresh = [reading for reading in run.readings.accepted("resume") if reading.launch == launch]
    checks = []
    for reading in fresh:
        assert reading.code is not None
        earlier, warm = _earlier(run, reading.code)
        XYZ = np.array(reading.XYZ) if reading.XYZ else None
        earlier_XYZ = np.array([each.XYZ for each in earlier])
        checks.append(unchanged_check(names[reading.code], XYZ, earlier_XYZ, warm, drift_limit))
    differences = [check.reason for check in checks if check.outcome == "fail"]
    if differences:
        run.readings.reject(fresh, "the references differ from those read earlier in the run", now)
    run.save({f"resume/launch-{launch:03d}.parquet": checks})
    return differences


def _earlier(run: Run, code: Code) -> tuple[list[Reading], bool]:
    """The latest readings of a colour, and whether the display was warm for them."""
    cold_stages = {"preflight"} if run.stage_done("warmup") else {"preflight", "warmup"}
    for stages, warm in (({"reference", *run.stages} - cold_stages, True), (cold_stages, False)):
        plain = (each for each in run.readings.accepted(*stages) if each.scene == PLAIN)
        if same := [each for each in plain if each.code == code and each.luminance > 0]:
            return same[-_LATEST_KEPT:], warm
    return [], False
