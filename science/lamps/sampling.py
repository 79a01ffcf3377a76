"""A spectrum on the grid, and what its sampling allows. The limits on range and step are TM-30's; the rest are ours."""

from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import matching_functions
from nightpatch.science.lamps.light import GRID, Light

_LEAST_RANGE = (400.0, 700.0)
_MOST_STEP_TO_RENDER, _MOST_STEP, _MOST_GAP = 5.0, 10.0, 40.0
_SLACK_NM = 0.5
_MOST_NEGATIVE = 0.01
_MOST_MISSED = 0.01
_NARROW_NM = 80.0


class Sampled(NamedTuple):
    power: Floats
    spoil_all: list[str]
    spoil_rendering: list[str]
    notes: list[str]


def sample(light: Light) -> Sampled:
    power, observer = light.at(GRID), matching_functions(GRID)
    found = Sampled(power, [light.doubt] if light.doubt else [], [], [])
    nm = light.wavelengths
    inside = nm[max(np.searchsorted(nm, _LEAST_RANGE[0]) - 1, 0) : np.searchsorted(nm, _LEAST_RANGE[1]) + 1]
    steps = np.diff(inside if len(inside) > 1 else nm)
    banded = light.in_bands(GRID)
    if np.abs((banded - power) @ observer).max() > _MOST_MISSED * (banded @ observer).max():
        found = found._replace(power=banded)
        found.notes.append("Lines narrower than 1 nm were averaged into 1 nm bands, since samples would miss them.")

    covers = f"the spectrum covers only {nm[0]:.0f} to {nm[-1]:.0f} nm"
    if nm[0] > _LEAST_RANGE[0] + _SLACK_NM or nm[-1] < _LEAST_RANGE[1] - _SLACK_NM:
        found.spoil_all.append(f"{covers}, and 400 to 700 nm are needed")
    elif nm[0] > GRID[0] + _SLACK_NM or nm[-1] < GRID[-1] - _SLACK_NM:
        found.notes.append(f"T{covers[1:]}; the rest of 380 to 780 nm counts as dark.")

    step = float(np.median(steps))
    if step > _MOST_STEP + _SLACK_NM:
        found.spoil_all.append(f"the spectrum's steps of {step:.3g} nm are coarser than {_MOST_STEP:g} nm")
    elif steps.max() > _MOST_GAP:
        found.spoil_all.append(f"the spectrum has a gap of {steps.max():.0f} nm")
    elif step > _MOST_STEP_TO_RENDER + _SLACK_NM:
        found.spoil_rendering.append(f"the spectrum's steps of {step:.3g} nm are coarser than 5 nm")

    # Noise about zero is kept, since cutting it off would add light.
    weighted = found.power * observer.sum(axis=1)
    negative = -weighted.clip(max=0).sum() / weighted.clip(min=0).sum()
    if negative > _MOST_NEGATIVE:
        found.spoil_all.append(f"negative values are {negative:.1%} of the light, so noise or a wrong dark level shows")
    return found


def is_one_band(power: Floats) -> bool:
    """Whether nine tenths of the visible light lie close together, as with a laser or a coloured LED."""
    shares = np.cumsum(power.clip(min=0) * matching_functions(GRID).sum(axis=1))
    low, high = GRID[np.searchsorted(shares, np.array([0.05, 0.95]) * shares[-1])]
    return bool(high - low < _NARROW_NM)
