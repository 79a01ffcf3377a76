"""Compare the display with the plan's standard."""

from nightpatch.science.calibration.departure import STAGE, departure
from nightpatch.science.calibration.standards import Target
from nightpatch.science.checks.limits import Limits, apply_limits
from nightpatch.science.checks.outcome import skipped
from nightpatch.science.errors import InputError
from nightpatch.science.findings import Findings
from nightpatch.science.stimuli import Seen
from nightpatch.storage.model_file import read_model
from nightpatch.storage.run import MODEL_FILE, Run
from nightpatch.tasks.corrections import readings_to_fit
from nightpatch.tasks.step import step


@step
def compare_with_target(run: Run, target: Target, limits: Limits) -> None:
    model, seen = read_model(run.path(MODEL_FILE)), Seen(readings_to_fit(run))
    try:
        checks, tables = departure(model, seen, target)
    except InputError as problem:
        checks, tables = Findings([skipped(STAGE, STAGE, str(problem))])
    run.finish_stage(STAGE, apply_limits(STAGE, checks, limits), tables)
