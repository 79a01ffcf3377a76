"""Judge the stored model on colours that neither its fit nor its choice has seen."""

import numpy as np
import pandas as pd

from nightpatch.science.checks.accuracy import accuracy_checks
from nightpatch.science.colorimetry import difference
from nightpatch.science.findings import SIGNAL_UNITS, Table
from nightpatch.storage.model_file import read_model
from nightpatch.storage.run import MODEL_FILE, Run
from nightpatch.tasks.references import drift_over_run
from nightpatch.tasks.step import step

_PREDICTED = [f"predicted_{name}" for name in "XYZ"]


@step
def judge_model(run: Run, mean_limit: float, max_limit: float, drift_limit: float) -> None:
    model = read_model(run.folder / MODEL_FILE)
    readings = run.readings.accepted("verify")
    rgb, XYZ = run.readings.patches("verify")
    predicted = model.predict(rgb)
    errors = difference(predicted, XYZ, model.white)
    rows = pd.DataFrame(np.column_stack([rgb, XYZ, predicted, errors]), columns=[*"RGBXYZ", *_PREDICTED, "dE00"])
    rows.insert(0, "patch", np.array([reading.patch for reading in readings if reading.XYZ], dtype=int))
    units = SIGNAL_UNITS | dict.fromkeys([*"XYZ", *_PREDICTED], run.unit) | {"dE00": "dE00"}
    checks = [
        *accuracy_checks(errors, len(readings), mean_limit, max_limit),
        drift_over_run(run, "verify", drift_limit),
    ]
    run.finish_stage("verify", checks, {"errors": Table(rows, units)})
