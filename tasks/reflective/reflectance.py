"""Readings as reflectance, with the lamp's drift taken out. Raw rows never change."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nightpatch.instruments.reflective_settings import ReflectiveSettings
from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.findings import SIGNAL_UNITS, Table
from nightpatch.science.guards.references import REFERENCES
from nightpatch.science.panel_bench.standard import BANDS, bridged, in_bands, lit_bands, over_white, white_over_standard
from nightpatch.science.panel_bench.trials import STANDARD, TRIAL_SIZES
from nightpatch.science.stimuli import WHITE
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run


class Reflectances(NamedTuple):
    readings: list[Reading]
    wavelengths: Floats
    spectra: Floats

    @property
    def rgb(self) -> Floats:
        return np.reshape([each.rgb for each in self.readings], (-1, 3))


def trials(run: Run, stage: str) -> list[list[Reading]]:
    """The whole ones. An unfinished trial is rejected before the next begins."""
    readings, size = run.readings.accepted(stage), TRIAL_SIZES[stage]
    return [readings[at : at + size] for at in range(0, len(readings) - size + 1, size)]


def settings_of(run: Run) -> ReflectiveSettings:
    return ReflectiveSettings.model_validate(run.start["plan"]["reflective"])


def radiance(readings: list[Reading]) -> Floats:
    return in_bands([each.spectrum for each in readings if each.spectrum])


def lit(run: Run) -> Mask:
    return lit_bands(radiance(trials(run, STANDARD)[0]))


def pairing_in_use(run: Run) -> list[Reading]:
    """The last one before the patches, so that every stage has the same."""
    first = [each.time for each in run.readings.all if each.stage == "acquire"][:1]
    return [each for each in trials(run, STANDARD) if not first or each[-1].time <= first[0]][-1]


def white_reflectance(run: Run, pairing: list[Reading]) -> Floats:
    settings, ratio = settings_of(run), white_over_standard(radiance(pairing), lit(run))
    if settings.standard == "panel":
        ratio = np.where(np.isnan(ratio), np.nan, 1.0)
    return np.asarray(ratio * settings.reflectance_of_standard(BANDS))


def measured(run: Run, stage: str) -> Reflectances:
    """NaN where the lamp is too weak. A patch too dark to read is left out."""
    readings = [each for each in run.readings.accepted(stage) if each.spectrum]
    if run.start["measurements"]:
        spectra = [each.spectrum for each in readings if each.spectrum]
        return Reflectances(readings, spectra[0].wavelengths, np.array([each.radiance for each in spectra]))
    found = (run.readings.result("reference", each.patch + REFERENCES.index(WHITE)) for each in run.checkpoints.all)
    whites = [each for each in found if each and each.spectrum]
    relative = over_white(_seconds(readings), radiance(readings), _seconds(whites), radiance(whites), lit(run))
    return Reflectances(readings, BANDS, relative * white_reflectance(run, pairing_in_use(run)))


def for_models(run: Run, stage: str) -> Reflectances:
    found = measured(run, stage)
    return found if run.start["measurements"] else Reflectances(found.readings, *bridged(found.spectra, lit(run)))


def reflectance_table(run: Run, stage: str) -> dict[str, Table]:
    found = measured(run, stage)
    names = [f"nm_{nm:g}" for nm in found.wavelengths]
    rows = pd.DataFrame(np.hstack([found.rgb, found.spectra]), columns=[*"RGB", *names])
    rows.insert(0, "patch", np.array([each.patch for each in found.readings], dtype=int))
    return {"reflectance": Table(rows, SIGNAL_UNITS | dict.fromkeys(names, "reflectance"))}


def _seconds(readings: list[Reading]) -> Floats:
    return np.array([each.time.timestamp() for each in readings])
