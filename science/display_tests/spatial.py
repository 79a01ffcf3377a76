"""Does a patch's colour depend on its background? Nine colours, each on all nine."""

import math

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Triple
from nightpatch.science.checks.outcome import info, skipped
from nightpatch.science.colorimetry import to_Lab
from nightpatch.science.display_tests.corners import NO_LAYOUTS
from nightpatch.science.findings import Findings, Table
from nightpatch.science.stimuli import BLACK, WHITE, Abilities, Scene, Seen, Stimulus, shuffled

_STAGE = "spatial_independence"
_HALF = 128 / 255
COLOURS: dict[str, Triple] = {
    "black": BLACK,
    "blue1": (0.0, 0.0, _HALF),
    "red1": (_HALF, 0.0, 0.0),
    "blue2": (0.0, 0.0, 1.0),
    "red2": (1.0, 0.0, 0.0),
    "green1": (0.0, _HALF, 0.0),
    "grey": (_HALF, _HALF, _HALF),
    "green2": (0.0, 1.0, 0.0),
    "white": WHITE,
}
_MOST_AREA = 0.5
_UNITS = {"dL": "CIELAB", "dE76": "dE76"}


def obstacle(abilities: Abilities) -> str | None:
    if not abilities.layouts:
        return NO_LAYOUTS
    return f"source.area is over {_MOST_AREA}, which leaves little background" if abilities.area > _MOST_AREA else None


def stimuli(abilities: Abilities) -> list[Stimulus]:
    return shuffled(
        [Stimulus(rgb, Scene(background=behind)) for behind in COLOURS.values() for rgb in COLOURS.values()]
    )


def judge(seen: Seen, unit: str) -> Findings:
    # Half of full signal falls on a slightly different fraction at each bit depth.
    colours = [
        min((shown.rgb for shown in seen.stimuli), key=lambda rgb: math.dist(rgb, each)) for each in COLOURS.values()
    ]
    if not seen.lit(WHITE, Scene(background=WHITE)):
        return Findings([skipped(_STAGE, _STAGE, "white on white could not be read")])
    XYZ = np.array([[seen.XYZ(rgb, Scene(background=behind)) for rgb in colours] for behind in colours])
    Lab = to_Lab(XYZ, XYZ[-1, -1])  # (background, stimulus, 3)
    shift = Lab - np.diagonal(Lab).T
    cells = pd.MultiIndex.from_product([COLOURS, COLOURS], names=["background", "stimulus"]).to_frame(index=False)
    cells[[*"XYZ"]] = XYZ.reshape(-1, 3)
    cells["dL"], cells["dE76"] = shift[..., 0].ravel(), np.linalg.norm(shift, axis=2).ravel()
    averages = means(cells)
    overall, worst = averages.iloc[-1], cells.loc[cells.dE76.idxmax()]
    unread = sum(not seen.lit(*shown) for shown in seen.stimuli)
    note = f"{unread} of the patches were too dark to read, and count as zero" if unread else ""
    checks = [
        info(_STAGE, "mcdm", np.linalg.norm(Lab - Lab.mean(axis=0), axis=2).mean(), "dE76", note),
        info(_STAGE, "mean_dL", overall.dL, "CIELAB"),
        info(_STAGE, "mean_dE76", overall.dE76, "dE76"),
        info(_STAGE, "worst_dE76", worst.dE76, "dE76", f"{worst.stimulus} on {worst.background}"),
    ]
    return Findings(
        checks, {"cells": Table(cells, _UNITS | dict.fromkeys("XYZ", unit)), "means": Table(averages, _UNITS)}
    )


def means(cells: pd.DataFrame) -> pd.DataFrame:
    """dL and dE76 by background, by stimulus and, last, over all. The diagonal's zeros count."""
    cells = cells.assign(all="all")
    parts = {name: cells.groupby(name, sort=False)[[*_UNITS]].mean() for name in ("background", "stimulus", "all")}
    return pd.concat(parts, names=["held_fixed", "colour"]).reset_index()
