"""The lights that a model is verified under, from the run's start record."""

from typing import Any

import numpy as np

from nightpatch.instruments.reflective_settings import OWN_LAMP
from nightpatch.science.reflective.illuminants import Illuminant, cie_illuminant
from nightpatch.storage.run import Run
from nightpatch.tasks.reflective.reflectance import pairing_in_use, settings_of


def illuminants_of(run: Run) -> list[Illuminant]:
    return [_thawed(run, each) for each in run.start["illuminants"]]


def _thawed(run: Run, frozen: dict[str, Any]) -> Illuminant:
    if "power" in frozen:
        return Illuminant(frozen["name"], np.array(frozen["wavelengths"]), np.array(frozen["power"]))
    if frozen["name"] != OWN_LAMP:
        return cie_illuminant(frozen["name"])
    standard = pairing_in_use(run)[1].spectrum
    assert standard
    power = standard.radiance / settings_of(run).reflectance_of_standard(standard.wavelengths)
    return Illuminant(OWN_LAMP, standard.wavelengths, np.maximum(power, 0))
