"""Before the night is spent: does the meter see this source's patches?"""

from datetime import datetime

import pandas as pd

from nightpatch.science.checks.outcome import info
from nightpatch.science.checks.preflight import out_of_proportion, sees_patches, spectrum_agrees
from nightpatch.science.findings import SIGNAL_UNITS, Table
from nightpatch.science.stimuli import BLACK, GREY, PRIMARIES, WHITE
from nightpatch.storage.run import Run
from nightpatch.tasks.step import step

# The primaries let a resumed run tell two displays with the same white apart.
COLOURS = {"black": BLACK, "grey": GREY, "white": WHITE, **PRIMARIES}


@step
def judge_preflight(run: Run, now: datetime) -> None:
    """Finish the stage, unless these are its first readings and look wrong: one bad reading must not end a night."""
    readings = {list(COLOURS)[reading.patch]: reading for reading in run.readings.accepted("preflight")}
    black, grey, white = (readings[name] for name in ("black", "grey", "white"))
    checks = [sees_patches(black.luminance, grey.luminance, white.luminance)]
    if white.spectrum and white.luminance > 0:
        checks.append(spectrum_agrees(white.luminance, white.spectrum))
    doubtful = out_of_proportion(white.luminance, [readings[name].luminance for name in PRIMARIES])
    if (doubtful or any(check.outcome == "fail" for check in checks)) and not run.readings.any_rejected("preflight"):
        run.readings.reject(list(readings.values()), "preflight's readings look wrong, and are taken once more", now)
        return
    rows = [(name, *each.rgb, *(each.XYZ or [float("nan")] * 3)) for name, each in readings.items()]
    table = Table(pd.DataFrame(rows, columns=["colour", *"RGBXYZ"]), SIGNAL_UNITS | dict.fromkeys("XYZ", run.unit))
    run.finish_stage("preflight", checks, {"colours": table})


@step
def describe_measurements(run: Run) -> None:
    """A file was checked before the run began; this records what it holds."""
    run.finish_stage("preflight", [info("preflight", "patches", len(run.readings.all), "patches")])
