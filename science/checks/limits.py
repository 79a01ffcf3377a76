"""The plan's optional limits, and the figure that each one judges."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from nightpatch.science.checks.outcome import Check, at_least, at_most, joined

# Ends the name of a figure that the meter could bound only from below.
AT_LEAST = "_at_least"

Limits: TypeAlias = Mapping[str, float | None]


class Rule(NamedTuple):
    stage: str
    check: str
    trouble: str
    is_minimum: bool = False
    default: float | None = None


# The two defaults are ISO 14861's, as DisplayCAL reads that standard.
RULES = {
    "additivity": Rule("additivity", "worst", "white is not the sum of the primaries"),
    "srgb": Rule("gamut", "srgb_coverage_uv", "the gamut covers too little of sRGB", is_minimum=True),
    "p3": Rule("gamut", "p3_coverage_uv", "the gamut covers too little of P3", is_minimum=True),
    "bt2020": Rule("gamut", "bt2020_coverage_uv", "the gamut covers too little of BT.2020", is_minimum=True),
    "contrast": Rule("contrast", "on_off", "the contrast is too low", is_minimum=True),
    "checkerboard": Rule("contrast", "checkerboard", "the checkerboard's contrast is too low", is_minimum=True),
    "full_field_loss": Rule("contrast", "full_field_loss", "white dims when it fills the screen"),
    "uniformity": Rule("uniformity", "worst", "the screen differs too much from its centre", default=4.0),
    "grey_ratio": Rule("uniformity", "grey_ratio", "the tone curve varies across the screen", default=0.1),
    "ansi_uniformity": Rule("uniformity", "ansi", "the corners are too dark", is_minimum=True),
    "spatial_independence": Rule("spatial_independence", "mcdm", "a patch's colour depends on its background"),
    "channel_independence": Rule("channel_independence", "departure", "the channels affect each other"),
    "black": Rule("black_level", "black", "black is too bright"),
    "constancy": Rule("constancy", "chromaticity_shift", "a primary's chromaticity changes with level"),
    "spectral_stability": Rule("constancy", "spectral_change", "a primary's spectrum changes with level"),
    "target_white": Rule("target", "white", "white is too far from the target"),
    "target_grey": Rule("target", "grey_max", "a grey is too far from the target"),
    "target_tone": Rule("target", "tone_max", "the tone curve is too far from the target"),
    "target_colours": Rule("target", "colours_max", "a colour is too far from the target"),
    "target_luminance": Rule("target", "luminance", "white's luminance is too far from the target"),
    "target_contrast": Rule("target", "contrast_response", "a step's contrast is too far from the GSDF's"),
    "calibration_mean": Rule("calibration", "mean", "the mean error through the LUT is too large", default=1.0),
    "calibration_max": Rule("calibration", "max", "the worst error through the LUT is too large", default=3.0),
}


def apply_limits(stage: str, checks: list[Check], limits: Limits) -> list[Check]:
    """Judge a stage's figures. A limit that the plan sets on a missing figure gives a skipped check that keeps it."""
    judged = {check.name: check for check in checks}
    for key, rule in RULES.items():
        if rule.stage != stage:
            continue
        is_asked = limits[key] is not None
        if (limit := limits[key] if is_asked else rule.default) is None:
            continue
        check = judged.get(rule.check) or judged.get(rule.check + AT_LEAST)
        ends = [
            end.value
            for name in ("low", "high")
            if (end := judged.get(f"{rule.check}_{name}")) and end.value is not None
        ]
        if check and ends and min(ends) <= limit < max(ends):
            reason = f"the limit lies within the 95 % interval, {min(ends):.3g} to {max(ends):.3g}; {check.reason}"
            judged[check.name] = replace(check, outcome="skipped", limit=limit, reason=reason)
        elif check and check.value is not None:
            judged[check.name] = _against(check, check.value, rule, 100 * limit if check.unit == "%" else limit)
        elif is_asked:
            judged[rule.check] = Check(stage, rule.check, "skipped", limit=limit, reason=(check or checks[0]).reason)
    return list(judged.values())


def _against(check: Check, value: float, rule: Rule, limit: float) -> Check:
    compare = at_least if rule.is_minimum else at_most
    result = compare(check.stage, check.name, value, check.unit, limit, rule.trouble)
    # A lower bound settles the matter only from above the limit.
    if check.name.endswith(AT_LEAST) and result.outcome == ("fail" if rule.is_minimum else "pass"):
        return replace(result, outcome="skipped", reason=check.reason)
    return replace(result, reason=joined(result.reason, check.reason))
