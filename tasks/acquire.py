"""Close the stage that reads the patches to fit on."""

from nightpatch.science.checks.outcome import info
from nightpatch.storage.run import Run
from nightpatch.tasks.corrections import corrections_table
from nightpatch.tasks.guards.wandering import drift_over_run
from nightpatch.tasks.step import step


@step
def finish_acquire(run: Run, drift_limit: float) -> None:
    readings = run.readings.accepted("acquire")
    too_dark = sum(reading.XYZ is None for reading in readings)
    checks = [
        info("acquire", "patches", len(readings) - too_dark, "patches"),
        info("acquire", "too_dark", too_dark, "patches"),
    ]
    if "verify" not in run.stages:
        checks += drift_over_run(run, "acquire", drift_limit)
    run.finish_stage("acquire", checks, corrections_table(run, "acquire"))
