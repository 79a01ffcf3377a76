"""What to do about a check that failed, or a limit that could not be judged."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

from nightpatch.science.checks.outcome import Check

_SWING = (
    "The light swings, and waiting will not end that. Turn off eco and dynamic modes, and check the cooling and the "
    "room's thermostat. If it is the display's nature, allow for it with limits.swing and limits.drift."
)
_UNSETTLED = "Switch the display on earlier or raise warmup.limit_s, and turn off automatic brightness."
_DRIFT = (
    "Keep the room's temperature steady and daylight out, turn off automatic brightness, and let the display warm for "
    "longer (warmup.hold_s). The drift plot shows when it moved."
)

# By patterns for "stage.name"; the first that fits holds.
ADVICE = {
    "preflight.meter_sees_patches": "Take off the lens cap, aim the meter at the patch, and check that the source "
    "drives this screen. Try nightpatch doctor on the plan before the next night.",
    "preflight.spectrum_mismatch": "Set the meter to cd/m² and radiance, and turn off any correction stored in it.",
    "preflight.signal_range": 'Set range = "limited" under [display], or set the display\'s input to full range.',
    "preflight.*": "Put the bench right, and try nightpatch doctor on the plan before the next night.",
    "warmup.*_swing": _SWING,
    "guards.launch_*_swing": _SWING,
    "warmup.*_change": _UNSETTLED,
    "guards.launch_*_change": _UNSETTLED,
    "*.drift": _DRIFT,
    "*.white_shift": "White changed its colour. Turn off night light and adaptive colour, and let the display warm for "
    "longer (warmup.hold_s).",
    "guards.steps": "Find what changed at that time: a power-saving timer, night light, a changed setting or a knocked "
    "meter. Then run the plan again.",
    "guards.disproved": "Readings do not repeat. Shut out stray light, fix the meter firmly, raise source.settle_s, "
    "and have the meter synchronise to any flicker.",
    "verify.mean": "Do not rely on this model. Turn off dynamic contrast and other picture processing, raise "
    "patches.budget, and leave the choice of model to the league.",
    "verify.max": "See which colours are worst under Verification. Dark ones point to the meter's noise or stray "
    "light, and bright ones to clipping. A larger patches.budget may help.",
}
_CHECK_NIGHT = "The display has changed since its model was made. Restore its settings, or run a full night."


def advice_on(checks: list[Check], own: Mapping[str, str]) -> list[str]:
    """own is the advice of this kind of run. Each piece comes once."""
    failed = [each for each in checks if each.outcome == "fail"]
    lines = [_on_failure(each, own) for each in failed]
    # After a failed preflight, all that is skipped has that one cause.
    if all(each.stage != "preflight" for each in failed):
        lines += filter(None, (_on_gap(each) for each in checks if each.outcome == "skipped"))
    return list(dict.fromkeys(lines))


def _on_failure(check: Check, own: Mapping[str, str]) -> str:
    if check.reason.startswith("the model no longer holds"):
        return _CHECK_NIGHT
    name = f"{check.stage}.{check.name}"
    fitting = (words for table in (own, ADVICE) for pattern, words in table.items() if fnmatchcase(name, pattern))
    return next(
        fitting, f"Find what moved {name}, or change its limit in the plan if this is good enough for your use."
    )


def _on_gap(check: Check) -> str | None:
    if check.limit is not None:
        name = f"{check.stage}.{check.name}"
        return f"To judge {name}, use a bench that can measure it more surely, or take its limit out of the plan."
    if check.stage == "fit" or (check.stage, check.name) == ("verify", "mean"):
        return "Too little could be read to make or judge a model. Brighten the display, or use a more sensitive meter."
    return None
