"""Fit every model family to the acquired patches, and keep the best."""

from dataclasses import asdict

import pandas as pd

from nightpatch.science.black_level import measured_black
from nightpatch.science.checks.outcome import info, skipped
from nightpatch.science.errors import InputError
from nightpatch.science.models.selection import choose_model
from nightpatch.science.samples import Samples
from nightpatch.storage.model_file import encode_model
from nightpatch.storage.run import MODEL_FILE, Run, Table
from nightpatch.tasks.black_level import stored_black
from nightpatch.tasks.step import step


@step
def fit_models(run: Run) -> None:
    try:
        samples = Samples.of(*run.readings.patches("acquire"))
    except InputError as problem:
        run.finish_stage("fit", [skipped("fit", "cross_validation", f"no model could be fitted: {problem}")])
        return
    black = stored_black(run) if "black_level" in run.stages else measured_black(samples)
    model, league = choose_model(samples, black, unit=run.unit, simulated=run.simulated)
    table = Table(pd.DataFrame(map(asdict, league)), dict.fromkeys(("mean", "p95", "max", "u95"), "dE00"))
    run.finish_stage(
        "fit",
        [info("fit", "cross_validation", league[0].mean, "dE00", f"the best model is {model.family}")],
        {MODEL_FILE: encode_model(model), "fit/league.parquet": table},
    )
