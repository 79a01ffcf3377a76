"""The gamut's area, volume and coverage of the standards, and white's colour temperature."""

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.outcome import Check, info, joined, skipped
from nightpatch.science.colorimetry import colour_temperature, standard_primaries, to_uv, to_xy
from nightpatch.science.display_tests.corners import CORNERS, missing_corners
from nightpatch.science.display_tests.darkness import black_of
from nightpatch.science.findings import CHROMATICITY_UNITS, Findings, Table
from nightpatch.science.gamut import area, coverage, surface_colours, volume
from nightpatch.science.stimuli import BLACK, PRIMARIES, WHITE, Abilities, Seen, Stimulus, shuffled

_STAGE = "gamut"
_LEVELS = [0.0, 0.75, 1.0]  # the middle one gives about half the light
_STANDARDS = {"srgb": "sRGB", "p3": "Display P3", "bt2020": "ITU-R BT.2020", "ntsc": "NTSC (1953)"}
_DIAGRAMS = {"xy": to_xy, "uv": to_uv}
# CIE 15 gives no colour temperature to a light further than this from the Planckian locus.
_MOST_DUV = 0.05
_LOWEST_CCT, _HIGHEST_CCT = 1100, 90_000


def stimuli(abilities: Abilities) -> list[Stimulus]:
    return shuffled([Stimulus(rgb) for rgb in surface_colours(_LEVELS)])


def judge(seen: Seen, unit: str) -> Findings:
    if reason := missing_corners(seen):
        return Findings([skipped(_STAGE, _STAGE, reason)])
    primaries = np.array([seen.XYZ(rgb) for rgb in PRIMARIES.values()])
    standards = _against_standards(primaries)
    checks = [
        *(info(_STAGE, f"area_{name}", area(diagram(primaries)), name) for name, diagram in _DIAGRAMS.items()),
        _volume(seen),
        *(
            info(_STAGE, f"{row.standard}_coverage_{row.diagram}", row.coverage, "%")
            for row in standards.query("standard != 'ntsc'").itertuples()
        ),
        *_white(seen.XYZ(WHITE)),
    ]
    names = [name for name, rgb in CORNERS.items() if seen.lit(rgb)]
    XYZ = np.array([seen.XYZ(CORNERS[name]) for name in names])
    colours = pd.DataFrame(np.hstack([XYZ, to_xy(XYZ), to_uv(XYZ)]), columns=[*"XYZ", *CHROMATICITY_UNITS])
    colours.insert(0, "colour", names)
    tables = {
        "colours": Table(colours, dict.fromkeys("XYZ", unit) | CHROMATICITY_UNITS),
        "standards": Table(standards, {"coverage": "%", "relative_area": "%"}),
    }
    return Findings(checks, tables)


def _against_standards(primaries: Floats) -> pd.DataFrame:
    rows = []
    for standard, title in _STANDARDS.items():
        for name, diagram in _DIAGRAMS.items():
            ours, theirs = diagram(primaries), diagram(standard_primaries(title))
            rows.append((standard, name, 100 * coverage(ours, theirs), 100 * area(ours) / area(theirs)))
    return pd.DataFrame(rows, columns=["standard", "diagram", "coverage", "relative_area"])


def _volume(seen: Seen) -> Check:
    def is_read(levels: list[float]) -> bool:
        return all(rgb == BLACK or seen.lit(rgb) for rgb in surface_colours(levels))

    levels = [0.0, 1.0]
    if not is_read(levels):
        return skipped(_STAGE, "volume", "yellow, magenta and cyan were not all read")
    for level in sorted(green for (red, green, blue), _ in seen.stimuli if red == blue == 1 and 0 < green < 1):
        if is_read(more := sorted([*levels, level])):
            levels = more
    black, how = black_of(seen)
    note = joined(f"from {len(surface_colours(levels))} colours on the cube's surface", how)
    return info(_STAGE, "volume", volume(levels, lambda rgb: black if rgb == BLACK else seen.XYZ(rgb)), "dE76^3", note)


def _white(white: Floats) -> list[Check]:
    kelvin, duv = colour_temperature(white)
    if abs(duv) > _MOST_DUV or not _LOWEST_CCT < kelvin < _HIGHEST_CCT:
        return [skipped(_STAGE, "white_cct", "white is too far from any Planckian colour to have a temperature")]
    return [info(_STAGE, "white_cct", kelvin, "K"), info(_STAGE, "white_duv", duv, "Duv")]
