"""Is white the sum of the primaries?"""

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.outcome import info, skipped
from nightpatch.science.colorimetry import mean_radiance
from nightpatch.science.display_tests.corners import CORNERS, missing_corners
from nightpatch.science.display_tests.darkness import black_of
from nightpatch.science.findings import Findings, Table
from nightpatch.science.stimuli import BLACK, PRIMARIES, WHITE, Abilities, Seen, Stimulus, there_and_back

_STAGE = "additivity"


def stimuli(abilities: Abilities) -> list[Stimulus]:
    return there_and_back([Stimulus(rgb) for rgb in CORNERS.values()])


def shortfall(white: Floats, total: Floats, black: Floats | float = 0.0) -> Floats:
    """By how many per cent of white the primaries' total falls short of it. The total holds black three times."""
    return 100 * (white - (total - 2 * black)) / (white - black)


def judge(seen: Seen, unit: str) -> Findings:
    if reason := missing_corners(seen):
        return Findings([skipped(_STAGE, _STAGE, reason)])
    total = np.sum([seen.XYZ(rgb) for rgb in PRIMARIES.values()], axis=0)
    dark, note = black_of(seen)
    white, total, black = (np.append(XYZ, XYZ.sum()) for XYZ in (seen.XYZ(WHITE), total, dark))
    corrected = shortfall(white, total, black)
    light = {"white": white, "sum": total, "black": black}
    shares = {"shortfall": corrected, "shortfall_ignoring_black": shortfall(white, total)}
    rows = pd.DataFrame({"component": ["X", "Y", "Z", "X+Y+Z"], **light, **shares})
    spectral = _spectral(seen, dark)
    return Findings(
        [
            info(_STAGE, "worst", np.abs(corrected[:3]).max(), "%", note),
            *(info(_STAGE, f"shortfall_{name}", corrected[at], "%") for at, name in enumerate("XYZ")),
            *spectral.checks,
        ],
        {"tristimulus": Table(rows, dict.fromkeys(light, unit) | dict.fromkeys(shares, "%")), **spectral.tables},
    )


def _spectral(seen: Seen, dark: Floats) -> Findings:
    if not all(seen.spectra(rgb) for rgb in (WHITE, *PRIMARIES.values())):
        return Findings([skipped(_STAGE, "spectral", "the readings have no spectra")])
    grid = seen.spectra(WHITE)[0].wavelengths
    black, white, *primaries = (mean_radiance(seen.spectra(rgb), grid) for rgb in CORNERS.values())
    if not seen.lit(BLACK):
        black = white * dark[1] / seen.XYZ(WHITE)[1]  # it leaks from the same lamp
    total = np.sum(primaries, axis=0) - 2 * black
    if (white - black).sum() <= 0:
        return Findings([skipped(_STAGE, "spectral", "white's spectrum is empty")])
    spectra = {"white": white, "sum_less_two_blacks": total}
    units = {"wavelength": "nm"} | dict.fromkeys(spectra, "W/(sr m2 nm)")
    return Findings(
        [info(_STAGE, "spectral", 100 * np.abs(white - total).sum() / (white - black).sum(), "%")],
        {"spectra": Table(pd.DataFrame({"wavelength": grid, **spectra}), units)},
    )
