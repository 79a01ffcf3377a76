"""Someone's measured reflectance, as the readings of a run."""

from datetime import datetime

import numpy as np

from nightpatch.flows.plans.plan import Plan
from nightpatch.science.colorimetry import Spectrum
from nightpatch.science.errors import InputError
from nightpatch.science.patch_sets import hold_out
from nightpatch.science.reflective.illuminants import cie_illuminant
from nightpatch.science.reflective.samples import check_sufficient
from nightpatch.storage.formats.reflectance import ReflectanceFile
from nightpatch.storage.readings import Reading

# What a plan leaves unsaid. A file does not tell how few levels its panel has.
FILE_DEFAULTS = {"display": {"kind": "reflective"}, "reflective": {"levels": 256}}


def reflectance_readings(file: ReflectanceFile, plan: Plan, time: datetime) -> list[Reading]:
    """Each row as a reading of `acquire` or, if held out, `verify`. Its XYZ is under D50."""
    sheet, samples = file.sheet, file.samples
    most = plan.patches.verify if "verify" in plan.stages and not samples.is_palette else 0
    held_out = hold_out(samples.rgb, most, plan.seed)
    # A ramp's ends are its units, and need not be the cube's corners.
    held_out &= ~(samples.is_grey & np.isin(samples.rgb[:, 0], [samples.rgb.min(), samples.rgb.max()]))
    try:
        check_sufficient(samples.only(~held_out))
    except InputError as error:
        raise InputError(f"{sheet.path}: with {held_out.sum()} patches held out to verify, {error}") from error
    nm = samples.wavelengths
    # The store keeps spectra on an even grid.
    even, step = np.linspace(nm[0], nm[-1], round(np.ptp(nm) / max(np.diff(nm).min(), 1)) + 1, retstep=True)
    XYZ = samples.spectra @ cie_illuminant().weights(nm)
    return [
        Reading(
            *("verify" if out else "acquire", line, 1, 1, "ok", time, (R, G, B)),
            XYZ=(X, Y, Z),
            spectrum=Spectrum(float(nm[0]), float(step), np.interp(even, nm, spectrum)),
            raw="\t".join(cells),
        )
        for out, line, (R, G, B), (X, Y, Z), spectrum, cells in zip(
            held_out, sheet.lines, samples.rgb.tolist(), XYZ.tolist(), samples.spectra, sheet.rows, strict=True
        )
    ]
