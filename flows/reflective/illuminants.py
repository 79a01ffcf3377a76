"""The plan's illuminants as the start record keeps them: a measured lamp whole, so a run needs its file no more."""

import logging
from pathlib import Path
from typing import Any

from nightpatch.instruments.reflective_settings import OWN_LAMP
from nightpatch.science.errors import InputError
from nightpatch.science.panel_bench.standard import BANDS
from nightpatch.science.reflective.illuminants import is_cie_name
from nightpatch.storage.illuminant import read_illuminant

_log = logging.getLogger(__name__)


def frozen_illuminants(
    names: list[str], folder: Path, first: str | None, *, simulated: bool, has_bench: bool
) -> list[dict[str, Any]]:
    """`first` is from the command line, and so counts from the working folder. Raises InputError."""
    found: list[dict[str, Any]] = []
    for name, where in [*([(first, Path())] if first is not None else []), *((name, folder) for name in names)]:
        frozen, notes = freeze_illuminant(name, where)
        if frozen.get("simulated") and not simulated:
            raise InputError(f"{where / name}: is a simulated lamp, and cannot be the illuminant of real readings")
        if frozen == {"name": OWN_LAMP} and not has_bench:
            raise InputError(f'the illuminant "{OWN_LAMP}" is the lamp that lights a white standard, and none is read')
        if frozen not in found:
            for note in notes:
                _log.warning("%s: %s.", name, note)
            if any(each["name"] == frozen["name"] for each in found) and "power" in frozen:
                frozen["name"] += f" ({len(found) + 1})"
            found.append(frozen)
    return found


def freeze_illuminant(name: str, folder: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    if name.lower() == OWN_LAMP:
        return {"name": OWN_LAMP}, ()
    lamp, notes = read_illuminant(name, folder)
    if is_cie_name(name):
        return {"name": lamp.name}, notes
    lamp.weights(BANDS)  # refuses a lamp that gives no colours
    spectrum = {"wavelengths": lamp.wavelengths.tolist(), "power": lamp.power.tolist()}
    return {"name": lamp.name, "simulated": lamp.simulated, **spectrum}, notes
