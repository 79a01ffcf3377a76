"""Does a new image depend on the one before, and does it last? CIELAB is against the panel's own white."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats, Triple
from nightpatch.science.checks.outcome import at_most
from nightpatch.science.cielab import to_Lab
from nightpatch.science.colorimetry import difference
from nightpatch.science.findings import Findings, Table
from nightpatch.science.stimuli import BLACK, GREY, WHITE, Observation

# Each trial is the earlier image and then grey. In this order a steady drift cancels.
EARLIER_IMAGES = (BLACK, WHITE, WHITE, BLACK, BLACK, WHITE, WHITE, BLACK)
# Each trial is a fresh reading, one after the hold, and one after drawing it again.
HELD_IMAGES = (WHITE, GREY, BLACK)
_NAMES = {BLACK[0]: "black", GREY[0]: "grey", WHITE[0]: "white"}

Trials = Sequence[Sequence[Observation]]


def tone_name(rgb: Triple) -> str:
    return _NAMES[round(2 * rgb[0]) / 2]


def not_drawn(readings: Sequence[Observation], usual: Mapping[str, Triple]) -> str:
    """A frozen panel would pass both tests, so each reading must be nearer its own tone than black or white's."""
    for each in readings:
        name, read = tone_name(each.rgb), np.cbrt((each.XYZ or BLACK)[1])
        gaps = {other: abs(read - np.cbrt(XYZ[1])) for other, XYZ in usual.items() if other in ("black", "white", name)}
        if gaps[name] > 3 * min(gaps.values()) + 1e-9:
            return f"{name} read like {min(gaps, key=gaps.__getitem__)}, so the panel may not have been refreshed"
    return ""


def white_of(trials: Trials) -> Floats:
    """From the trials themselves, since the lamp was still cold in preflight."""
    return np.array(next(trial[0].XYZ or BLACK for trial in trials if trial[0].rgb == WHITE))


def ghost_of(trials: Trials) -> float:
    """Of one set: grey after black against grey after white."""
    greys = ([grey.XYZ or BLACK for earlier, grey in trials if earlier.rgb == rgb] for rgb in (BLACK, WHITE))
    after_black, after_white = (np.median(each, axis=0) for each in greys)
    return float(difference(after_black, after_white, white_of(trials)))


def judge_ghosting(trials: Trials, limit: float) -> Findings:
    """Of two sets the better counts, as a passing disturbance spoils only one."""
    size = len(EARLIER_IMAGES)
    ghost = min(ghost_of(trials[at : at + size]) for at in range(0, len(trials), size))
    after = [tone_name(earlier.rgb) for earlier, _ in trials]
    XYZ = np.array([grey.XYZ or BLACK for _, grey in trials])
    trouble = "grey depends on the image before it; raise reflective.clearing, or use the panel's full refresh"
    rows = pd.DataFrame({"after": after, "lightness": to_Lab(XYZ, white_of(trials))[:, 0]})
    check = at_most("ghosting", "ghosting", ghost, "dE00", limit, trouble)
    return Findings([check], {"trials": Table(rows, {"lightness": "L*"})})


def fade_of(trial: Sequence[Observation], white: Floats) -> float:
    """The held image against a fresh one read straight after, so that the lamp has no time to drift."""
    _, held, again = (np.array(each.XYZ or BLACK) for each in trial)
    return float(difference(held, again, white))


def judge_fading(trials: Trials, hold_s: float, limit: float) -> Findings:
    """An image that was held twice counts by its better trial."""
    white = white_of(trials)
    lightness = to_Lab(np.array([[each.XYZ or BLACK for each in trial[1:]] for trial in trials]), white)
    rows = pd.DataFrame(
        {
            "image": [tone_name(trial[0].rgb) for trial in trials],
            "held": lightness[:, 0, 0],
            "fresh": lightness[:, 1, 0],
            "dE00": [fade_of(trial, white) for trial in trials],
        }
    )
    fades = rows.groupby("image")["dE00"].min()
    trouble = f"{fades.idxmax()} faded while it was held for {hold_s:g} s"
    check = at_most("fading", "fading", fades.max(), "dE00", limit, trouble)
    return Findings([check], {"trials": Table(rows, {"held": "L*", "fresh": "L*", "dE00": "dE00"})})
