"""Lee Ming-Lin's correction of dim levels (NTUST, 2006), and the split of black by Cazes and others (1999)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.black.berns import berns_black
from nightpatch.science.black.ramps import Ramp

_DEGREE = 4
# The rest are our choices. On the study's own readings this factor makes its codes 8 to 56 dim.
_TRUSTED_TIMES_NOISE = 75
# Beyond √2 times the readings' noise, the polynomial is further from the truth than they are. The noise at hand is
# that across the ramps' lines, which is about a fifth less.
_MOST_TIMES_NOISE = 1.75
_MOST_ROUNDS = 50
_SETTLED = 2e-4  # of black; 0.00001 cd/m² on the study's projector


@dataclass(frozen=True, eq=False)
class Mending:
    """Black after each round, and the last round's ramps. `refusal` says why they must not replace the raw ones."""

    blacks: list[Floats]
    ramps: list[Ramp]
    refusal: str | None


def split_black(black: Floats, primaries: Floats) -> Floats:
    """Black as leakage: its share of each primary, given as rows of XYZ above black."""
    return np.asarray(np.linalg.lstsq(primaries.T, black, rcond=None)[0], dtype=float)


def falls(XYZ: Floats, by: float = 0.0) -> Mask:
    """Which of X, Y and Z fall anywhere along a ramp."""
    return np.asarray((np.diff(XYZ, axis=0) < -by).any(axis=0))


def highest_dim_level(ramps: list[Ramp], black: Floats, noise: float) -> float:
    """The highest level at which some channel is too weak for its chromaticity to be trusted; 0 if none is."""
    weak = (ramp.levels[(ramp.XYZ - black).sum(axis=1) < _TRUSTED_TIMES_NOISE * noise] for ramp in ramps)
    return float(max(levels.max(initial=0) for levels in weak))


def mend_dim_levels(ramps: list[Ramp], black: Floats, dim_level: float, noise: float) -> Mending:
    """Replace the levels up to `dim_level` from a polynomial through black and the others, until black settles."""
    if all((ramp.levels > dim_level).all() for ramp in ramps):
        return Mending([], ramps, "no level is dim enough to need it")
    if any((ramp.levels > dim_level).sum() <= _DEGREE for ramp in ramps):
        return Mending([], ramps, f"a channel has fewer than {_DEGREE + 1} trusted levels")
    blacks = [black]
    for _ in range(_MOST_ROUNDS):
        mended = [_mended(ramp, blacks[-1], dim_level) for ramp in ramps]
        if refusal := _refusal(ramps, mended, dim_level, noise):
            return Mending(blacks[1:], mended, refusal)
        blacks.append(berns_black([ramp.XYZ for ramp in mended], blacks[-1], thorough=False))
        if np.abs(blacks[-1] - blacks[-2]).max() <= _SETTLED * blacks[-1].max():
            return Mending(blacks[1:], mended, None)
    return Mending(blacks[1:], mended, f"black did not settle in {_MOST_ROUNDS} rounds")


def _mended(ramp: Ramp, black: Floats, dim_level: float) -> Ramp:
    dim = ramp.levels <= dim_level
    levels, trusted = np.append(0, ramp.levels[~dim]), np.vstack([black, ramp.XYZ[~dim]])
    XYZ = ramp.XYZ.copy()
    XYZ[dim] = np.column_stack([Polynomial.fit(levels, values, _DEGREE)(ramp.levels[dim]) for values in trusted.T])
    return ramp._replace(XYZ=XYZ)


def _refusal(raw: list[Ramp], mended: list[Ramp], dim_level: float, noise: float) -> str | None:
    """A polynomial suits some tone curves and ruins others."""
    dim = [ramp.only(ramp.levels <= dim_level).XYZ for ramp in mended]
    if any((XYZ < 0).any() for XYZ in dim):
        return "the polynomial goes negative"
    if any(falls(XYZ, noise / 2).any() for XYZ in dim):
        return "the polynomial falls as the level rises"
    moves = np.vstack([ramp.only(ramp.levels <= dim_level).XYZ for ramp in raw]) - np.vstack(dim)
    if np.sqrt((moves**2).mean()) > _MOST_TIMES_NOISE * noise:
        return "the polynomial leaves the readings by more than their noise"
    return None
