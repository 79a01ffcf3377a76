"""Whether the meter sees the lamp, whether it is the same after a gap, and its spectrum."""

import numpy as np
import pandas as pd

from nightpatch.science.checks.outcome import Check, info, skipped
from nightpatch.science.checks.warmup import REPEATS
from nightpatch.science.colorimetry import mean_radiance
from nightpatch.science.findings import Table
from nightpatch.science.lamps.figures import LABELS, Figures, figures_of
from nightpatch.science.lamps.light import RADIANCE, Light
from nightpatch.science.lamps.steadiness import odd_one, sight_checks, spread_checks
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.step import step

_MOST_ODD = 3
_REPORTED = ("photopic", "x", "y", "cct", "duv", "ra", "r9", "rf", "rg", "sp_ratio", "melanopic_der")


def sight(run: Run) -> list[Check]:
    last = run.readings.accepted("preflight")[-1]
    return sight_checks(last.luminance, last.spectrum)


@step
def finish_lamp_preflight(run: Run) -> None:
    run.finish_stage("preflight", sight(run))


def warm_readings(run: Run) -> list[Reading]:
    """The end of the warm-up, and what has been measured since."""
    return run.readings.accepted("warmup")[-REPEATS:] + run.readings.accepted("measure")


@step
def compare_lamp(run: Run, drift_limit: float) -> list[str]:
    """How the newest readings of `resume` differ from the warm ones. If they do, they are rejected."""
    fresh = run.readings.accepted("resume")[-REPEATS:]
    medians = [np.median(np.array([each.XYZ for each in readings]), axis=0) for readings in (warm_readings(run), fresh)]
    checks = spread_checks("resume", np.array(medians), drift_limit)
    if reasons := [each.reason for each in checks if each.outcome == "fail"]:
        run.readings.reject(fresh, "the lamp differs from what was read earlier in the run", fresh[-1].time)
    run.save({f"resume/launch-{fresh[0].launch:03d}-{fresh[0].patch:03d}.parquet": checks})
    return reasons


def reject_odd_reading(run: Run) -> None:
    """Only the first few are put aside, since more say that the light is unsteady."""
    readings = run.readings.accepted("measure")
    odd = odd_one(np.array([each.XYZ for each in readings]))
    if odd is not None and sum(key[0] == "measure" for key in run.readings.rejections) < _MOST_ODD:
        run.readings.reject([readings[odd]], "it stands far from the lamp's other readings", readings[-1].time)


@step
def finish_measure(run: Run, drift_limit: float, earlier: list[Check]) -> None:
    spectra = [each.spectrum for each in run.readings.accepted("measure") if each.spectrum]
    nm = spectra[0].wavelengths
    each_radiance = np.array([mean_radiance([each], nm) for each in spectra])
    light = Light(nm, each_radiance.mean(axis=0), RADIANCE)
    figures = figures_of(light)
    checks = [*earlier, *spread_checks("measure", np.array([each.XYZ for each in warm_readings(run)]), drift_limit)]
    if not figures.is_valid("x"):
        checks.append(Check("measure", "spectrum", "fail", reason=f"no figure is valid: {figures.why_not('x')}"))
    checks += [_as_check(figures, name) for name in _REPORTED]
    scatter = each_radiance.std(axis=0, ddof=1)
    spectrum = pd.DataFrame({"wavelength": nm, "radiance": light.power, "scatter": scatter})
    units = {"wavelength": "nm"} | dict.fromkeys(("radiance", "scatter"), RADIANCE.spectral_unit)
    rows = [
        (name, figures.values[name], figures.unit(name), figures.is_valid(name), figures.why_not(name))
        for name in LABELS
    ]
    listed = pd.DataFrame(rows, columns=["name", "value", "unit", "valid", "reason"])
    tables = {"spectrum": Table(spectrum, units), "figures": Table(listed, {"value": "see the column unit"})}
    run.finish_stage("measure", checks, tables)


def _as_check(figures: Figures, name: str) -> Check:
    value = figures.values[name]
    if value is None or figures.why_not(name):
        return skipped("measure", name, f"not valid: {figures.why_not(name)}")
    return info("measure", name, value, figures.unit(name))
