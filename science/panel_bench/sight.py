"""Can this meter measure this panel at all?"""

from collections.abc import Mapping
from dataclasses import replace

from nightpatch.science.arrays import Triple
from nightpatch.science.checks.outcome import Check
from nightpatch.science.checks.preflight import sees_patches, spectrum_agrees
from nightpatch.science.colorimetry import Spectrum

NEEDS_SPECTRA = "reflectance needs a meter that gives spectra"


def judge_sight(XYZ: Mapping[str, Triple], white: Spectrum | None) -> list[Check]:
    """`XYZ` holds black, grey and white, with zeros for too little light."""
    seen = sees_patches(*(XYZ[name][1] for name in ("black", "grey", "white")))
    if seen.outcome == "fail":
        return [replace(seen, reason=f"{seen.reason}, and that the lamp is on")]
    if white is None:
        return [seen, Check("preflight", "spectra", "fail", reason=f"{NEEDS_SPECTRA}, and this one gave none")]
    return [seen, spectrum_agrees(XYZ["white"][1], white)]
