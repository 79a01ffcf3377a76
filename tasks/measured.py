"""The patches of a run, to convert or to fit again. It imports no Prefect."""

from pathlib import Path

import numpy as np

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.measured.record import Measurements, Radiance, bare_sheet
from nightpatch.storage.run import Run
from nightpatch.storage.store import find_run
from nightpatch.tasks.corrections import corrected, lit_patches, readings_to_fit


def patches_of_run(folder: Path) -> Measurements:
    """The readings that stand, corrected as a fit sees them, with those of `verify`. Nothing is written."""
    # As an analysis it needs only the evidence to be whole.
    run = Run(find_run(folder.parent, str(folder.absolute())), is_analysis=True)
    notes = [] if "stop.json" in run.manifest else ["the run has not finished"]
    readings = readings_to_fit(run)
    if run.checkpoints.steps:
        notes.append("the display changed state during the run, so only the readings of its fit were taken")
    else:
        readings += corrected(run, "black_level", "verify")
    readings.sort(key=lambda each: each.patch if run.start["measurements"] else each.time.timestamp())
    lit = [each for each in readings if each.XYZ]
    if not lit:
        raise InputError(f"{folder}: holds no readings of acquire, fit or verify")
    if len(lit) < len(readings):
        notes.append(f"{len(readings) - len(lit)} of the patches were left out: they were too dark to read")
    spectra = [each.spectrum for each in lit if each.spectrum]
    radiance = None
    if len(spectra) == len(lit):
        nm = spectra[0].wavelengths
        radiance = Radiance(nm, np.array([np.interp(nm, each.wavelengths, each.radiance) for each in spectra]))
    elif spectra:
        notes.append("the spectra were not used: some readings have none")
    plan = run.start["plan"]
    sheet = bare_sheet(folder, len(lit), plan["display"]["id"] or plan["name"])
    return Measurements(sheet, *lit_patches(lit), run.unit, run.simulated, radiance, notes=tuple(notes))
