"""Calibration files for Psychtoolbox and PsychoPy."""

import io
import json
from datetime import datetime
from typing import Any

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.calibration.guns import LEVELS, Guns
from nightpatch.science.colorimetry import difference
from nightpatch.science.spectral.model import SpectralModel
from nightpatch.storage.exports.files import POOR, Export, title_of, trial_colours

_BLACK_AND_PRIMARIES = np.eye(4, 3, -1)
_POOR_GAMMA = 0.01  # of a channel's full light
_PSYCHOPY_NM = (380, 780)  # it refuses spectra that reach past its own tables


def psychtoolbox_file(model: SpectralModel, name: str, size: int, time: datetime) -> Export:
    from scipy.io import savemat

    guns, title = Guns(model), title_of(name, model.simulated)
    describe: dict[str, Any] = {
        "monitor": title,
        "program": "nightpatch",
        "date": time.strftime("%d-%b-%Y %H:%M:%S"),
        "comment": f"From a {'SIMULATED ' * model.simulated}{model.family} model",
        "gamma": {"fitType": "linearInterpolation"},
    }
    own = {
        "simulated": float(model.simulated),
        "unit": model.unit,
        "linearisingTable": guns.linearising(size),
        "rgbToXYZ": guns.primaries.T,
        "blackXYZ": guns.black[:, None],
    }
    # Every number is a double, since MATLAB's arithmetic on integers rounds.
    cal: dict[str, Any] = {"describe": describe, "nDevices": 3.0, "nPrimaryBases": 1.0, "nightpatch": own}
    cal |= {"gammaInput": LEVELS[:, None], "gammaTable": guns.tones[:3].T, "gammaFormat": 0.0, "gammaMode": 0.0}
    if (nm := model.wavelengths) is not None:
        sampling = np.array([[nm[0], nm[1] - nm[0], len(nm)]])
        # Psychtoolbox's spectra are power per band.
        black, primaries = _above_black(model.spectrum(_BLACK_AND_PRIMARIES) * (nm[1] - nm[0]))
        for part, power in (("device", primaries), ("ambient", black)):
            cal |= {f"S_{part}": sampling, f"P_{part}": power.T, f"T_{part}": np.eye(len(nm))}
        describe["S"] = sampling
        black, primaries = _above_black(model.cones(_BLACK_AND_PRIMARIES))
        own |= {"rgbToLMS": primaries.T, "blackLMS": black.T}
    cals, file = np.empty((1, 1), dtype=object), io.BytesIO()
    cals[0, 0] = cal
    savemat(file, {"cals": cals}, do_compression=True)
    return _judged(file.getvalue(), model, guns, [])


def psychopy_file(model: SpectralModel, name: str, size: int, time: datetime) -> Export:
    guns, order = Guns(model), [3, 0, 1, 2]  # its rows begin with grey
    gammas, miss = guns.gammas()
    grid = np.zeros((4, 6))
    grid[:, 0], grid[:, 2] = guns.black[1], gammas[order]
    grid[:, 1] = guns.white[1], *(guns.black[1] + guns.primaries[:, 1])
    calibration: dict[str, Any] = {
        "calibDate": time.timestamp(),
        "notes": f"{title_of(name, model.simulated)}. Made with nightpatch; unit of luminance: {model.unit}",
        "gamma": gammas[:3],
        "gammaGrid": grid,
        "gammaRamp": guns.linearising(size).T,
        # Its interpolation, method 3, is right only for luminances that already run from 0 to 1.
        "linearizeMethod": 3,
        "levelsPre": 255 * LEVELS,
        "lumsPre": guns.tones[order],
        "usebits": False,
    }
    if (nm := model.wavelengths) is not None:
        kept = (nm >= _PSYCHOPY_NM[0]) & (nm <= _PSYCHOPY_NM[1])
        calibration["spectraNM"] = nm[kept]
        calibration["spectraRGB"] = _above_black(model.spectrum(_BLACK_AND_PRIMARIES))[1][:, kept]
        # From cone contrast against mid-grey to its RGB, which runs from -1 to 1.
        black, primaries = _above_black(model.cones(_BLACK_AND_PRIMARIES))
        calibration["lms_rgb"] = np.linalg.inv((primaries / (2 * black + primaries.sum(axis=0))).T)
    label = f"{time:%Y_%m_%d %H:%M}{' SIMULATED' * model.simulated}"
    content = json.dumps({label: calibration}, default=_as_json_tricks, allow_nan=False).encode()
    warning = (
        f"a PsychoPy window applies a plain gamma, which misses by up to {100 * miss:.1f} % of a channel's light; "
        "set its gammaRamp to the calibration's"
    )
    return _judged(content, model, guns, [warning] * (miss > _POOR_GAMMA))


def _above_black(rows: Floats) -> tuple[Floats, Floats]:
    return rows[:1], rows[1:] - rows[:1]


def _as_json_tricks(array: Floats) -> dict[str, object]:
    return {"__ndarray__": array.tolist(), "dtype": "float64", "shape": array.shape, "Corder": True}


def _judged(content: bytes, model: SpectralModel, guns: Guns, warnings: list[str]) -> Export:
    rgb = trial_colours()
    errors = difference(model.predict(rgb), guns.predict(rgb), model.white)
    if errors.mean() > POOR:
        warnings.append(
            f"this file takes the channels to add up, which is wrong by {errors.mean():.2f} dE00 on average"
        )
    if model.wavelengths is None:
        warnings.append("the model has no spectra, so the file has gamma tables but no spectra or cone matrices")
    return Export(content, {"additive": errors}, warnings)
