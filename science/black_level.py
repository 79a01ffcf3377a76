"""The display's black, from the constancy of its primaries' chromaticities.

The method is that of Berns, Fernandez and Taplin (2003), as given in Lee Ming-Lin's thesis (NTUST, 2006).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import difference
from nightpatch.science.samples import Samples

# Two points are always equally far from their mean, so they say nothing.
FEWEST_RAMP_LEVELS = 3
# Any point on the line of a lone ramp makes its chromaticity constant; it takes two lines to cross.
FEWEST_RAMPS = 2
# Our choice. Primaries that shift with level mislead the optimisation by far more than a meter errs.
MOST_DISAGREEMENT = 0.5


@dataclass(frozen=True, eq=False)
class BlackLevel:
    """Black as read, as optimised, and as the fits use it; None where there is no such figure."""

    measured: Floats | None
    optimised: Floats | None
    at_bound: bool
    disagreement: float | None

    @property
    def method(self) -> str:
        if self.optimised is not None and (self.disagreement or 0) <= MOST_DISAGREEMENT:
            return "berns"
        return "none" if self.measured is None else "measured"

    @property
    def used(self) -> Floats | None:
        return self.optimised if self.method == "berns" else self.measured


def estimate_black(samples: Samples) -> BlackLevel:
    measured = measured_black(samples)
    ramps = find_ramps(samples.rgb, samples.XYZ)
    if len(ramps) < FEWEST_RAMPS:
        return BlackLevel(measured, None, False, None)
    optimised = berns_black(ramps, measured)
    ceiling = _ceiling(ramps)
    at_bound = bool(((optimised >= 0.999 * ceiling) | (optimised <= 0.001 * ceiling)).any())
    disagreement = None if measured is None else float(difference(optimised, measured, samples.white))
    return BlackLevel(measured, optimised, at_bound, disagreement)


def measured_black(samples: Samples) -> Floats | None:
    blacks = samples.XYZ[(samples.rgb == 0).all(axis=1)]
    return np.maximum(blacks.mean(axis=0), 0) if len(blacks) else None


def find_ramps(rgb: Floats, XYZ: Floats) -> list[Floats]:
    """The mean XYZ at each level of each channel that was read alone at enough levels."""
    ramps = []
    for channel in range(3):
        # A reading of zero is below the meter's floor and has no chromaticity.
        alone = (rgb[:, channel] > 0) & ((rgb > 0).sum(axis=1) == 1) & (XYZ.sum(axis=1) > 0)
        levels, level_of, repeats = np.unique(rgb[alone, channel], return_inverse=True, return_counts=True)
        if len(levels) >= FEWEST_RAMP_LEVELS:
            sums = np.zeros((len(levels), 3))
            np.add.at(sums, level_of, XYZ[alone])
            ramps.append(sums / repeats[:, None])
    return ramps


def berns_black(ramps: list[Floats], measured: Floats | None) -> Floats:
    """The black that makes each ramp's chromaticity most nearly constant.

    It is bounded by zero and the darkest ramp reading, because the objective also vanishes towards minus
    infinity. The objective has false minima, so several starts are tried.
    """
    ceiling = _ceiling(ramps)

    def log_scatter(share: Floats) -> float:
        total = 0.0
        for ramp in ramps:
            light = ramp - share * ceiling
            xy = light[:, :2] / np.maximum(light.sum(axis=1, keepdims=True), 1e-12 * ramp.max())
            total += np.linalg.norm(xy - xy.mean(axis=0), axis=1).var(ddof=1)
        return float(np.log(total + 1e-20))

    starts = [np.full(3, 0.95), np.full(3, 0.5), _common_point(ramps) / np.maximum(ceiling, 1e-300)]
    if measured is not None:
        starts.append(measured / np.maximum(ceiling, 1e-300))
    results = [
        minimize(
            log_scatter,
            np.clip(start, 0.01, 0.99),
            method="Nelder-Mead",
            bounds=[(0, 1)] * 3,
            options={"xatol": 1e-5, "fatol": 1e-4},
        )
        for start in starts
    ]
    return np.asarray(min(results, key=lambda result: result.fun).x * ceiling)


def _ceiling(ramps: list[Floats]) -> Floats:
    return np.asarray(np.maximum(np.vstack(ramps).min(axis=0), 0))


def _common_point(ramps: list[Floats]) -> Floats:
    """Where the ramps, drawn as straight lines in XYZ, come nearest to each other."""
    normal, target = np.zeros((3, 3)), np.zeros(3)
    for ramp in ramps:
        along = ramp[-1] - ramp[0]
        across = np.eye(3) - np.outer(along, along) / max(along @ along, 1e-300)
        normal += across
        target += across @ ramp[0]
    return np.asarray(np.clip(np.linalg.lstsq(normal, target, rcond=None)[0], 0, _ceiling(ramps)))
