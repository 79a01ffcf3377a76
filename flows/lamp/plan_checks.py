"""What a plan for a lamp must not have."""

from collections.abc import Mapping
from typing import Any

from nightpatch.instruments.settings import PlanProblem, Section
from nightpatch.science.lamps.steadiness import NEEDS_SPECTRA

LAMP_DEFAULTS: dict[str, dict[str, Any]] = {
    "source": {"settle_s": 0.0, "still_s": 0.0},
    "mount": {"driver": "none"},
    "warmup": {"interval_s": 60.0, "hold_s": 900.0},
    "virtual": {"lit_by": "halogen"},
}
_COLORIMETERS = ("k10",)
_CORRECTIONS = ("correction", "ccmx", "ccss")
# Of the sections that a lamp run uses only in part, the keys that it does.
_USED_KEYS = {
    "display": ("id", "kind", "note"),
    "warmup": ("interval_s", "hold_s", "tolerance", "limit_s"),
    "limits": ("drift", "swing"),
    "virtual": (
        *("lit_by", "white", "warmup_s", "drift_per_hour", "swing", "period_s"),
        *("noise", "dark_noise", "floor", "lost_replies", "gap_s", "faults"),
    ),
    **dict.fromkeys(("source", "mount", "patches", "black_level", "reflective"), ()),
}


def check_lamp_keys(sections: Mapping[str, Any]) -> None:
    """A key that a lamp run would ignore must not seem to hold. Raises PlanProblem."""
    for name, used in _USED_KEYS.items():
        section: Section = sections[name]
        usual = type(section).model_validate(LAMP_DEFAULTS.get(name, {}))
        for key, value in section:
            if key not in used and value != getattr(usual, key):
                raise PlanProblem(f"{name}.{key}", 'has no use with kind = "lamp" under [display]')
    meter = sections["meter"]
    if meter.driver in _COLORIMETERS:
        raise PlanProblem("meter.driver", f"{NEEDS_SPECTRA}, and the {meter.driver} is a colorimeter")
    for key in _CORRECTIONS:
        if getattr(meter, key):
            raise PlanProblem(f"meter.{key}", f"corrects a colorimeter, but {NEEDS_SPECTRA}")
