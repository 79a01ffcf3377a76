"""How far a display is from a standard, as it stands."""

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats, Triple
from nightpatch.science.calibration import transfer
from nightpatch.science.calibration.standards import Aim, Target, greys
from nightpatch.science.checks.outcome import Check, info
from nightpatch.science.colorimetry import to_uv
from nightpatch.science.findings import SIGNAL_UNITS, Findings, Table
from nightpatch.science.models.model import Model
from nightpatch.science.stimuli import BLACK, PRIMARIES, WHITE, Seen, dimmed

STAGE = "target"
TARGET_XYZ = [f"target_{name}" for name in "XYZ"]
# The 18 levels of AAPM TG18's luminance patterns, which are whole 8-bit codes.
_LEVELS = np.linspace(0, 1, 18)
_HUES = PRIMARIES | {"cyan": (0.0, 1.0, 1.0), "magenta": (1.0, 0.0, 1.0), "yellow": (1.0, 1.0, 0.0)}
_COLOURS: dict[str, Triple] = {
    **_HUES,
    **{f"dark {name}": dimmed(rgb, 0.6) for name, rgb in _HUES.items()},
    **{f"pale {name}": (0.4 + 0.4 * r, 0.4 + 0.4 * g, 0.4 + 0.4 * b) for name, (r, g, b) in _HUES.items()},
}


def departure(model: Model, seen: Seen, target: Target) -> Findings:
    """The standard is taken at the display's own luminance, which is judged apart. Raises InputError."""
    target.check_unit(model.unit)
    black, white, *primaries = _shown(model, seen, [BLACK, WHITE, *PRIMARIES.values()])[list("XYZ")].to_numpy()
    aim = Aim.of(target.standard, white[1] * target.white_at_unit_luminance(white), black, np.array(primaries))
    grey = _compared(_shown(model, seen, list(map(tuple, greys(_LEVELS).tolist()))), aim)
    grey.insert(0, "level", _LEVELS)
    tone = _tone(grey, aim)

    def figure(name: str, value: float, unit: str, rows: pd.DataFrame) -> Check:
        return info(STAGE, name, value, unit, f"against {target.standard.title}; {_origin(rows)}")

    checks = [
        figure("white", grey.dE00.iloc[-1], "dE00", grey[-1:]),
        figure("grey_mean", grey.dE00.mean(), "dE00", grey),
        figure("grey_max", grey.dE00.max(), "dE00", grey),
        figure("tone_max", tone.dE00.max(), "dE00", tone),
    ]
    if target.luminance:
        checks.append(figure("luminance", 100 * abs(white[1] / target.luminance - 1), "%", grey[-1:]))
    if target.standard.curve is transfer.gsdf:
        checks.append(figure("contrast_response", tone.contrast_error.abs().max(), "%", tone))
    units = SIGNAL_UNITS | dict.fromkeys([*"XYZ", *TARGET_XYZ], model.unit) | {"dE00": "dE00"}
    units |= dict.fromkeys(("u_prime", "v_prime", "target_u_prime", "target_v_prime"), "CIE 1976")
    units |= {"level": SIGNAL_UNITS["R"], "contrast_error": "%", "gamma": "exponent", "target_gamma": "exponent"}
    tables = {"greyscale": grey, "tone": tone}
    if target.standard.primaries:
        tables["colours"] = colours = _compared(_shown(model, seen, list(_COLOURS.values())), aim)
        colours.insert(0, "name", list(_COLOURS))
        checks.append(figure("colours_mean", colours.dE00.mean(), "dE00", colours))
        checks.append(figure("colours_max", colours.dE00.max(), "dE00", colours))
    return Findings(
        checks, {name: Table(rows, {key: units[key] for key in units if key in rows}) for name, rows in tables.items()}
    )


def _shown(model: Model, seen: Seen, colours: list[Triple]) -> pd.DataFrame:
    """A reading where there is one of just that signal, and otherwise the model's prediction."""
    predictions = zip(colours, model.predict(colours), strict=True)
    rows = [
        (*rgb, *seen.XYZ(rgb), "measured") if seen.lit(rgb) else (*rgb, *XYZ, "predicted") for rgb, XYZ in predictions
    ]
    return pd.DataFrame(rows, columns=[*"RGBXYZ", "source"])


def _compared(rows: pd.DataFrame, aim: Aim) -> pd.DataFrame:
    XYZ, wanted = rows[list("XYZ")].to_numpy(), aim.XYZ(rows[list("RGB")].to_numpy())
    rows[TARGET_XYZ] = wanted
    rows[["u_prime", "v_prime"]] = _chromaticity(XYZ)
    rows[["target_u_prime", "target_v_prime"]] = _chromaticity(wanted)
    return rows.assign(dE00=aim.difference(wanted, XYZ))


def _chromaticity(XYZ: Floats) -> Floats:
    return np.where(XYZ[:, 1:2] > 0, to_uv(XYZ), np.nan)


def _tone(grey: pd.DataFrame, aim: Aim) -> pd.DataFrame:
    """Luminance alone. `contrast_error` is TG18's, for the step up to each level."""
    both = grey[["Y", "target_Y"]].to_numpy().T
    with np.errstate(all="ignore"):
        gammas = np.log(both / both[:, -1:]) / np.log(_LEVELS)
        shown, wanted = np.diff(both) / np.maximum(both[:, 1:] + both[:, :-1], 1e-12)
        contrast_error = np.r_[np.nan, np.where(wanted > 1e-9, 100 * (shown / wanted - 1), np.nan)]
    gammas[:, [0, -1]] = np.nan
    gammas[np.isinf(gammas)] = np.nan
    neutral = both[..., None] * aim.white / aim.white[1]
    return grey[["level", "source", "Y", "target_Y"]].assign(
        gamma=gammas[0], target_gamma=gammas[1], contrast_error=contrast_error, dE00=aim.difference(*neutral)
    )


def _origin(rows: pd.DataFrame) -> str:
    measured = int((rows.source == "measured").sum())
    if measured in (0, len(rows)):
        return "measured" if measured else "predicted by the model"
    return f"{measured} measured and {len(rows) - measured} predicted by the model"
