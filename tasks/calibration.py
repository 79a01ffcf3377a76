"""Show a standard's colours through an exported LUT, and judge what the meter reads against that standard."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nightpatch.science.calibration.departure import TARGET_XYZ
from nightpatch.science.calibration.standards import Target
from nightpatch.science.calibration.tables import Calibration, through_lut
from nightpatch.science.calibration.trial import INPUT_RGB, LUT_FILE, NO_LUT, STAGE, trial_checks, trial_inputs
from nightpatch.science.checks.limits import RULES, Limits, apply_limits
from nightpatch.science.checks.outcome import skipped
from nightpatch.science.colorimetry import difference
from nightpatch.science.errors import InputError
from nightpatch.science.findings import SIGNAL_UNITS, Table
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import Stimulus
from nightpatch.storage.exports.cube import read_cube
from nightpatch.storage.exports.files import cube_file
from nightpatch.storage.model_file import read_model
from nightpatch.storage.run import MODEL_FILE, Run
from nightpatch.tasks.corrections import corrected, corrections_table
from nightpatch.tasks.sequences import sequence_file, sequence_of
from nightpatch.tasks.step import step

_WHITE_XYZ = [f"white_{name}" for name in "XYZ"]
_FULL_RANGE = Signal()


@step
def plan_calibration(run: Run, target: Target, size: int, count: int, signal: Signal, seed: int) -> None:
    """What each patch should look like is stored with it, so that no later model can move the mark."""
    model = read_model(run.path(MODEL_FILE))
    try:
        aim = Calibration(model, target).aim
    except InputError as problem:
        leave_unjudged(run, f"{NO_LUT}: {problem}")
        return
    if not run.has(LUT_FILE):
        run.save({LUT_FILE: cube_file(model, run.start["plan"]["display"]["id"], target, size, _FULL_RANGE).content})
    inputs = trial_inputs(count, seed)
    wanted, shown = aim.XYZ(inputs), through_lut(read_cube(run.path(LUT_FILE)), inputs, _FULL_RANGE)
    name = sequence_file(STAGE)
    rows, units = sequence_of(STAGE, 1, [Stimulus(tuple(rgb)) for rgb in shown.tolist()], signal)[name]
    rows[INPUT_RGB], rows[TARGET_XYZ], rows[_WHITE_XYZ] = inputs, wanted, np.tile(aim.reference, (count, 1))
    rows["in_gamut"] = model.invert(wanted).in_gamut
    run.save({name: Table(rows, {**units, **_units(run), **dict.fromkeys(_WHITE_XYZ, run.unit)})})


@step
def judge_calibration(run: Run, limits: Limits) -> None:
    if not run.has(sequence_file(STAGE)):
        leave_unjudged(run, "the list of its patches, which holds their targets, is missing or changed")
        return
    planned = run.table(sequence_file(STAGE))
    lit = [(each.patch, *each.rgb, *each.XYZ) for each in corrected(run, STAGE) if each.XYZ]
    read = pd.DataFrame(np.reshape(lit, (-1, 7)), columns=["patch", *"RGBXYZ"]).astype({"patch": int})
    rows = planned[["patch", *INPUT_RGB, *TARGET_XYZ, "in_gamut"]].merge(read, on="patch")
    white = planned[_WHITE_XYZ].to_numpy()[0]
    rows["dE00"] = difference(rows[TARGET_XYZ].to_numpy(), rows[list("XYZ")].to_numpy(), white)
    if not (checks := trial_checks(rows, planned)):
        leave_unjudged(run, "fewer than half of the colours in gamut could be read")
        return
    units = _units(run) | SIGNAL_UNITS | dict.fromkeys("XYZ", run.unit) | {"dE00": "dE00"}
    tables = {"errors": Table(rows, units), **corrections_table(run, STAGE)}
    run.finish_stage(STAGE, apply_limits(STAGE, checks, limits), tables)


def leave_unjudged(run: Run, reason: str) -> None:
    """With a limit on it, a skipped check keeps the night from passing."""
    limit = run.start["plan"]["limits"]["calibration_mean"] or RULES["calibration_mean"].default
    run.finish_stage(STAGE, [replace(skipped(STAGE, STAGE, reason), limit=limit)])


def _units(run: Run) -> dict[str, str]:
    return dict.fromkeys(INPUT_RGB, SIGNAL_UNITS["R"]) | dict.fromkeys(TARGET_XYZ, run.unit)
