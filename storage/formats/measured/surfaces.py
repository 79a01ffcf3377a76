"""A reflective panel's patches, in the form that `convert` writes from."""

import re
from pathlib import Path

from nightpatch.science.reflective.illuminants import cie_illuminant
from nightpatch.storage.formats.measured.names import patch_column
from nightpatch.storage.formats.measured.record import REFLECTANCE, SIMULATED, Measurements, Radiance
from nightpatch.storage.formats.reflectance import read_reflectances


def read_surfaces(path: Path, scale: float | None) -> Measurements:
    file = read_reflectances(path, scale)
    rgb, wavelengths, spectra = file.samples.rgb, file.samples.wavelengths, file.samples.spectra
    others = tuple(
        at
        for at, name in enumerate(file.sheet.header)
        if not patch_column(name) and not re.search("[0-9]{3}", name) and name.lower() != SIMULATED
    )
    XYZ = spectra @ cie_illuminant("D50").weights(wavelengths)
    return Measurements(
        file.sheet, rgb, XYZ, REFLECTANCE, file.simulated, Radiance(wavelengths, spectra), others, file.warnings
    )
