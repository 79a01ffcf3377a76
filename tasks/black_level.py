"""Estimate black from the acquired patches."""

import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.black_level import FEWEST_RAMP_LEVELS, BlackLevel, estimate_black
from nightpatch.science.checks.outcome import Check, info, skipped
from nightpatch.science.errors import InputError
from nightpatch.science.samples import Samples
from nightpatch.storage.run import Run, Table
from nightpatch.tasks.step import step

_ESTIMATES = "black_level/estimates.parquet"


@step
def find_black_level(run: Run) -> None:
    try:
        samples = Samples.of(*run.readings.patches("acquire"))
    except InputError as problem:
        run.finish_stage("black_level", [skipped("black_level", "black", str(problem))])
        return
    black = estimate_black(samples)
    rows = [
        (method, *XYZ, method == black.method)
        for method, XYZ in (("measured", black.measured), ("berns", black.optimised))
        if XYZ is not None
    ]
    table = Table(pd.DataFrame(rows, columns=["method", *"XYZ", "used"]), dict.fromkeys("XYZ", run.unit))
    run.finish_stage("black_level", _checks(black, run.unit), {_ESTIMATES: table} if rows else {})


def stored_black(run: Run) -> Floats | None:
    if not run.has(_ESTIMATES):
        return None
    black: Floats = run.table(_ESTIMATES).query("used")[[*"XYZ"]].to_numpy()[0]
    return black


def _checks(black: BlackLevel, unit: str) -> list[Check]:
    no_ramps = f"fewer than two channels were read alone at {FEWEST_RAMP_LEVELS} or more levels"
    if black.used is None:
        return [skipped("black_level", "black", f"black was not read, and {no_ramps}")]
    if black.optimised is None:
        how = f"as read; Berns's optimisation needs ramps, and {no_ramps}"
    elif black.method == "measured":
        how = f"as read; Berns's optimisation gave {black.optimised[1]:.3g}, too far from the reading to be used"
    else:
        how = "by Berns's optimisation"
        how += "; it touches a bound, so noise may have set it" if black.at_bound else ""
        how += "; no reading of black confirms it" if black.measured is None else ""
    checks = [info("black_level", "black", black.used[1], unit, how)]
    if black.disagreement is not None:
        checks.append(info("black_level", "berns_from_measured", black.disagreement, "dE00"))
    return checks
